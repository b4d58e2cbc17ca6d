"""One HTML report from run files alone."""

from dataclasses import replace
from pathlib import Path

from pvemu.analysis.mppt.baseline_page import baseline_sections
from pvemu.analysis.mppt.page import (
    method_section,
    overview,
    sequence_page,
    sequence_sections,
    simulated_notice,
)
from pvemu.analysis.mppt.result import Runs, ScoredRun, scored_runs
from pvemu.analysis.mppt.summary_page import summary_page
from pvemu.analysis.report.bench import bench_sections, paths_of
from pvemu.analysis.report.blocks import Page, Section
from pvemu.analysis.report.logo import read_logo
from pvemu.analysis.report.page import write_page
from pvemu.analysis.report.run_page import run_page, run_sections
from pvemu.analysis.report.verification_page import verification_page
from pvemu.analysis.verification import VerifiedRun
from pvemu.errors import InputError
from pvemu.outputs import PathLike, check_output
from pvemu.programmes.verification import is_verification
from pvemu.scoring.run import Run


def report(
    runs: Runs,
    output: PathLike,
    *,
    baseline: Run | PathLike | None = None,
    summary: bool = False,
    title: str | None = None,
    author: str | None = None,
    logo: PathLike | None = None,
    force: bool = False,
) -> Path:
    """Write the report of one run or of several, and return its path.

    With a `baseline`, each run is set beside it, row by row. A `summary` has only the main results,
    on at most three printed pages. `logo` is a PNG, JPEG or SVG file.
    """
    if summary and baseline is not None:
        raise InputError("A summary has no baseline. Give --summary or --baseline, not both.")
    opened, earlier = scored_runs(runs), [] if baseline is None else scored_runs(baseline)
    target = check_output(
        output, force, [logo, *(run.path for run in opened + earlier)], writes=".html"
    )
    picture = None if logo is None else read_logo(logo)
    if summary:
        page = summary_page(opened, title, author, picture)
    else:
        page = _compared(earlier[0], opened) if earlier else _page(opened)
        subtitle = f"{page.subtitle}. Author: {author}" if author else page.subtitle
        page = replace(page, title=title or page.title, subtitle=subtitle, logo=picture)
    write_page(replace(page, paths=paths_of(opened + earlier)), target)
    return target


def _is_test(run: Run) -> bool:
    return bool(run.programme.test.rows)


def _sections(run: ScoredRun) -> list[Section]:
    return sequence_sections(run) if _is_test(run) else run_sections(run)


def _page(runs: list[ScoredRun]) -> Page:
    if len(runs) == 1 and is_verification(runs[0].programme):
        return verification_page(VerifiedRun(runs[0].path))
    if not any(map(_is_test, runs)):
        return run_page(runs)
    if len(runs) == 1:
        return sequence_page(runs[0])
    sections = [overview(runs)]
    for index, run in enumerate(runs, 1):
        sections += _under(f"{index}. {run.title}", _sections(run))
    devices = dict.fromkeys(run.device or run.path.name for run in runs)
    return Page("Test report", "; ".join(devices), sections, simulated_notice(runs))


def _compared(baseline: ScoredRun, runs: list[ScoredRun]) -> Page:
    labels = ["Run"] if len(runs) == 1 else [f"Run {n}" for n in range(1, len(runs) + 1)]
    sections = []
    for label, run in zip(labels, runs, strict=True):
        own = baseline_sections(baseline, run)
        sections += own if len(runs) == 1 else _under(label, own)
    for label, run in zip((*labels, "Baseline"), (*runs, baseline), strict=True):
        method = [method_section(run)] if _is_test(run) else []
        sections += _under(label, [*method, *bench_sections(run)])
    subtitle = f"{', '.join(run.path.name for run in runs)} against {baseline.path.name}"
    return Page(f"{baseline.programme.name}: comparison", subtitle, sections)


def _under(label: str, sections: list[Section]) -> list[Section]:
    """The list at the top of the page gets one link for them all."""
    links = [label, *[""] * len(sections)]
    return [
        Section(f"{label}: {one.title}", one.blocks, links[k]) for k, one in enumerate(sections)
    ]

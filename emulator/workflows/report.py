"""One HTML report from run files alone."""

import os
from collections.abc import Sequence
from pathlib import Path

from pvemu.analysis.mppt.baseline_page import baseline_sections
from pvemu.analysis.mppt.page import (
    device,
    method_section,
    overview,
    sequence_page,
    sequence_sections,
)
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.report.bench import bench_sections
from pvemu.analysis.report.blocks import Page, Section
from pvemu.analysis.report.page import write_page
from pvemu.analysis.report.run_page import run_page, run_sections
from pvemu.errors import InputError
from pvemu.outputs import PathLike, check_output
from pvemu.record.run import Run


def report(
    runs: Run | PathLike | Sequence[Run | PathLike],
    output: PathLike,
    *,
    baseline: Run | PathLike | None = None,
    force: bool = False,
) -> Path:
    """Write the report of one run or of several, and return its path.

    With a `baseline`, each run is set beside it, row by row.
    """
    given = [runs] if isinstance(runs, Run | str | os.PathLike) else list(runs)
    if not given:
        raise InputError("A report needs a run file.")
    opened = [_opened(one) for one in given]
    earlier = None if baseline is None else _opened(baseline)
    target = check_output(
        output, force, [run.path for run in (*opened, earlier) if run], writes=".html"
    )
    write_page(_page(opened) if earlier is None else _compared(earlier, opened), target)
    return target


def _opened(run: Run | PathLike) -> ScoredRun:
    return ScoredRun(run.path if isinstance(run, Run) else run)


def _is_test(run: Run) -> bool:
    return bool(run.programme.test.rows)


def _sections(run: ScoredRun) -> list[Section]:
    return sequence_sections(run) if _is_test(run) else run_sections(run)


def _page(runs: list[ScoredRun]) -> Page:
    if not any(map(_is_test, runs)):
        return run_page(runs)
    if len(runs) == 1:
        return sequence_page(runs[0])
    sections = [overview(runs)]
    for index, run in enumerate(runs, 1):
        sections += _under(f"{index}. {run.programme.name}", _sections(run))
    devices = dict.fromkeys(device(run) or run.path.name for run in runs)
    return Page("Test report", "; ".join(devices), sections)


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
    return [Section(f"{label}: {one.title}", one.blocks) for one in sections]

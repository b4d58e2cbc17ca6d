"""A step's result and its JUnit cases, from its run file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pvemu.analysis.mppt.checks import MET, MISSED, Check
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.scores import RowScore
from pvemu.analysis.report.blocks import number
from pvemu.record.campaign import Case, StepResult
from pvemu.scoring.run import Run


def scored(step: StepResult, path: Path) -> StepResult:
    """The step with the figures of its run, as far as that has got."""
    run = ScoredRun(path)
    figures = run.summary() if step.kind == "test" else Run.summary(run)
    step = replace(
        step,
        duration_s=run.duration,
        mppt_efficiency_pct=figures["mppt_efficiency_pct"],
        dropouts=figures["dropouts"],
    )
    cases = list(_cases(run)) if step.kind == "test" else []
    if run.status != "completed":
        return replace(step, cases=tuple(cases))
    stops = f" Drop-outs of the inverter: {step.dropouts}." * bool(step.dropouts)
    if step.kind != "test":
        doubts = " ".join(["", *figures["source_doubts"], *figures["dc_energy_doubts"]])
        reason = (
            f"The MPPT efficiency is {number(step.mppt_efficiency_pct, 2, '%')}.{doubts}{stops}"
        )
        played = Case("Played to its end", "passed", reason, run.duration)
        return replace(step, state="completed", exit_status=0, reason=reason, cases=(played,))
    verdict = run.verdict
    if verdict.withheld:
        cases.append(Case("Verdict", "error", verdict.reason))
    return replace(
        step,
        state="completed",
        exit_status=1 if verdict.withheld else 3 if verdict.passed is False else 0,
        passed=None if verdict.withheld else verdict.passed,
        reason=" ".join((verdict.reason, *verdict.warnings)) + stops,
        cases=tuple(cases),
    )


def _cases(run: ScoredRun) -> Iterator[Case]:
    """One for each limit on a row, for each row without any, and for each other limit."""
    checks = run.verdict.checks
    for row in run.scores.rows:
        own = [one for one in checks if one.row == row.plan.number]
        yield from (_of_check(one, row.seconds / len(own)) for one in own)
        if not own:
            yield _of_row(row, run.verdict.withheld and not checks)
    yield from (_of_check(one, 0.0) for one in checks if one.row is None)


def _of_row(row: RowScore, distrusted: bool) -> Case:
    name = f"Row {row.plan.number} ({row.plan.label})"
    if row.state != "done" or distrusted:
        causes = {
            "done": "The test has no verdict, so this row's figures are not to be relied on.",
            "gaps": "Too many of its samples are missing.",
            "off": "The output is off in this row.",
        }
        return Case(name, "skipped", causes.get(row.state, "It was not played to its end."))
    efficiency = row.mppt_efficiency_pct
    found = "" if efficiency is None else f"The MPPT efficiency is {efficiency:.2f} %. "
    return Case(name, "passed", f"{found}The row has no pass limit of its own.", row.seconds)


def _of_check(check: Check, seconds: float) -> Case:
    """The name has no figure in it, so that a build server can follow the case over builds."""
    side = "at most" if check.key.startswith("max") else "at least"
    message = (
        f"Measured: {check.found.text(3, check.unit)}. Required: {side} {check.limit:g} "
        f"{check.unit}. {check.found.remark}"
    ).strip()
    name = f"{check.what} [{check.key}]"
    if check.outcome == MET:
        return Case(name, "passed", message, seconds)
    return Case(name, "failure" if check.outcome == MISSED else "error", message, seconds)

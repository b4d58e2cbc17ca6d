"""A step's result and its JUnit cases, from its run file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pvemu.analysis.mppt.checks import MET, MISSED, Check
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.scores import RowScore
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
    verdict, efficiency = run.verdict, step.mppt_efficiency_pct
    said = [verdict.reason, *verdict.warnings]
    if step.kind != "test":
        found = f"The MPPT efficiency is {efficiency:.2f} %." if efficiency is not None else ""
        said = [found, *said * (not verdict.is_measurement or not found)]
        cases = [Case("Played to its end", "passed", found, run.duration)]
        cases += (_of_check(one, 0.0) for one in verdict.checks)
    if verdict.withheld:
        cases.append(Case("Verdict", "error", verdict.reason))
    said.append(f"Drop-outs of the inverter: {step.dropouts}." * bool(step.dropouts))
    return replace(
        step,
        state="completed",
        exit_status=verdict.exit_status,
        passed=verdict.passed,
        reason=" ".join(filter(None, said)),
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
            "gaps": f"It is spoilt, because {row.evidence.fault}.",
            "off": "The output is off in this row.",
        }
        return Case(name, "skipped", causes.get(row.state, "It was not played to its end."))
    efficiency = row.mppt_efficiency_pct
    found = "" if efficiency is None else f"The MPPT efficiency is {efficiency:.2f} %. "
    return Case(name, "passed", f"{found}The row has no pass limit of its own.", row.seconds)


def _of_check(check: Check, seconds: float) -> Case:
    """The name has no figure in it, so that a build server can follow the case over builds."""
    measured = check.found.text(3 if check.unit else 0, check.unit)
    message = f"Measured: {measured}. Required: {check.required}. {check.found.remark}".strip()
    name = f"{check.what} [{check.key}]"
    if check.outcome == MET:
        return Case(name, "passed", message, seconds)
    return Case(name, "failure" if check.outcome == MISSED else "error", message, seconds)

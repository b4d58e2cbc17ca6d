"""The one place where a test or a weather run is passed, failed or left without a verdict."""

from dataclasses import dataclass

from pvemu.analysis.mppt.checks import (
    MISSED,
    UNDECIDED,
    Check,
    checks_of,
    dropout_checks,
    input_checks,
)
from pvemu.analysis.mppt.findings import Finding
from pvemu.analysis.mppt.scores import Scorer
from pvemu.programmes.programme import Programme
from pvemu.record.played_curves import BY_HAND
from pvemu.scoring.dropouts import dropout_counts
from pvemu.scoring.evidence import EFFICIENCY, NEED_AC
from pvemu.scoring.ledger import Account, Cause
from pvemu.scoring.rows import row_plans
from pvemu.scoring.run import Run

PASS, FAIL, NO_VERDICT, MEASURED = "PASS", "FAIL", "NO VERDICT", "MEASURED"
PLAIN_SUPPLY = "A plain supply only approximates a curve, so a run on it gets no verdict."
BY_HAND_WORDS = "Its conditions were changed by hand, as the events say."
# 100 %, with room for the errors of two instruments.
_MOST_CONVERSION_PCT = 100.5
_MOST_NAMED = 3
_UNFINISHED = "The run has not reached its end, so it has no verdict."


@dataclass(frozen=True)
class Verdict:
    """`passed` is None where there is no verdict, and `reason` says why.

    It is `withheld` where the result cannot be relied on, and the command then exits with 1.
    """

    passed: bool | None
    reason: str
    checks: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()
    withheld: bool = False
    # Whether the run was played to its end, on a sound bench, with no pass limits.
    is_measurement: bool = False

    @property
    def word(self) -> str:
        """The same in the reports and in the window."""
        return word_for(self.passed, self.is_measurement)

    @property
    def exit_status(self) -> int:
        return 1 if self.withheld else 3 if self.passed is False else 0

    @property
    def misses(self) -> list[Check]:
        """The checks that were not met."""
        return [one for one in self.checks if not one.met]


def word_for(passed: bool | None, is_measurement: bool = False) -> str:
    if passed is None:
        return MEASURED if is_measurement else NO_VERDICT
    return PASS if passed else FAIL


def changed_by_hand(run: Run) -> bool:
    is_test = run.programme.kind == "sequence"
    return is_test and any(one.kind == BY_HAND for one in run.events())


def has_limits(programme: Programme) -> bool:
    own = any(plan.min_efficiency is not None for plan in row_plans(programme))
    return own or bool(programme.test.limits)


def judge(scorer: Scorer) -> Verdict:
    """A test's figures against the limits that it was started with."""
    run, rows = scorer.run, scorer.scores().rows
    spoilt = [
        f"Row {row.plan.number} cannot be scored, because {row.evidence.fault}."
        for row in rows
        if row.evidence.fault and not run.setup.has_plain_supply
    ]
    if early := _without_figures(run, [*run.doubts, *spoilt[:_MOST_NAMED]]):
        return early
    if changed_by_hand(run):
        return _withheld(run, [BY_HAND_WORDS])
    checks, warnings = _checks(scorer)
    if run.status != "completed":
        done = {row.plan.number for row in rows if row.state == "done"}
        return Verdict(None, _UNFINISHED, tuple(check for check in checks if check.row in done))
    if doubt := _impossible_conversion(scorer, checks):
        return _withheld(run, [doubt])
    return _decided(checks, warnings)


def judge_weather(run: Run) -> Verdict:
    """A weather run against its limits on the MPPT efficiency and on drop-outs."""
    if early := _without_figures(run, run.doubts):
        return early
    if run.status != "completed":
        return Verdict(None, _UNFINISHED)
    limits, accounts, checks = run.programme.test.limits, run.accounts(), []
    missing = max(run.ending(name)["missing_s"] for name in run.channels)
    missing /= run.programme.duration / run.setup.pace.speed
    if missing > EFFICIENCY.most_missing:
        return _withheld(run, [f"{100 * missing:.1f} % of its samples are missing."])
    if "min_efficiency" in limits:
        scopes = {f"Input {name}: ": own for name, own in accounts.items() if len(accounts) > 1}
        for scope, account in {"": sum(accounts.values(), Account()), **scopes}.items():
            found = _efficiency_of(account, missing)
            what = f"{scope}MPPT efficiency"
            checks.append(Check("min_efficiency", what, limits["min_efficiency"], found))
    return _decided((*checks, *dropout_checks(limits, dropout_counts(run)[0])))


def _without_figures(run: Run, doubts: list[str]) -> Verdict | None:
    """The verdict of a run whose figures are in doubt, or are held to no limit."""
    is_complete = run.status == "completed"
    if is_complete and doubts:
        return _withheld(run, doubts)
    if run.setup.has_plain_supply:
        return Verdict(None, PLAIN_SUPPLY, withheld=is_complete and has_limits(run.programme))
    # A build server would take a step without a verdict for one that has passed.
    if not (has_limits(run.programme) or (run.setup.is_step and dropout_counts(run)[0])):
        return Verdict(None, "No pass limits were set.", is_measurement=is_complete)
    return None


def _withheld(run: Run, doubts: list[str]) -> Verdict:
    test = run.programme.test
    own = [("min_efficiency", row.min_efficiency) for row in test.rows if row.min_efficiency]
    limits = tuple(Check(key, "", limit, Finding()) for key, limit in (*test.limits.items(), *own))
    said = ["There is no verdict.", *doubts, *([_required(limits)] if limits else [])]
    return Verdict(None, " ".join(said), withheld=True)


def _decided(checks: tuple[Check, ...], warnings: tuple[str, ...] = ()) -> Verdict:
    outcomes, count, required = [check.outcome for check in checks], len(checks), _required(checks)
    if missed := outcomes.count(MISSED):
        reason = f"Failed: {missed} of {count} pass limits missed. {required}"
        return Verdict(False, reason, checks, warnings)
    if undecided := [check for check in checks if check.outcome == UNDECIDED]:
        reason = f"No verdict: {len(undecided)} of {count} pass limits could not be decided."
        reason = f"{reason} {undecided[0].doubt} {required}"
        return Verdict(None, reason, checks, warnings, withheld=True)
    reason = f"Passed: {count} of {count} pass limits met. {required}"
    return Verdict(True, reason, checks, warnings)


def _required(checks: tuple[Check, ...]) -> str:
    """Each kind of limit once. Rows that have their own give a range."""
    clauses = []
    for key, first in {check.key: check for check in checks}.items():
        limits = sorted(check.limit for check in checks if check.key == key)
        values = " to ".join(dict.fromkeys(f"{one:g}" for one in (limits[0], limits[-1])))
        clauses.append(f"{first.subject} {first.side} {values} {first.unit}".strip())
    return f"Required: {'; '.join(clauses)}."


def _efficiency_of(account: Account, missing: float) -> Finding:
    if (value := account.mppt_efficiency_pct) is None:
        if account.parts[Cause.START_UP].seconds and not account.limited.seconds:
            return Finding(remark="The inverter never came to the peak.")
        return Finding(remark="The inverter never ran below its limits.", unsure=True)
    lowest = value * (1 - missing)
    by_voltage = account.by_voltage.efficiency_pct or value
    return Finding(value, others=(by_voltage, lowest, lowest + 100 * missing))


def _impossible_conversion(scorer: Scorer, checks: tuple[Check, ...]) -> str:
    """What shows that the analyser is wired wrongly, if a limit rests on it."""
    if not any(one.key in NEED_AC for one in checks):
        return ""
    for row in scorer.scores().rows:
        found, draws = row.conversion_efficiency_pct, (row.mppt_efficiency_pct or 100) > 10
        if found is not None and draws and not -50 < found < _MOST_CONVERSION_PCT:
            return (
                f"Row {row.plan.number} has a conversion efficiency of {found:.1f} %, which is "
                "impossible. Check the analyser's elements, scaling and sign."
            )
    return ""


def _checks(scorer: Scorer) -> tuple[tuple[Check, ...], tuple[str, ...]]:
    """The checks that count, and a warning for each input that only the others carried."""
    test = scorer.run.programme.test
    checks = checks_of(test.limits, scorer.scores())
    missed = {one.what for one in checks if not one.met}
    warnings = []
    for name in scorer.channels if len(scorer.channels) > 1 else ():
        own = list(input_checks(test.limits, scorer.scores(name), name))
        if test.judges_each_input:
            checks += own
        elif hidden := [
            one
            for one in own
            if one.outcome == MISSED and one.what.partition(": ")[2] not in missed
        ]:
            first, more = hidden[0], f" It misses {len(hidden) - 1} more." * (len(hidden) > 1)
            warnings.append(
                f"{first.what} is {first.found.text(2, first.unit)}, and misses the limit of "
                f"{first.limit:g} {first.unit} that the inputs meet together.{more} "
                "Without --no-each-input, the test would fail."
            )
    checks += dropout_checks(test.limits, dropout_counts(scorer.run)[0])
    return tuple(checks), tuple(warnings)

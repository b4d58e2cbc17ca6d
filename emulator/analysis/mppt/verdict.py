"""The one place where a test is passed, failed or left without a verdict."""

from dataclasses import dataclass, replace

from pvemu.analysis.mppt.checks import MISSED, NEED_AC, UNDECIDED, Check, checks_of, input_checks
from pvemu.analysis.mppt.plan import row_plans
from pvemu.analysis.mppt.scores import Scorer
from pvemu.programmes.programme import Programme
from pvemu.record.played_curves import BY_HAND
from pvemu.record.setup import Setup
from pvemu.scoring.dc_energy import energy_doubts
from pvemu.scoring.run import Run

PLAIN_SUPPLY = "A plain supply only approximates a curve, so a test on it gets no verdict."
BY_HAND_WORDS = "Its conditions were changed by hand, as the events say."
# 100 %, with room for the errors of two instruments.
_MOST_CONVERSION_PCT = 100.5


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

    @property
    def misses(self) -> list[Check]:
        """The checks that were not met."""
        return [one for one in self.checks if not one.met]


def on_plain_supply(setup: Setup) -> bool:
    return any(one.shaping.rules.mode == "follow" for one in setup.channels.values())


def changed_by_hand(run: Run) -> bool:
    is_test = run.programme.kind == "sequence"
    return is_test and any(one.kind == BY_HAND for one in run.events())


def has_limits(programme: Programme) -> bool:
    own = any(plan.min_efficiency is not None for plan in row_plans(programme))
    return own or bool(programme.test.limits)


def judge(scorer: Scorer) -> Verdict:
    """A run's figures against the limits that it was started with."""
    run = scorer.run
    if run.status == "completed" and (doubts := [*run.source_doubts, *energy_doubts(run)]):
        return Verdict(None, f"The test has no verdict. {' '.join(doubts)}", withheld=True)
    if on_plain_supply(run.setup):
        return Verdict(None, PLAIN_SUPPLY)
    if not has_limits(run.programme):
        return Verdict(None, "No pass limits were set.")
    if changed_by_hand(run):
        return Verdict(None, f"The test has no verdict. {BY_HAND_WORDS}", withheld=True)
    checks, warnings = _checks(scorer)
    if run.status != "completed":
        done = {row.plan.number for row in scorer.scores().rows if row.state == "done"}
        so_far = tuple(one for one in checks if one.row in done)
        return Verdict(None, "The test has not run to its end, so it has no verdict.", so_far)
    if doubt := _impossible_conversion(scorer, checks):
        return Verdict(None, f"The test has no verdict. {doubt}", withheld=True)
    outcomes, count = [one.outcome for one in checks], len(checks)
    verdict = Verdict(True, f"Passed: {count} of {count} pass limits met.", checks, warnings)
    if missed := outcomes.count(MISSED):
        reason = f"Failed: {missed} of {count} pass limits missed."
        return replace(verdict, passed=False, reason=reason)
    if undecided := outcomes.count(UNDECIDED):
        reason = f"No verdict: the test could not decide {undecided} of {count} pass limits."
        return replace(verdict, passed=None, reason=reason, withheld=True)
    return verdict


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
    checks = list(checks_of(test.limits, scorer.scores()))
    missed = {one.what for one in checks if not one.met}
    warnings = []
    for name in scorer.channels if len(scorer.channels) > 1 else ():
        own = list(input_checks(test.limits, scorer.scores(name), name))
        if test.choices.get("each_input"):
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
                "With --each-input, the test would fail."
            )
    return tuple(checks), tuple(warnings)

"""Pass limits: whether a test can be held to them, and whether it met them."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from pvemu.analysis.mppt.conversion import Wiring, meterings
from pvemu.analysis.mppt.plan import row_plans
from pvemu.analysis.mppt.scores import Scores
from pvemu.analysis.mppt.shading import shaded_segments, stands_still
from pvemu.analysis.mppt.weights import WEIGHTS
from pvemu.errors import InputError
from pvemu.programmes.programme import Programme
from pvemu.record.dc_energy import energy_doubts
from pvemu.record.run import Run
from pvemu.record.setup import Setup

PLAIN_SUPPLY = "A plain supply only approximates a curve, so a test on it gets no verdict."
WAYS = {"mean": "mean", "european": "European", "cec": "CEC"}
_OF_GROUPS = {
    "min_overall": ("mppt_efficiency_pct", "MPPT efficiency", None),
    "min_cec": ("mppt_efficiency_pct", "MPPT efficiency", "cec"),
    "min_conversion": ("conversion_efficiency_pct", "conversion efficiency", None),
    "min_total": ("total_efficiency_pct", "total efficiency", None),
}


@dataclass(frozen=True)
class Check:
    """One figure against its limit. A figure that is missing does not meet it."""

    key: str
    what: str
    limit: float
    value: float | None
    row: int | None = None

    @property
    def met(self) -> bool:
        if self.value is None:
            return False
        return self.value <= self.limit if self.key.startswith("max") else self.value >= self.limit

    @property
    def unit(self) -> str:
        return "s" if self.key == "max_find_time" else "%"

    def figures(self) -> dict[str, Any]:
        return asdict(self) | {"met": self.met}


@dataclass(frozen=True)
class Verdict:
    """`passed` is None where there is no verdict, and `reason` says why."""

    passed: bool | None
    reason: str
    checks: tuple[Check, ...] = ()


def on_plain_supply(setup: Setup) -> bool:
    return any(one.shaping.rules.mode == "follow" for one in setup.channels.values())


def has_limits(programme: Programme) -> bool:
    own = any(plan.min_efficiency is not None for plan in row_plans(programme))
    return own or bool(programme.test.limits)


def judge(run: Run, scores: Scores) -> Verdict:
    """The whole bench's figures against the limits that the run was started with."""
    if on_plain_supply(run.setup):
        return Verdict(None, PLAIN_SUPPLY)
    if not has_limits(run.programme):
        return Verdict(None, "No pass limits were set.")
    checks = tuple(_checks(run.programme.test.limits, scores))
    if run.status != "completed":
        done = {row.plan.number for row in scores.rows if row.state == "done"}
        so_far = tuple(one for one in checks if one.row in done)
        return Verdict(None, "The test has not run to its end, so it has no verdict.", so_far)
    if doubts := energy_doubts(run):
        return Verdict(None, f"The test has no verdict. {' '.join(doubts)}")
    if missed := sum(not one.met for one in checks):
        return Verdict(False, f"Failed: {missed} of {len(checks)} pass limits missed.", checks)
    return Verdict(True, f"Passed: {len(checks)} of {len(checks)} pass limits met.", checks)


def _checks(limits: Mapping[str, float], scores: Scores) -> Iterator[Check]:
    for row in scores.rows:
        plan = row.plan
        least = limits.get("min_efficiency") if plan.min_efficiency is None else plan.min_efficiency
        if least is not None:
            value = row.mppt_efficiency_pct if row.state == "done" else None
            what = f"Row {plan.number} ({plan.label}): MPPT efficiency"
            yield Check("min_efficiency", what, least, value, plan.number)
    for key, (quantity, words, way) in _OF_GROUPS.items():
        for group in scores.groups if key in limits else ():
            what = f"{group.name or 'All rows'}: {WAYS[way or group.ways[0]]} {words}"
            yield Check(key, what, limits[key], group.figure(quantity, way))
    shade = scores.shade
    if "min_found" in limits:
        yield Check("min_found", "Global peaks found", limits["min_found"], shade.found_pct)
    if "max_find_time" in limits:
        # A search that failed took longer than any limit.
        longest = None if None in shade.searches else max(shade.times, default=None)
        yield Check("max_find_time", "Longest search", limits["max_find_time"], longest)


def check_limits(programme: Programme, meters: Mapping[str, Wiring]) -> None:
    """Refuse a limit on a figure that this test on this bench would never give."""
    limits, channels = programme.test.limits, tuple(programme.tracks)
    is_weighted = programme.test.scoring == "weighted"
    searches = any(stands_still(plan) for _, plan in shaded_segments(programme, channels))
    for key in limits:
        need = ""
        if key in ("min_conversion", "min_total") and not meterings(meters, channels, channels):
            need = "a power analyser with ac_power under [meters.NAME]"
        elif key in ("min_found", "max_find_time") and not searches:
            need = "a row with shade that stands still"
        elif key == "min_cec" and not is_weighted:
            need = "a test with weighted power levels, such as en50530-static"
        elif key in _OF_GROUPS and is_weighted:
            need = _missing_level(programme, _OF_GROUPS[key][2] or "european")
        if need:
            raise InputError(
                f"The pass limit {key} needs {need}. Add that, or drop the limit.", key
            )


def _missing_level(programme: Programme, way: str) -> str:
    plans = row_plans(programme)
    have = {(plan.group, plan.power_pct) for plan in plans}
    for group in dict.fromkeys(plan.group for plan in plans):
        for level in WEIGHTS[way]:
            if (group, level) not in have:
                return f"the row at {level} % of the rated power in {group or 'the test'}"
    return ""

"""A test's figures against its pass limits, and whether it can be held to them at all."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pvemu.analysis.mppt.conversion import Wiring, meterings
from pvemu.analysis.mppt.findings import FIGURES, Finding
from pvemu.analysis.mppt.scores import Group, Scores
from pvemu.analysis.mppt.shading import shaded_segments
from pvemu.analysis.mppt.weights import WAYS, WEIGHTS
from pvemu.errors import InputError
from pvemu.inputs.sequence_options import PassLimits
from pvemu.programmes.programme import Programme
from pvemu.scoring.evidence import NEED_AC
from pvemu.scoring.rows import played_channels, row_plans

MET, MISSED, UNDECIDED = "met", "missed", "undecided"
_OF_GROUPS = {
    "min_overall": ("mppt_efficiency_pct", "MPPT efficiency", None),
    "min_cec": ("mppt_efficiency_pct", "MPPT efficiency", "cec"),
    "min_conversion": ("conversion_efficiency_pct", "conversion efficiency", None),
    "min_cec_conversion": ("conversion_efficiency_pct", "conversion efficiency", "cec"),
    "min_total": ("total_efficiency_pct", "total efficiency", None),
}
_OF_ROWS = {
    "max_on_from": "on_from",
    "max_on_until": "on_until",
    "max_feed_in_time": "feed_in_time_s",
    "max_stop_voltage": "stop_voltage",
    "max_start_voltage": "start_voltage",
    "max_mpp_low": "mpp_low_voltage",
    "min_mpp_high": "mpp_high_voltage",
    "min_held_power": "held_power",
    "max_held_power": "held_power",
    "max_overshoot": "overshoot_pct",
    "max_limit_time": "limit_time_s",
    "max_recovery_time": "recovery_time_s",
}
_SUBJECTS = {
    "min_efficiency": "MPPT efficiency",
    "min_overall": "overall MPPT efficiency",
    "min_cec": "CEC MPPT efficiency",
    "min_conversion": "conversion efficiency",
    "min_cec_conversion": "CEC conversion efficiency",
    "min_total": "total efficiency",
    "min_found": "global peaks found",
    "max_find_time": "longest search",
    "max_dropouts": "drop-outs",
}
ROW_LIMITS = {"min_efficiency", *_OF_ROWS}
# One input's power may move to another while the device limits, so these hold for the sum only.
_OF_THE_DEVICE = ("min_held_power", "max_held_power", "max_overshoot", "max_limit_time")
_UNITS = {one.name: one.unit for one in PassLimits.declared()}
_AT_LIMIT = Finding(remark="At the power limit, there is no tracking to judge.", applies=False)
_ANALYSER = "a power analyser with ac_power under [meters.NAME]"


@dataclass(frozen=True)
class Check:
    """One figure against its limit, for the whole bench or for one `channel`."""

    key: str
    what: str
    limit: float
    found: Finding
    row: int | None = None
    channel: str | None = None

    @property
    def value(self) -> float | None:
        return self.found.value

    @property
    def outcome(self) -> str:
        """A figure decides only if all that it may truly be lies on one side of the limit.

        What the inverter never did, such as to start, misses the limit.
        """
        found, sign = self.found, 1 if self.key.startswith("max") else -1
        if found.value is not None:
            sides = {self._meets(value) for value in (found.value, *found.others)}
            return UNDECIDED if len(sides) > 1 else MET if sides.pop() else MISSED
        best, worst = (found.at_least, found.at_most)[::sign]
        if not found.applies or (worst is not None and sign * worst <= sign * self.limit):
            return MET
        if best is not None and sign * best >= sign * self.limit:
            return MISSED
        return MISSED if best is None and worst is None and not found.unsure else UNDECIDED

    @property
    def doubt(self) -> str:
        """Why it is undecided, in a sentence."""
        found = self.found
        if found.value is None:
            return f"{self.what} was not measured. {found.remark}".strip()
        other = next(own for own in found.others if self._meets(own) != self._meets(found.value))
        cause = "with the missing samples it could be"
        cause = f"{found.second_way} gives" if other == found.others[0] else cause
        return (
            f"{self.what} is {found.text(2, self.unit)}, but {cause} {other:.2f} {self.unit}, "
            f"and the limit of {self.limit:g} {self.unit} lies between them."
        )

    @property
    def met(self) -> bool:
        return self.outcome == MET

    @property
    def unit(self) -> str:
        return _UNITS[self.key]

    @property
    def subject(self) -> str:
        """What this kind of limit is set on."""
        if self.key in _OF_ROWS:
            return FIGURES[_OF_ROWS[self.key]].label.lower()
        return _SUBJECTS[self.key]

    @property
    def side(self) -> str:
        return "at most" if self.key.startswith("max") else "at least"

    @property
    def required(self) -> str:
        return f"{self.side} {self.limit:g} {self.unit}".strip()

    def _meets(self, value: float) -> bool:
        return value <= self.limit if self.key.startswith("max") else value >= self.limit

    def figures(self) -> dict[str, Any]:
        keys = ("key", "what", "limit", "row", "channel", "met", "outcome")
        return {key: getattr(self, key) for key in keys} | self.found.figures()


def checks_of(limits: Mapping[str, float], scores: Scores) -> list[Check]:
    """A limit that no row gave occasion to check is undecided."""
    checks = [*_of_efficiencies(limits, scores), *_of_findings(limits, scores)]
    seen = {check.key for check in checks if check.found.applies}
    for index, check in enumerate(checks):
        if check.key not in seen:
            checks[index] = replace(check, found=replace(check.found, applies=True, unsure=True))
    return [*checks, *_of_searches(limits, scores)]


def input_checks(limits: Mapping[str, float], scores: Scores, channel: str) -> Iterator[Check]:
    """Those of one input, as far as it has figures of its own. It need not reach any limit."""
    absent = [*_OF_THE_DEVICE, *(() if scores.metering else NEED_AC)]
    own = {key: limit for key, limit in limits.items() if key not in absent}
    searches = _of_searches(own, scores) if scores.shade.searches else ()
    for check in (*_of_efficiencies(own, scores), *_of_findings(own, scores), *searches):
        yield replace(check, what=f"Input {channel}: {check.what}", channel=channel)


def dropout_checks(limits: Mapping[str, float], count: int) -> list[Check]:
    """Unless a limit allows some, a single drop-out fails the inverter."""
    if not count and "max_dropouts" not in limits:
        return []
    what = "Drop-outs in good light"
    return [Check("max_dropouts", what, limits.get("max_dropouts", 0), Finding(count))]


def _of_efficiencies(limits: Mapping[str, float], scores: Scores) -> Iterator[Check]:
    for row in scores.rows:
        plan = row.plan
        least = limits.get("min_efficiency") if plan.min_efficiency is None else plan.min_efficiency
        if least is not None and plan.scores_efficiency and row.state != "off":
            found = Group("", [row], ("mean",)).finding("mppt_efficiency_pct")
            found = _AT_LIMIT if row.at_limit and row.state == "done" else found
            what = f"Row {plan.number} ({plan.label}): MPPT efficiency"
            yield Check("min_efficiency", what, least, found, plan.number)
    for key, (quantity, words, way) in _OF_GROUPS.items():
        for group in scores.groups if key in limits else ():
            what = f"{group.name or 'All rows'}: {WAYS[way or group.ways[0]]} {words}"
            limiting = all(row.at_limit and row.state == "done" for row in group.rows)
            is_exempt = limiting and quantity != "conversion_efficiency_pct"
            found = _AT_LIMIT if is_exempt else group.finding(quantity, way)
            yield Check(key, what, limits[key], found)


def _of_findings(limits: Mapping[str, float], scores: Scores) -> Iterator[Check]:
    for key, figure in _OF_ROWS.items():
        for row in scores.rows if key in limits else ():
            if figure in row.findings and row.state != "off":
                what = f"Row {row.plan.number} ({row.plan.label}): {FIGURES[figure].label.lower()}"
                yield Check(key, what, limits[key], row.findings[figure], row.plan.number)


def _of_searches(limits: Mapping[str, float], scores: Scores) -> Iterator[Check]:
    shade = scores.shade
    if "min_found" in limits:
        found = Finding(shade.found_pct, unsure=not shade.searches)
        yield Check("min_found", "Global peaks found", limits["min_found"], found)
    if "max_find_time" in limits:
        # A search that failed took longer than any limit.
        longest = None if None in shade.searches else max(shade.times, default=None)
        found = Finding(longest, unsure=not shade.searches)
        yield Check("max_find_time", "Longest search", limits["max_find_time"], found)


def check_limits(programme: Programme, meters: Mapping[str, Wiring]) -> None:
    """Refuse a limit on a figure that this test on this bench would never give."""
    plans, channels = row_plans(programme), played_channels(programme)
    is_weighted, measures = programme.test.scoring == "weighted", {one.measure for one in plans}
    searches = any(plan.stands_still for _, plan in shaded_segments(programme, channels))
    metered = meterings(meters, channels, tuple(programme.tracks), channels)
    if "conversion" in measures and not metered:
        raise InputError(
            f"{programme.name} measures the conversion efficiency, so it needs {_ANALYSER}.",
            "meters",
        )
    for key in (key for key in programme.test.limits if key != "max_dropouts"):
        need = ""
        if key in _OF_ROWS:
            measure = FIGURES[_OF_ROWS[key]].measure
            need = "" if measure in measures else f'a row with measure = "{measure}"'
        elif key in ("min_found", "max_find_time"):
            need = "" if searches else "a row with shade that stands still"
        elif not any(plan.scores_efficiency for plan in plans):
            need = "a row that scores an efficiency"
        elif key in NEED_AC and not metered:
            need = _ANALYSER
        elif key in _OF_GROUPS and is_weighted:
            need = _missing_level(programme, _OF_GROUPS[key][2] or "european")
        elif key in _OF_GROUPS and _OF_GROUPS[key][2]:
            need = "a test with weighted power levels, such as en50530-static"
        if need:
            raise InputError(
                f"The pass limit {key} needs {need}. Add that, or drop the limit.", key
            )


def _missing_level(programme: Programme, way: str) -> str:
    plans = [plan for plan in row_plans(programme) if plan.scores_efficiency]
    have = {(plan.group, plan.power_pct) for plan in plans}
    for group in dict.fromkeys(plan.group for plan in plans):
        for level in WEIGHTS[way]:
            if (group, level) not in have:
                return f"the row at {level} % of the rated power in {group or 'the test'}"
    return ""

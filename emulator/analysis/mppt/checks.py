"""A test's figures against its pass limits, and whether it can be held to them at all."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pvemu.analysis.mppt.conversion import Wiring, meterings
from pvemu.analysis.mppt.findings import FIGURES, Finding
from pvemu.analysis.mppt.plan import played_channels, row_plans
from pvemu.analysis.mppt.scores import Scores
from pvemu.analysis.mppt.shading import shaded_segments, stands_still
from pvemu.analysis.mppt.weights import WAYS, WEIGHTS
from pvemu.errors import InputError
from pvemu.inputs.sequence_options import PassLimits
from pvemu.programmes.programme import Programme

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
ROW_LIMITS = {"min_efficiency", *_OF_ROWS}
NEED_AC = ("min_conversion", "min_cec_conversion", "min_total")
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
        """A missing figure misses its limit. A bound decides if the limit lies outside it."""
        found, sign = self.found, 1 if self.key.startswith("max") else -1
        if found.value is not None:
            return MET if sign * found.value <= sign * self.limit else MISSED
        best, worst = (found.at_least, found.at_most)[::sign]
        if not found.applies or (worst is not None and sign * worst <= sign * self.limit):
            return MET
        if best is not None and sign * best >= sign * self.limit:
            return MISSED
        return MISSED if best is None and worst is None and not found.unsure else UNDECIDED

    @property
    def met(self) -> bool:
        return self.outcome == MET

    @property
    def unit(self) -> str:
        return _UNITS[self.key]

    def figures(self) -> dict[str, Any]:
        keys = ("key", "what", "limit", "row", "channel", "met", "outcome")
        return {key: getattr(self, key) for key in keys} | self.found.figures()


def checks_of(limits: Mapping[str, float], scores: Scores) -> Iterator[Check]:
    for row in scores.rows:
        plan = row.plan
        least = limits.get("min_efficiency") if plan.min_efficiency is None else plan.min_efficiency
        if least is not None and plan.scores_efficiency and row.state != "off":
            found = _AT_LIMIT if row.at_limit else Finding(row.mppt_efficiency_pct)
            what = f"Row {plan.number} ({plan.label}): MPPT efficiency"
            found = found if row.state == "done" else Finding()
            yield Check("min_efficiency", what, least, found, plan.number)
    for key, (quantity, words, way) in _OF_GROUPS.items():
        for group in scores.groups if key in limits else ():
            what = f"{group.name or 'All rows'}: {WAYS[way or group.ways[0]]} {words}"
            value = group.figure(quantity, way)
            limiting = all(row.at_limit and row.state == "done" for row in group.rows)
            is_exempt = limiting and quantity != "conversion_efficiency_pct"
            yield Check(key, what, limits[key], _AT_LIMIT if is_exempt else Finding(value))
    for key, figure in _OF_ROWS.items():
        rows = [row for row in scores.rows if key in limits and figure in row.findings]
        # A limit that no row gave occasion to check has not been met.
        unseen = not any(row.findings[figure].applies for row in rows)
        for row in (row for row in rows if row.state != "off"):
            what = f"Row {row.plan.number} ({row.plan.label}): {FIGURES[figure].label.lower()}"
            found = replace(row.findings[figure], applies=True) if unseen else row.findings[figure]
            yield Check(key, what, limits[key], found, row.plan.number)
    shade = scores.shade
    if "min_found" in limits:
        yield Check(
            "min_found", "Global peaks found", limits["min_found"], Finding(shade.found_pct)
        )
    if "max_find_time" in limits:
        # A search that failed took longer than any limit.
        longest = None if None in shade.searches else max(shade.times, default=None)
        yield Check("max_find_time", "Longest search", limits["max_find_time"], Finding(longest))


def input_checks(limits: Mapping[str, float], scores: Scores, channel: str) -> Iterator[Check]:
    """Those of one input, as far as it has figures of its own."""
    absent = [*_OF_THE_DEVICE, *(() if scores.metering else NEED_AC)]
    absent += () if scores.shade.searches else ("min_found", "max_find_time")
    for one in checks_of({k: v for k, v in limits.items() if k not in absent}, scores):
        yield replace(one, what=f"Input {channel}: {one.what}", channel=channel)


def check_limits(programme: Programme, meters: Mapping[str, Wiring]) -> None:
    """Refuse a limit on a figure that this test on this bench would never give."""
    plans, channels = row_plans(programme), played_channels(programme)
    is_weighted, measures = programme.test.scoring == "weighted", {one.measure for one in plans}
    searches = any(stands_still(plan) for _, plan in shaded_segments(programme, channels))
    metered = meterings(meters, channels, tuple(programme.tracks), channels)
    if "conversion" in measures and not metered:
        raise InputError(
            f"{programme.name} measures the conversion efficiency, so it needs {_ANALYSER}.",
            "meters",
        )
    for key in programme.test.limits:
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

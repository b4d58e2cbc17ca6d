"""The thresholds and times that a row can measure, and what was seen of one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pvemu.analysis.report.blocks import number


class Figure(NamedTuple):
    """`measure` is the sequence file's word for the rows that give it."""

    measure: str
    label: str
    unit: str
    meaning: str
    decimals: int = 1


_TRACKS = (
    "The {} DC voltage at which the inverter took at least 95 % of Pmp, with an MPPT efficiency "
    "at most 1 "
    "percentage point below its usual one."
)
FIGURES = {
    "on_from": Figure("start-up", "On from", "W/m²", "The irradiance when feed-in first began."),
    "on_until": Figure("start-up", "On until", "W/m²", "The irradiance when feed-in last ended."),
    "feed_in_time_s": Figure(
        "feed-in-time", "Time to feed in", "s", "From the switch-on of the DC output to feed-in."
    ),
    "stop_voltage": Figure(
        "stop-voltage", "Stop voltage", "V", "The DC voltage at which feed-in ended."
    ),
    "start_voltage": Figure(
        "start-voltage",
        "Start voltage",
        "V",
        "The open-circuit voltage at which the inverter's start delay began.",
    ),
    "mpp_low_voltage": Figure("mpp-low", "Tracks down to", "V", _TRACKS.format("lowest")),
    "mpp_high_voltage": Figure("mpp-high", "Tracks up to", "V", _TRACKS.format("highest")),
    "held_power": Figure(
        "clipping", "Power held", "W", "The median DC power in the overload's second half.", 0
    ),
    "held_voltage": Figure("clipping", "Held at", "V", "The median DC voltage in the same time."),
    "overshoot_pct": Figure(
        "clipping", "Overshoot", "%", "The highest sample of DC power, above the power held."
    ),
    "limit_time_s": Figure(
        "clipping", "Time to limit", "s", "Until the power stays within 2 % of the power held.", 2
    ),
    "recovery_time_s": Figure(
        "clipping", "Time to recover", "s", "Until the power stays above 97 % of Pmp again.", 2
    ),
}


@dataclass(frozen=True)
class Finding:
    """Without a `value`, the change was not seen: `remark` says why, and a bound may be known.

    It does not `apply` where the row gave no occasion for it, and is `unsure` where it could not
    be measured. `by_input` has the values of inputs that differ too much to have one. `others` are
    values that the evidence allows too, and `second_way` says what gives the first of them.
    """

    value: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    remark: str = ""
    applies: bool = True
    unsure: bool = False
    by_input: tuple[float, ...] = ()
    others: tuple[float, ...] = ()
    second_way: str = "the measured voltage alone"

    def text(self, decimals: int, unit: str = "") -> str:
        if self.by_input:
            return f"{' / '.join(number(one, decimals) for one in self.by_input)} {unit}".strip()
        for sign, value in (("", self.value), ("≥ ", self.at_least), ("≤ ", self.at_most)):
            if value is not None:
                return sign + number(value, decimals, unit)
        return "not seen" if self.remark and self.applies else "–"

    def figures(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("value", "at_least", "at_most", "remark")}


def worst(findings: Mapping[str, Finding], *, highest: bool) -> Finding:
    """Of the inputs' findings, the highest or the lowest. One without a figure is the worst."""

    def rank(name: str) -> float:
        one = findings[name]
        known = [each for each in (one.value, one.at_least, one.at_most) if each is not None]
        return (known[0] if highest else -known[0]) if known else math.inf

    name = max(findings, key=rank)
    found = findings[name]
    if not found.remark or len({one.remark for one in findings.values()}) == 1:
        return found
    return replace(found, remark=f"Input {name}: {found.remark}")

"""Pass limits, and what a user can change in any test. None leaves it as the test has it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pvemu.options import Options, option

TEST_NAMES = (
    *("en50530-static", "en50530-dynamic", "en50530-start-up", "shading"),
    *("start-stop-voltage", "mpp-window", "clipping", "efficiency-map"),
)
GENERATORS, TECHNOLOGIES = ("en50530", "array"), ("crystalline", "thin-film")
PLAYED = "What is played"
_LIMITS = "Pass limits (exit status 3)"
_ABOVE_ZERO = (0.001, math.inf)


def _limit(label: str, text: str, unit: str = "%") -> Any:
    within, metavar = ((0, 100), "PCT") if unit == "%" else (_ABOVE_ZERO, "")
    return option(text, label=label, unit=unit, within=within, metavar=metavar, group=_LIMITS)


def _dropouts() -> Any:
    text = "Drop-outs in good light. Beside any other pass limit, none is allowed by default."
    return option(text, label="Drop-outs", within=(0, math.inf), metavar="N", group=_LIMITS)


def _choice(label: str, text: str, **about: Any) -> Any:
    return option(text, label=label, group=PLAYED, **about)


@dataclass(frozen=True)
class PassLimits(Options):
    """Also the keys of a sequence file's `[pass]` table."""

    min_efficiency: float | None = _limit("Each row", "MPPT efficiency of every row.")
    min_overall: float | None = _limit(
        "Overall", "MPPT efficiency of every group: European if static, else the mean."
    )
    min_cec: float | None = _limit("CEC", "CEC-weighted MPPT efficiency of every group.")
    min_conversion: float | None = _limit("Conversion", "Conversion efficiency of every group.")
    min_total: float | None = _limit("Total", "Total efficiency of every group.")
    min_found: float | None = _limit("Peaks found", "Share of the global peaks found.")
    max_find_time: float | None = _limit("Longest search", "Time to find each global peak.", "s")
    min_cec_conversion: float | None = _limit(
        "CEC conversion", "CEC-weighted conversion efficiency of every group."
    )
    max_on_from: float | None = _limit("On from", "Irradiance at the start-up.", "W/m²")
    max_on_until: float | None = _limit("On until", "Irradiance at the shut-down.", "W/m²")
    max_feed_in_time: float | None = _limit(
        "Time to feed in", "Time from switching the DC output on to feed-in.", "s"
    )
    max_start_voltage: float | None = _limit("Start voltage", "DC voltage at the start.", "V")
    max_stop_voltage: float | None = _limit("Stop voltage", "DC voltage at the stop.", "V")
    max_mpp_low: float | None = _limit("Tracks down to", "Lowest voltage that is tracked.", "V")
    min_mpp_high: float | None = _limit("Tracks up to", "Highest voltage that is tracked.", "V")
    min_held_power: float | None = _limit("Least power held", "DC power held in overload.", "W")
    max_held_power: float | None = _limit("Most power held", "DC power held in overload.", "W")
    max_overshoot: float | None = _limit(
        "Overshoot", "Peak power above the power that is held in overload."
    )
    max_limit_time: float | None = _limit(
        "Time to limit", "Time from the overload's start until the power is limited.", "s"
    )
    max_recovery_time: float | None = _limit(
        "Time to recover", "Time from the end of the overload back to the MPP.", "s"
    )
    max_dropouts: int | None = _dropouts()


@dataclass(frozen=True)
class WeatherLimits(Options):
    """The pass limits of a weather run."""

    min_efficiency: float | None = _limit("MPPT", "MPPT efficiency of the run, and of each input.")
    max_dropouts: int | None = _dropouts()


@dataclass(frozen=True)
class TestOptions(PassLimits):
    """The options of `pvemu test`, apart from those of any run."""

    __test__ = False  # pytest must not collect it from a user's test module.

    generator: str | None = _choice(
        "Curves", "Use the EN 50530 curves, or those of the bench's array.", choices=GENERATORS
    )
    technology: str | None = _choice(
        "Technology", "The module technology of the EN 50530 curves.", choices=TECHNOLOGIES
    )
    rows: str | Iterable[int] | None = _choice("Rows", "Only these rows.", metavar="1-4,7")
    settle: float | None = _choice(
        "Settling time", "Use this settling time in every step.", unit="s", within=(0, math.inf)
    )
    max_hold: float | None = _choice(
        "Longest hold", "Shorten longer holds to this time.", unit="s", within=_ABOVE_ZERO
    )
    max_repeats: int | None = _choice(
        "Most repeats", "Repeat no step more often than this.", metavar="N", within=(1, math.inf)
    )
    channel: str | None = _choice(
        "Only this input", "Play on this input only. The others stay off.", metavar="NAME"
    )
    voltage: float | None = _choice(
        "MPP voltage", "Use this MPP voltage in every step.", unit="V", within=_ABOVE_ZERO
    )
    shares: str | Iterable[float] | None = _choice(
        "Shares of the power", "Unequal inputs: each channel's share.", metavar="50,30,20"
    )
    each_input: bool | None = option(
        "Every input must meet the limits, and not only their sum. That is the default.",
        label="For each input",
        group=_LIMITS,
        is_on=True,
    )


LIMIT_OPTIONS = {one.name for one in TestOptions.declared() if one.group == _LIMITS}

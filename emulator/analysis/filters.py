"""Which rows of a field log say nothing about the array, and why.

The filters judge the field data alone. A fault of the inverter on the bench is a result.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from pvemu.analysis.intervals import Mask
from pvemu.errors import InputError, suggestion
from pvemu.model.circuit import Floats
from pvemu.scoring.inverter_state import IDLE_IN_THE_FIELD

ELECTRICAL = ("dc_voltage", "dc_current", "dc_power")
# In the order in which they take rows.
FILTERS = {
    "night": "Irradiance below the threshold",
    "gaps": "A value is missing in the log, or the weather had a gap",
    "outages": "The field inverter drew almost no power",
    "clipping": "The field inverter held its power at a ceiling",
    "stuck": "A sensor repeated one value while the others moved",
}
OPTIONAL_FILTERS = ("outages", "clipping", "stuck")
# --keep also takes this name, which lets a calibration fit the rows of episodes.
EPISODES = "episodes"

_LEAST_REPEATS = 4
# Per role: how long one value must last (s), and how far the light, or for the irradiance sensor
# the output, must move meanwhile. Voltage and temperature follow the light weakly.
_STUCK = {
    "dc_current": (600.0, 0.05),
    "dc_power": (600.0, 0.05),
    "irradiance": (600.0, 0.05),
    "dc_voltage": (3600.0, 0.2),
    "module_temperature": (3600.0, 0.2),
    "cell_temperature": (3600.0, 0.2),
}
SENSORS = tuple(_STUCK)
_CEILING_BAND = 0.015


@dataclass(frozen=True, eq=False)
class FieldRows:
    """A log's rows beside the weather and the model's maximum power over the same intervals.

    `logged` holds what the log has of `SENSORS`, and at least one of `ELECTRICAL`. `limited`
    marks the rows in which the whole inverter, with its other inputs, was at its power limit.
    """

    seconds: Floats
    irradiance: Floats
    available: Floats
    logged: Mapping[str, Floats]
    weather_gap: Mask
    limited: Mask | bool = False

    @property
    def output(self) -> Floats | None:
        """The power, or failing that the current, which has the same shape."""
        return self.logged.get("dc_power", self.logged.get("dc_current"))


@dataclass(frozen=True, eq=False)
class Screening:
    """The rows that each filter `found`, those that it `took` first, and those that are `kept`."""

    found: dict[str, Mask]
    took: dict[str, Mask]
    kept: Mask

    def counts(self) -> dict[str, int]:
        return {name: int(rows.sum()) for name, rows in self.took.items()}


def screen(rows: FieldRows, min_irradiance: float, keep: Collection[str] = ()) -> Screening:
    """Run every filter. Those named in `keep` take nothing."""
    _check_settings(min_irradiance, keep)
    electrical = [rows.logged[role] for role in ELECTRICAL if role in rows.logged]
    found = {
        "night": rows.irradiance < min_irradiance,
        "gaps": rows.weather_gap | ~np.isfinite([*electrical, rows.available]).all(axis=0),
        "outages": _outages(rows),
    }
    running = ~(found["night"] | found["gaps"] | found["outages"])
    found["clipping"] = running & rows.limited
    if "dc_power" in rows.logged:
        found["clipping"] |= at_ceiling(rows.logged["dc_power"], rows.available, running)
    found["stuck"] = _stuck_sensors(rows, running & ~found["clipping"])
    kept, took = np.ones_like(running), {}
    for name in FILTERS:
        took[name] = kept & found[name] & (name not in keep)
        kept = kept & ~took[name]
    return Screening(found, took, kept)


def _check_settings(min_irradiance: float, keep: Collection[str]) -> None:
    if not 0 <= min_irradiance < np.inf:
        raise InputError(f"--min-irradiance {min_irradiance:g}: give 0 W/m² or more.")
    for name in keep:
        if name not in (known := (*OPTIONAL_FILTERS, EPISODES)):
            advice = suggestion(name, known)
            raise InputError(f"--keep {name}: no such filter can be switched off. {advice}")


def _outages(rows: FieldRows) -> Mask:
    if "dc_power" in rows.logged:
        return rows.logged["dc_power"] <= IDLE_IN_THE_FIELD * rows.available
    values = rows.logged.get("dc_current", rows.logged.get("dc_voltage"))
    assert values is not None
    return values <= IDLE_IN_THE_FIELD / 2 * np.nanmax(values, initial=0)


def usual_share(power: Floats, available: Floats, rows: Mask) -> float:
    """The share of the available power that these rows typically deliver."""
    rows = rows & (available > 0)
    return float(np.median(power[rows] / available[rows])) if rows.any() else 1.0


def at_ceiling(power: Floats, available: Floats, running: Mask) -> Mask:
    """The rows in which a power limit acted. The limit need not be known.

    The top of a clear day is flat too. It is a ceiling only if the available power went on
    rising well above it, and the power stayed.
    """
    nothing = np.zeros_like(running)
    if running.sum() < _LEAST_REPEATS:
        return nothing
    ceiling = np.percentile(power[running], 99)
    level = running & (power >= (1 - _CEILING_BAND) * ceiling)
    below = running & ~level
    # The rows just below the ceiling tell best what the array gives in strong light.
    strong = below & (power >= np.median(power[below])) if below.any() else below
    expected = available * usual_share(power, available, strong)
    wanting = running & (expected > 1.03 * ceiling)
    held = wanting & level
    if held.sum() < 3 or held.sum() < wanting.sum() / 2:
        return nothing
    if np.ptp(expected[level]) < 2 * np.ptp(power[level]):
        return nothing
    # Under broken cloud, the limit acts for part of an interval whose mean stays below it.
    return level | (running & (expected > ceiling))


def _stuck_sensors(rows: FieldRows, running: Mask) -> Mask:
    found = np.zeros_like(running)
    # Weather from another file is seen only through the run, whose means carry rounding errors.
    sensors = {"irradiance": np.round(rows.irradiance, 2), **rows.logged}
    for role, values in sensors.items():
        witness = rows.output if role == "irradiance" else rows.irradiance
        if witness is not None:
            seen = np.where(running, values, np.nan)
            found |= _repeats(seen, witness, rows.seconds, *_STUCK[role])
    return found


def _repeats(
    values: Floats, witness: Floats, seconds: Floats, least_time: float, least_move: float
) -> Mask:
    levels = np.unique(values[np.isfinite(values)])
    if len(levels) < 2:
        # One value throughout is a setting, such as 25 °C, and no sensor.
        return np.zeros(len(values), bool)
    first = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    counts = np.diff(np.append(first, len(values)))
    high, low = np.fmax.reduceat(witness, first), np.fmin.reduceat(witness, first)
    # A coarse reading, such as 0.3 A in steps of 0.1 A, rightly stands still for longer.
    resolution = np.diff(levels).min() / np.maximum(np.abs(values[first]), 1e-9)
    moved = high - low > np.maximum(least_move, 3 * resolution) * high
    lasting = (counts >= _LEAST_REPEATS) & (np.add.reduceat(seconds, first) >= least_time)
    return np.repeat(lasting & moved, counts)

"""One tracker's irradiance and cell temperature, also where it was not at the MPP.

Solving every row for its MPP would make a clipping or failing inverter look perfect. So only the
rows at the MPP are solved that way. They give a thermal model, and every row then gets the
irradiance whose curve, at the model's temperature, passes through the logged point.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pvemu.model.array import Array
from pvemu.model.circuit import Floats
from pvemu.programmes.clear_sky import DAY
from pvemu.programmes.from_dc.inversion import conditions_at_mpp, irradiance_through
from pvemu.programmes.from_dc.thermal import USUAL_RISE, ThermalModel, fit_thermal, warming
from pvemu.programmes.holes import Mask

_BRIDGED = (
    "The irradiance in these rows is estimated: the replay offers about {lost:.0f} Wh more than "
    "the log drew."
)
_GUESSED = "The irradiance there cannot be recovered, and what is played is a rough guess."
FINDINGS = {
    "above_mpp": ("the voltage was above the MPP, as in clipping,", _BRIDGED),
    "below_mpp": ("the voltage was below the MPP, as with a tracker fault or shade,", _BRIDGED),
    "curtailed": ("the inverter was deeply curtailed", _GUESSED),
    "stopped": ("the inverter stood still in daylight", _GUESSED),
}
"""Each way to be off the MPP: what happened, and what the replay makes of it."""
UNRECOVERABLE = ("curtailed", "stopped")

# Below this irradiance in W/m², a real array's voltage departs from its model.
_DIM = 150.0
# A row is off the MPP if its voltage implies a temperature this far from the model's, in K.
_OFF_KELVIN = 10.0
# The weather moves the base this far from that of the days around, in K.
_WEATHER_KELVIN = 24.0
_HOTTEST = 90.0
# In rows this long a tracker's wandering averages out, so each shows its own temperature.
_WANDER_SECONDS = 600.0
# The share of the maximum power below which a row counts as off the MPP, and as deeply curtailed.
_OFF_SHARE, _DEEP_SHARE = 0.98, 0.5
# Rows that are bridged by more than this factor are solved again from the clear sky downwards, with
# cells that are warmer by the model's error. They are ambiguous if that gives so much more light.
_FAR, _MODEL_KELVIN, _AMBIGUOUS = 1.25, 3.0, 1.3
# The irradiance in W/m² at which any inverter should run.
_DAYLIGHT = 100.0


@dataclass(frozen=True, eq=False)
class TrackerLog:
    """One tracker's rows. `limited` marks those in which a limit may have acted."""

    time: Floats
    step: float
    voltage: Floats
    current: Floats
    limited: Mask


@dataclass(frozen=True, eq=False)
class Recovery:
    """Each row's irradiance (W/m²), cell temperature (°C) and maximum power (W), or NaN.

    `found` has the rows of each of `FINDINGS`.
    """

    irradiance: Floats
    cell_temperature: Floats
    available: Floats
    found: dict[str, Mask]

    @property
    def bridged(self) -> Mask:
        return self.found["above_mpp"] | self.found["below_mpp"]

    @property
    def guessed(self) -> Mask:
        return self.found["curtailed"] | self.found["stopped"]

    def __getitem__(self, rows: slice) -> "Recovery":
        found = {kind: flagged[rows] for kind, flagged in self.found.items()}
        weather = self.irradiance[rows], self.cell_temperature[rows]
        return Recovery(*weather, self.available[rows], found)


def recover(array: Array, log: TrackerLog, clear_sky: Callable[[Floats], Floats]) -> Recovery:
    """`clear_sky` gives each row's irradiance without clouds, from the rows where it is known."""
    rated = array.key_points(1000.0, 25.0)
    known = np.isfinite(log.voltage + log.current)
    voltage, current = (
        np.interp(log.time, log.time[known], np.maximum(one[known], 0))
        for one in (log.voltage, log.current)
    )
    live = voltage > 0.1 * rated.v_oc
    running = known & live & (current > 0.005 * rated.i_mp)
    plain, solved = np.zeros(len(known)), np.zeros(len(known))
    plain[running], solved[running] = conditions_at_mpp(array, voltage[running], current[running])

    thermal, tracking = _thermal_model(log, current / rated.i_mp, plain, solved, running)
    extra = (solved - thermal.temperature(plain)) * (tracking & (log.step >= _WANDER_SECONDS))
    sky = clear_sky(np.where(known & ~log.limited, plain, np.nan))
    ceiling = np.maximum(sky * _enhancement(log.step), plain)

    def settled(light: Floats, rows: Mask, rounds: int, margin: float = 0.0) -> Floats:
        """More light warms the cells, which asks for more light again."""
        light = light.copy()
        for _ in range(rounds):
            heat = (thermal.temperature(light) + extra + margin)[rows]
            through = irradiance_through(array, voltage[rows], current[rows], heat)
            light[rows] = np.minimum(through, ceiling[rows])
        return light

    light = settled(plain, live, 1)
    raised = light > 1.01 * plain
    light = settled(light, raised, 4)
    # Far above the MPP voltage, a dim and cool array has the same point as a bright and hot one.
    far = light > np.maximum(_FAR * plain, _DAYLIGHT)
    bright = settled(np.where(far, np.maximum(sky, light), light), far, 4, _MODEL_KELVIN)
    ambiguous = far & (bright > _AMBIGUOUS * light)
    light = np.where(ambiguous, np.clip(sky, light, bright), light)
    heat = thermal.temperature(light) + extra

    peak = array.key_points(light, heat)
    power = voltage * current
    off = running & (power < _OFF_SHARE * peak.p_mp) & (light > _DAYLIGHT)
    above = off & (voltage > peak.v_mp)
    deep = above & (ambiguous | (power < _DEEP_SHARE * peak.p_mp))
    found = {
        "above_mpp": above & ~deep,
        "below_mpp": off & ~above,
        "curtailed": deep,
        "stopped": live & (current <= 0.005 * rated.i_mp) & (light > _DAYLIGHT),
    }
    light, heat, available = (np.where(known, one, np.nan) for one in (light, heat, peak.p_mp))
    return Recovery(light, heat, available, {kind: rows & known for kind, rows in found.items()})


def _thermal_model(
    log: TrackerLog, load: Floats, light: Floats, solved: Floats, running: Mask
) -> tuple[ThermalModel, Mask]:
    """The model, and the rows at the MPP to which it is fitted."""
    choices = (running & ~log.limited & (light > _DIM), running & (light > _DIM), running)
    free = next(rows for rows in choices if rows.any())
    base = solved - USUAL_RISE * warming(light, log.step)
    usual = _usual_base(log.time, base, free | (running & ~log.limited & (light > _DIM / 3)))
    tracking = free & (np.abs(base - usual) < _OFF_KELVIN)
    tracking = tracking if tracking.any() else free
    # Shade that creeps over the array must not pass for a day that gets ever hotter.
    possible = free & (np.abs(base - usual) < _WEATHER_KELVIN) & (solved < _HOTTEST)
    for _ in range(4):
        thermal = fit_thermal(log.time, log.step, load, light, solved, tracking, usual)
        near = possible & (np.abs(solved - thermal.temperature(light)) < _OFF_KELVIN)
        tracking = near if near.any() else tracking
    return thermal, tracking


def _usual_base(time: Floats, base: Floats, rows: Mask) -> Floats:
    """The most frequent base temperature of the days around, since faults scatter widely."""
    times, values = time[rows], base[rows]
    days, modes = (np.unique(times // DAY) + 0.5) * DAY, []
    for day in days:
        first, stop = np.searchsorted(times, day + np.array([-2.5, 2.5]) * DAY)
        near = np.sort(values[first:stop])
        stops = np.searchsorted(near, near + _OFF_KELVIN, side="right")
        best = np.argmax(stops - np.arange(len(near)))
        modes.append(near[best : stops[best]].mean())
    return np.interp(time, days, modes)


def _enhancement(step: float) -> float:
    """How far a row's mean can lie above the clear sky, by light from the edges of clouds."""
    return float(np.interp(np.log(step), np.log([60, 3600]), [1.25, 1.02]))

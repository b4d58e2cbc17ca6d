"""When an inverter runs, which means that it feeds in. Its stand-by draw is not running."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats
from pvemu.programmes.curves import model_tables
from pvemu.programmes.programme import Track
from pvemu.scoring import inverter_state
from pvemu.scoring.rows import RowPlan, Samples, lasting, nearest

STAY = inverter_state.SHORTEST_FEED_IN
# AC power above this share of the rating is more than noise.
_FEEDING = 0.0005
# In faint light, a running inverter takes this many times the draw that it had near Voc.
_OVER_IDLE = 1.5


class Change(NamedTuple):
    """The first sample of a new state."""

    sample: int
    time: float


@dataclass(frozen=True)
class Input:
    """One input's samples in one row. `rated` is its power in W, where the bench gives one.

    `has_tables` tells whether its source draws our own curves.
    """

    samples: Samples
    track: Track
    rated: float | None
    has_tables: bool = True

    @property
    def power(self) -> float:
        return self.rated or float(np.nanmax(self.samples["p_mp"], initial=0.0))

    @cached_property
    def v_oc(self) -> Floats:
        keys = ("curve_time", "irradiance", "cell_temperature")
        when, sun, celsius = (np.nan_to_num(self.samples[key]) for key in keys)
        return model_tables(self.track, when, sun, celsius, 3).voltage[:, -1]

    def runs(self) -> NDArray[np.bool_]:
        """By the DC side alone."""
        power = self.samples["dc_power"]
        pulled = inverter_state.pulls_voltage_down(self.samples, self.v_oc)
        beyond = inverter_state.is_beyond_standby(power, self.power)
        # In faint light the stand-by draw alone can pull the voltage down.
        idle = (self.v_oc > 0) & ~pulled & ~beyond
        if self.samples["interval"][idle].sum() >= STAY:
            pulled &= power > _OVER_IDLE * np.median(power[idle])
        return (self.v_oc > 0) & (pulled | beyond)


@dataclass(frozen=True)
class PlayedRow:
    """A row's inputs that were on, and the meters that together read their AC power."""

    plan: RowPlan
    inputs: dict[str, Input]
    ac_meters: Sequence[Samples]

    @property
    def first(self) -> Samples:
        """The first input's samples, to whose times the others' are matched."""
        return next(iter(self.inputs.values())).samples

    @property
    def times(self) -> Floats:
        return self.first["bench_time"]

    def matched(self, name: str, key: str) -> Floats:
        samples = self.inputs[name].samples
        return samples[key][nearest(samples["bench_time"], self.times)]

    def total(self, key: str) -> Floats:
        found: Floats = np.sum([self.matched(name, key) for name in self.inputs], axis=0)
        return found

    @cached_property
    def running(self) -> NDArray[np.bool_]:
        """By the AC power where it was read, and else by the DC side."""
        own = [
            one.runs()[nearest(one.samples["bench_time"], self.times)]
            for one in self.inputs.values()
        ]
        by_dc: NDArray[np.bool_] = np.any(own, axis=0)
        if not self.ac_meters:
            return by_dc
        watts = np.sum([_readings(one, self.times) for one in self.ac_meters], axis=0)
        least = _FEEDING * sum(one.power for one in self.inputs.values())
        return np.where(np.isnan(watts), by_dc, watts > least)

    @cached_property
    def _spells(self) -> NDArray[np.intp]:
        return lasting(self.running, self.first["interval"], STAY)

    @property
    def has_run(self) -> bool:
        return bool(len(self._spells))

    def start(self) -> Change | None:
        """The first start that lasted. None if it ran from the row's beginning, or never."""
        if not self.has_run or self._mostly_runs(slice(self._spells[0, 0])):
            return None
        return self._change(self._spells[0, 0])

    def stop(self) -> Change | None:
        """The end of the last lasting spell. None if it ran to the row's end, or never."""
        if not self.has_run or self._mostly_runs(slice(self._spells[-1, 1], None)):
            return None
        return self._change(self._spells[-1, 1])

    def _mostly_runs(self, part: slice) -> bool:
        """A dip near the edge of a row is neither a start nor a stop."""
        states = self.running[part]
        return bool(len(states) < 2 or states.mean() > 0.5)

    def _change(self, index: int) -> Change:
        before, after = self.times[index - 1 : index + 1]
        return Change(int(index), float(before + after) / 2)


def _readings(meter: Samples, times: Floats) -> Floats:
    """The nearest AC power, or NaN where the meter was silent."""
    good = np.isfinite(meter["ac_power"])
    if not good.any():
        return np.full(len(times), np.nan)
    stamps, reach = meter["bench_time"][good], 2 * np.median(meter["interval"][good])
    picks = nearest(stamps, times)
    return np.where(np.abs(stamps[picks] - times) <= reach, meter["ac_power"][good][picks], np.nan)

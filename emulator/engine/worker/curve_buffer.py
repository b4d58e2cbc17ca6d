"""One channel's curves, made in batches ahead of need and checked once more before they go out."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from pvemu.engine.messages import SetConditions
from pvemu.engine.table_times import TableTimes
from pvemu.errors import InputError
from pvemu.inputs.bounds import breach, extremes
from pvemu.model.circuit import Floats
from pvemu.model.tables import Tables
from pvemu.programmes.curves import source_curves
from pvemu.programmes.programme import Programme, Track
from pvemu.record.columns import CurveFacts
from pvemu.record.setup import ChannelSetup, Pace
from pvemu.scoring.inverter_state import mpp_window

_LARGEST_BATCH = 256


class Table(NamedTuple):
    """A curve to load: what it stands for, what is sent, what the source draws, and the model."""

    facts: CurveFacts
    sent: tuple[Floats, Floats]
    drawn: tuple[Floats, Floats]
    model: tuple[Floats, Floats]
    v_oc: float
    i_sc: float


class CurveBuffer:
    """An `index` is that of a slot of the profile, as `TableTimes` has them."""

    def __init__(
        self, programme: Programme, name: str, setup: ChannelSetup, pace: Pace, budget: float
    ):
        """`budget` is the seconds that making a batch may take from the loop."""
        self.track, self._shaping = programme.tracks[name], setup.shaping
        self._bounds, self._window = setup.curve_bounds, mpp_window(setup.inverter)
        self._pace, self._programme, self._budget = pace, programme, budget
        self.times = TableTimes(programme, self.track, pace)
        self._first, self._size, self._quickest = 0, 4, math.inf
        self._batch: list[Table] = []
        # Gets the volts and amperes that are to be sent, for each new batch.
        self.on_batch: Callable[[Floats, Floats], None] = lambda *_: None

    def table(self, index: int) -> Table:
        number = self.times.number_at(index)
        if not 0 <= number - self._first < len(self._batch):
            began = time.thread_time()
            self._batch = self._make(self.track, self.times.times(number, self._size))
            self._first = number
            took = max(time.thread_time() - began, 1e-4)
            # Most of a small batch's time is the same for any size, so a larger one costs little.
            self._quickest = min(self._quickest, took)
            pace = max(self._budget, 2 * self._quickest) / took
            self._size = min(max(int(self._size * min(pace, 2)), 2), _LARGEST_BATCH)
        return self._batch[number - self._first]

    def prepare(self, index: int) -> None:
        if self.times.number_at(index) < self.times.count:
            self.table(index)

    def conditioned(self, wanted: SetConditions, index: int) -> Track:
        """The track with these conditions from now on. Raises `InputError` if they are refused."""
        from pvemu.programmes import manual

        track = manual.conditioned(self.track, vars(wanted), index * self._pace.step)
        # Judged without its shade, which may move away later.
        self._make(track.without_shade(), self.times.times(self.times.number_at(index), 1))
        manual.check_shade(track, self._shaping, (index + 0.5) * self._pace.step)
        return track

    def follow(self, track: Track) -> None:
        self.track, self._batch, self._size = track, [], 2
        self.times = TableTimes(self._programme, track, self._pace)

    def change_pace(self, pace: Pace) -> None:
        self._pace = pace
        self.follow(self.track)

    def _make(self, track: Track, times: Floats) -> list[Table]:
        sun, celsius = track.irradiance.at(times), track.cell_temperature.at(times)
        curves = source_curves(track, self._shaping, times, sun, celsius)
        drawn = curves.drawn
        # Pre-flight saw these curves already. The allowance is for its other rounding.
        if found := breach(extremes(drawn).max(axis=1) * (1 - 1e-9), self._bounds):
            where = f"At {sun[0]:g} W/m² and {celsius[0]:g} °C"
            raise InputError(f"{where} {found[1]}.", self._bounds[found[0]].field)
        if len(times) > 1:
            self.on_batch(curves.sent.voltage, curves.sent.current)
        key = drawn.key_points()
        p_window, (low, high) = key.p_mp.copy(), self._window
        if (outside := (key.v_mp < low) | (key.v_mp > high)).any():
            beyond = Tables(drawn.voltage[outside], drawn.current[outside])
            p_window[outside] = beyond.highest_power(low, high)
        model_p_mp = curves.model.key_points().p_mp
        facts = sun, celsius, key.p_mp, key.v_mp, times, curves.night, p_window, model_p_mp
        known = map(CurveFacts, *(column.tolist() for column in facts))
        sent = map(curves.points, range(len(times)))
        points = (zip(own.voltage, own.current, strict=True) for own in (drawn, curves.model))
        return list(map(Table, known, sent, *points, key.v_oc.tolist(), key.i_sc.tolist()))

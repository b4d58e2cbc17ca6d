"""What sets a real bench apart from an ideal one: delays, noise, errors and ripple."""

import math
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from pvemu.sim_backend.paces import BYTE_TIME, PACES, Pace

# All assumed. The errors are those of an instrument just calibrated, and the seed draws each
# within these shares of the reading and of the rating.
_GAIN, _OFFSET = 1e-4, 1e-5
_NOISE_PCT, _RIPPLE_PCT = 0.02, 1.0
# The noise does not fall below that of a reading at this share of the rating.
_NOISE_FLOOR = 0.05
# The share of its rated current that a source reads as negative at open circuit.
_SINK = 1e-4
# An inverter's 12-bit converter, averaged over 16 samples.
_TRACKER_BITS = 14


@dataclass(frozen=True)
class Effects:
    """`realistic` gives every effect its typical size. Each other field overrides one effect.

    Times are in seconds. The fields are the keys of the same names in a bench's [simulator].
    """

    realistic: bool = False
    seed: int = 0
    swap_time: float | None = None
    acquisition_time: float | None = None
    latency: float | None = None
    byte_time: float | None = None
    noise_pct: float | None = None  # standard deviation, of the reading
    gain_error_pct: float = 0.0  # of the current that the source delivers
    readback_gain_error_pct: float | None = None  # of the current reading; -200 reverses it
    readback_offset: float | None = None  # A
    ripple_pct: float | None = None  # amplitude, of the DC voltage at full power
    grid_frequency: float = 50.0  # Hz

    def chosen(self, given: float | None, typical: float) -> float:
        return typical * self.realistic if given is None else given

    def pace(self, dialect: str) -> Pace:
        typical = PACES.get(dialect, Pace())
        swap_time = self.chosen(self.swap_time, typical.swap_time)
        return typical._replace(
            latency=self.chosen(self.latency, typical.latency),
            acquisition_time=self.chosen(self.acquisition_time, typical.acquisition_time),
            swap_time=swap_time,
            coarse_swap_time=self.chosen(self.swap_time, typical.coarse_swap_time or swap_time),
            keeps_acquisition=typical.keeps_acquisition
            and (self.realistic or bool(self.acquisition_time)),
        )

    @property
    def seconds_per_byte(self) -> float:
        return self.chosen(self.byte_time, BYTE_TIME)

    @property
    def noise(self) -> float:
        return self.chosen(self.noise_pct, _NOISE_PCT) / 100

    @property
    def ripple(self) -> float:
        return self.chosen(self.ripple_pct, _RIPPLE_PCT) / 100


IDEAL = Effects()


class Acquisition(NamedTuple):
    """Means over one window, in V, A and W. With ripple, the power is not their product."""

    voltage: float
    current: float
    power: float


class Readback:
    """A source's own meter. `name` sets its errors and noise apart from those of other outputs."""

    def __init__(self, effects: Effects, name: str, volts: float, amperes: float, bits: int):
        self._seed = f"{effects.seed} {name} readback"
        self._random = Random(f"{self._seed} calibration")
        v_gain, i_gain, v_offset, i_offset = (
            self._random.uniform(-size, size) * effects.realistic
            for size in (100 * _GAIN, 100 * _GAIN, _OFFSET * volts, _OFFSET * amperes)
        )
        i_gain = effects.chosen(effects.readback_gain_error_pct, i_gain)
        i_offset = effects.chosen(effects.readback_offset, i_offset)
        step = effects.realistic / 2**bits
        self._voltage = 1 + v_gain / 100, v_offset, _NOISE_FLOOR * volts, step * volts
        self._current = 1 + i_gain / 100, i_offset, _NOISE_FLOOR * amperes, step * amperes
        self._noise, self._sink = effects.noise, _SINK * amperes * effects.realistic
        self._ideal = not (effects.realistic or self._noise or i_gain or i_offset)

    def restart(self) -> None:
        """Begin the noise anew, so that it does not depend on the readings taken so far."""
        self._random.seed(self._seed)

    def read(self, true: Acquisition, open_circuit: bool) -> Acquisition:
        if self._ideal:
            return true
        volts, amperes, watts = true
        covariance = (watts - volts * amperes) * self._current[0]
        if open_circuit and self._sink:
            amperes, covariance = -self._sink, 0.0
        volts, amperes = self._spoil(volts, *self._voltage), self._spoil(amperes, *self._current)
        return Acquisition(volts, amperes, volts * amperes + covariance)

    def _spoil(self, value: float, gain: float, offset: float, floor: float, step: float) -> float:
        value = (
            gain * value + offset + self._random.gauss() * self._noise * math.hypot(value, floor)
        )
        return round(value / step) * step if step else value


class TrackerSensors:
    """What an inverter's own converters make of its voltage and current."""

    def __init__(self, effects: Effects, name: str) -> None:
        self._seed = f"{effects.seed} {name} tracker"
        self._random = Random(self._seed)
        # Uniform noise of this width has the standard deviation that was asked for.
        self._width = math.sqrt(12) * effects.noise
        self._step = effects.realistic / 2**_TRACKER_BITS
        self._v_step = self._i_step = 0.0
        self.ideal = not (self._width or self._step)

    def restart(self) -> None:
        self._random.seed(self._seed)

    def set_ranges(self, volts: float, amperes: float) -> None:
        self._v_step, self._i_step = self._step * volts, self._step * amperes

    def read(self, volts: float, amperes: float) -> tuple[float, float]:
        draw, v_step, i_step = self._random.random, self._v_step, self._i_step
        volts += (draw() - 0.5) * self._width * volts
        amperes += (draw() - 0.5) * self._width * amperes
        if v_step:
            return round(volts / v_step) * v_step, round(amperes / i_step) * i_step
        return volts, amperes

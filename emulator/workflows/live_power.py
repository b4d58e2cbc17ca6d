"""The AC power and the conversion efficiency of a run that is going on."""

import math
from collections import deque
from typing import NamedTuple

from pvemu.analysis.mppt.conversion import Metering, meterings, wiring_of
from pvemu.control import Progress
from pvemu.record.setup import Setup

# An analyser's reading is up to a second or two older than the source's, so the efficiency is
# given only once the DC power has been this steady for so many seconds.
_SECONDS, _STEADY = 3.0, 0.05


class Conversion(NamedTuple):
    """In W and per cent. NaN where there is no figure."""

    ac_power: float = math.nan
    efficiency_pct: float = math.nan


class LiveConversion:
    """For these channels together. The inverter's own reading gives power, but no efficiency."""

    def __init__(self, setup: Setup, channels: tuple[str, ...]) -> None:
        bench = tuple(setup.channels)
        self._chain = meterings(wiring_of(setup), channels, bench)
        self._telemetry = [
            name
            for name, one in setup.meters.items()
            if one.telemetry and ((one.channel,) if one.channel else bench) == channels
        ]
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=1000)

    def add(self, now: Progress) -> Conversion:
        if not self._chain:
            return Conversion(*(_read(now, name, "ac_power") for name in self._telemetry[:1]))
        ac = sum(_read(now, one.ac, "ac_power") for one in self._chain)
        self._recent.append((now.bench_time, ac, sum(_dc(now, one) for one in self._chain)))
        while self._recent[0][0] < now.bench_time - _SECONDS:
            self._recent.popleft()
        _, given, taken = zip(*self._recent, strict=True)
        in_step = all(one.dc == one.ac for one in self._chain)
        sound = min(taken) > 0 and (in_step or min(taken) >= (1 - _STEADY) * max(taken))
        return Conversion(ac, 100 * sum(given) / sum(taken) if sound else math.nan)


def _read(now: Progress, meter: str, quantity: str) -> float:
    return now.meters.get(meter, {}).get(quantity, math.nan)


def _dc(now: Progress, link: Metering) -> float:
    if link.dc is None:
        seen = now.channels
        return sum(seen[one].reading.power if one in seen else math.nan for one in link.channels)
    if "dc_power" in now.meters.get(link.dc, {}):
        return _read(now, link.dc, "dc_power")
    return _read(now, link.dc, "dc_voltage") * _read(now, link.dc, "dc_current")

"""Noticing that the inverter has stopped in good light, and that it runs again."""

from pvemu.engine.worker.journal import Journal, RunFailedError
from pvemu.record.columns import Sample
from pvemu.scoring.dropouts import DropoutFinder


class DropoutWatch:
    def __init__(self, channel: str, journal: Journal) -> None:
        self._channel, self._journal, self._setup = channel, journal, journal.writer.setup
        self._finder = DropoutFinder(self._setup, journal.writer.programme, channel)

    def observe(self, sample: Sample) -> None:
        curve, watts = sample.curve, sample.reading.power
        change = self._finder.take_one(
            {
                "bench_time": sample.bench_time,
                "profile_time": sample.profile_time,
                "segment": sample.segment,
                "irradiance": curve.irradiance,
                "p_mp": curve.p_mp,
                "v_mp": curve.v_mp,
                "curve_current": sample.curve_current,
                "dc_power": watts,
            }
        )
        if change is None:
            return
        where = f" on input {self._channel}" * (len(self._setup.channels) > 1)
        if change.restart is not None:
            text = f"The inverter runs again{where}, after {change.restart - change.start:.0f} s."
            self._journal.event("restart", text, self._channel)
            return
        text = (
            f"The inverter has dropped out{where}. It draws {watts:z.0f} W of "
            f"{curve.p_mp:.0f} W at {curve.irradiance:.0f} W/m²."
        )
        self._journal.event("dropout", text, self._channel)
        if self._setup.stop_on == "dropout":
            raise RunFailedError(f"{text} The run was ended by --stop-on dropout.")

"""The large read-outs of a run."""

import numpy as np
from PySide6.QtWidgets import QWidget

from pvemu.control import ChannelState
from pvemu.drivers import Reading
from pvemu.gui.charts.traces import Traces
from pvemu.gui.parts import theme
from pvemu.gui.parts.widgets import NOTHING, Readout, duration, figure, row
from pvemu.record.totals import Totals, at_power_limit

ON_THE_PEAK, NEAR_THE_PEAK = 99.0, 95.0
_RECENT = 2.0


def share_of_peak(
    channel: ChannelState, traces: Traces, now: float, rated_power: float | None
) -> tuple[str, str]:
    """The power as a share of the curve's maximum, and the colour that it earns.

    A row of the file pairs a reading with its own curve, where progress may have the next one.
    """
    power, p_mp = channel.reading.power, channel.curve.p_mp
    if not channel.reading.output_on or channel.curve.night:
        return NOTHING, theme.DIM
    if traces and traces["bench_time"][-1] > now - _RECENT and np.isfinite(traces["p_mp"][-1]):
        power, p_mp = traces["dc_power"][-1], traces["p_mp"][-1]
    if not p_mp > 0:
        return NOTHING, theme.DIM
    if at_power_limit(p_mp, power, rated_power):
        return "at limit", theme.SKY
    share = round(100 * power / p_mp, 1)
    near = theme.AMBER if share >= NEAR_THE_PEAK else theme.CORAL
    return f"{figure(share, 1)} %", theme.GREEN if share >= ON_THE_PEAK else near


class LiveFigures(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.peak = Readout("Of the peak", colour=theme.DIM, size=54)
        self.peak.fills = True
        self.power = Readout("DC power", "W", theme.AMBER, 54)
        self.voltage = Readout("DC voltage", "V", theme.PINK, 54)
        self.current = Readout("DC current", "A", theme.SKY, 54)
        self.energy = Readout("Energy", "Wh", size=28)
        self.efficiency = Readout("MPPT efficiency", "%", size=28)
        self.left, self.late = Readout("Time left", size=28), Readout("Late updates", size=28)
        large = (self.power, self.voltage, self.current)
        small = (self.energy, self.efficiency, self.left, self.late)
        for one in small:
            one.setFixedHeight(self.peak.sizeHint().height())
        parts = (
            (self.peak, 23),
            *((one, 18) for one in large),
            *zip(small, (13, 15, 14, 11), strict=True),
        )
        self.setLayout(row(*parts))

    def show_reading(self, reading: Reading | None, peak: tuple[str, str]) -> None:
        """None where there is no fresh reading."""
        volts, amperes = (reading.voltage, reading.current) if reading else (np.nan, np.nan)
        self.peak.show_text(*peak)
        self.power.show_text(figure(volts * amperes, int(volts * amperes < 100)))
        self.voltage.show_text(figure(volts, 1))
        self.current.show_text(figure(amperes, 2))

    def show_progress(self, seconds_left: float, late: int) -> None:
        self.left.show_text(duration(seconds_left))
        self.late.show_text(str(late), theme.AMBER if late else None)

    def show_totals(self, totals: Totals) -> None:
        self.energy.show_text(figure(totals.delivered, int(totals.delivered < 1000)))
        self.efficiency.show_text(figure(totals.mppt_efficiency_pct, 2))

"""The large read-outs of a run."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from PySide6.QtWidgets import QWidget

from pvemu.control import ChannelState
from pvemu.gui.charts.traces import Traces
from pvemu.gui.parts import theme
from pvemu.gui.parts.readout import Readout
from pvemu.gui.parts.widgets import NOTHING, column, duration, figure, row
from pvemu.scoring.inverter_state import at_own_limit, at_power_limit
from pvemu.scoring.ledger import Account
from pvemu.workflows.live_power import Conversion

ON_THE_PEAK, NEAR_THE_PEAK = 99.0, 95.0
_RECENT, _FAINT = 2.0, 0.005
_MEASURED = "As the source measures it at its terminals."
_PEAK = "The DC power as a share of the curve's maximum. Green from 99 %, amber from 95 %."
_OF_ALL = "Of all channels together. It needs a power analyser under Set-up, Inverter."
_SMALL = {
    "irradiance": ("Sun", "W/m²", "The irradiance for which the present curve was made."),
    "cell_temperature": ("Cells", "°C", "The cell temperature of the present curve."),
    "v_mp": ("Vmp", "V", "The voltage at which the present curve has its maximum power."),
    "p_mp": ("Pmp", "W", "The maximum power of the present curve."),
    "curve_error": (
        "Curve error",
        "%",
        "The measured current minus the curve's current, over the last half minute. It turns red "
        "if the source does not follow its curve.",
    ),
    "late": ("Late updates", "", "Curves that reached a source late, on all channels together."),
    "ac_power": ("AC power", "W", _OF_ALL),
    "efficiency": ("Efficiency", "%", f"AC power over DC power, while that is steady. {_OF_ALL}"),
    "mppt": (
        "MPPT so far",
        "%",
        "The MPPT efficiency of the scored time, as the summary gives it.",
    ),
    "energy": (
        "Energy in bench time",
        "Wh",
        "The DC energy that really flowed. At speed 60 it is a sixtieth of the day's energy.",
    ),
    "left": ("Time left", "", "On the clock, without pauses and waits."),
}


class Drawn(NamedTuple):
    """A power in W, the maximum of the curve that it was read on, and whether it is at a limit."""

    power: float
    p_mp: float
    at_limit: bool


def drawn_now(
    channel: ChannelState, traces: Traces, now: float, inverter: Mapping[str, Any]
) -> Drawn:
    """A row of the file pairs a reading with its own curve, where progress may have the next."""
    reading, curve = channel.reading, channel.curve
    if not reading.output_on or curve.night:
        return Drawn(0.0, 0.0, False)
    keys = "dc_power", "dc_voltage", "dc_current", "p_mp", "v_mp"
    values = reading.power, reading.voltage, reading.current, curve.p_mp, curve.v_mp
    row = dict(zip(keys, values, strict=True))
    if traces and traces["bench_time"][-1] > now - _RECENT and np.isfinite(traces["p_mp"][-1]):
        row = {key: traces[key][-1] for key in keys}
    return Drawn(row["dc_power"], row["p_mp"], bool(at_own_limit(row, inverter)))


def drawn_together(
    channels: Mapping[str, Drawn], p_dc_total: float | None
) -> dict[str | None, Drawn]:
    """Each channel's, and under None their sum. At `p_dc_total`, all are at the limit."""
    power, p_mp, limited = map(sum, zip(*channels.values(), strict=True))
    is_full = bool(at_power_limit(p_mp, power, p_dc_total))
    found: dict[str | None, Drawn] = {None: Drawn(power, p_mp, is_full or bool(limited))}
    for name, one in channels.items():
        found[name] = one._replace(at_limit=one.at_limit or is_full)
    return found


def share_of_peak(drawn: Drawn, most: float) -> tuple[str, str]:
    """The power as a share of the curve's maximum, and the colour that it earns.

    A curve far below the run's `most` power has no share, which would be all noise.
    """
    if not drawn.p_mp > _FAINT * most:
        return NOTHING, theme.DIM
    if drawn.at_limit:
        return "at limit", theme.SKY
    share = round(100 * drawn.power / drawn.p_mp, 1)
    near = theme.AMBER if share >= NEAR_THE_PEAK else theme.CORAL
    return f"{figure(share, 1)} %", theme.GREEN if share >= ON_THE_PEAK else near


class LiveFigures(QWidget):
    """The large ones can be read from across the room. The small ones are in `small`, by key."""

    def __init__(self) -> None:
        super().__init__()
        self.peak = Readout("Of the peak", "", theme.DIM, 46, _PEAK)
        self.peak.fills = True
        self.power = Readout("DC power", "W", theme.AMBER, 46, _MEASURED)
        self.voltage = Readout("DC voltage", "V", theme.PINK, 46, _MEASURED)
        self.current = Readout("DC current", "A", theme.SKY, 46, _MEASURED)
        self.small = {key: Readout(*one[:2], size=18, tip=one[2]) for key, one in _SMALL.items()}
        tiles = list(self.small.values())
        rows = column(row(*tiles[:6]), row(*((one, 1 + (one is tiles[9])) for one in tiles[6:])))
        rows.setSpacing(4)
        large = (self.peak, self.power, self.voltage, self.current)
        for one in large:
            one.setFixedHeight(2 * tiles[0].sizeHint().height() + 4)
        self.setLayout(row(*zip(large, (15, 12, 12, 11), strict=True), (rows, 50)))

    def show_channel(self, seen: ChannelState | None, peak: tuple[str, str]) -> None:
        """None where there is no fresh reading."""
        volts, amperes = (seen.reading.voltage, seen.reading.current) if seen else (np.nan, np.nan)
        self.peak.show_text(*peak)
        self.power.show_text(figure(volts * amperes, int(volts * amperes < 100)))
        self.voltage.show_text(figure(volts, 1))
        self.current.show_text(figure(amperes, 2))
        for key, digits in (("irradiance", 0), ("cell_temperature", 1), ("v_mp", 1), ("p_mp", 0)):
            self.small[key].show_text(figure(getattr(seen.curve, key) if seen else None, digits))
        at_fault = theme.CORAL if seen and seen.source_at_fault else None
        self.small["curve_error"].show_text(
            figure(seen.curve_error_pct if seen else None, 2), at_fault
        )

    def show_conversion(self, now: Conversion) -> None:
        self.small["ac_power"].show_text(figure(now.ac_power))
        self.small["efficiency"].show_text(figure(now.efficiency_pct, 1))

    def show_progress(self, seconds_left: float, late: int) -> None:
        self.small["left"].show_text(duration(seconds_left))
        self.small["late"].show_text(str(late), theme.AMBER if late else None)

    def show_totals(self, totals: Account) -> None:
        self.small["energy"].show_text(figure(totals.delivered, int(totals.delivered < 1000)))
        self.small["mppt"].show_text(figure(totals.mppt_efficiency_pct, 2))

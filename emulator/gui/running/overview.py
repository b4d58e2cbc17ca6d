"""All channels of a run side by side, with their totals."""

import math
import time
from collections.abc import Mapping

from PySide6.QtCore import Signal

from pvemu.control import ChannelState, Progress
from pvemu.gui.parts import theme
from pvemu.gui.parts.text_table import TextTable
from pvemu.gui.parts.widgets import NOTHING, figure
from pvemu.record.setup import Setup
from pvemu.scoring.ledger import Account
from pvemu.workflows.live_power import Conversion, LiveConversion

_ROWS = (
    *("Output", "Sun, W/m²", "Cells, °C", "DC voltage, V", "Vmp, V", "DC current, A"),
    *("DC power, W", "Pmp, W", "Of the peak", "Curve error, %", "AC power, W", "Efficiency, %"),
    *("Energy in bench time, Wh", "MPPT so far, %"),
)
_SHOW_EVERY = 0.3


class Overview(TextTable):
    """The totals come first, and then a column for each channel. A click gives it as `chosen`."""

    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._conversions: dict[str, LiveConversion] = {}
        self._shown_at, self._outputs = -math.inf, list[bool]()
        self.setSelectionBehavior(self.SelectionBehavior.SelectColumns)
        self.setStyleSheet("QTableWidget { font-size: 15px; }")
        self.cellClicked.connect(
            lambda _, at: self.chosen.emit(self.header[at]) if at > 1 else None
        )

    def take(self, setup: Setup) -> None:
        self._conversions = {name: LiveConversion(setup, (name,)) for name in setup.channels}
        self.fill((), ())

    def show_now(
        self,
        now: Progress | None,
        peaks: Mapping[str | None, str],
        totals: Mapping[str, Account],
        whole: Conversion,
    ) -> None:
        """`now` is None where there is no fresh reading. `peaks` has the total under None."""
        own = {
            name: one.add(now) if now else Conversion() for name, one in self._conversions.items()
        }
        seen = now.channels if now else {}
        outputs = [one.reading.output_on for one in seen.values()]
        if outputs == self._outputs and time.monotonic() < self._shown_at + _SHOW_EVERY:
            return
        self._shown_at, self._outputs = time.monotonic(), outputs
        share = peaks.get(None, NOTHING)
        sums = _sums(list(seen.values()), share) if len(seen) == len(own) else _cells(None, "")
        columns = [[*sums, *_so_far(whole, sum(totals.values(), Account()))]]
        for name, conversion in own.items():
            live = _cells(seen.get(name), peaks.get(name, NOTHING))
            columns.append([*live, *_so_far(conversion, totals.get(name, Account()))])
        rows = list(zip(_ROWS, *columns, strict=True))
        self.fill(("", "Total", *own), rows, {"on": theme.CORAL, "tripped": theme.CORAL})


def _cells(seen: ChannelState | None, peak: str) -> list[str]:
    if seen is None:
        return [NOTHING] * 10
    reading, curve = seen.reading, seen.curve
    return [
        "tripped" if reading.trips else "on" if reading.output_on else "off",
        *(figure(curve.irradiance), figure(curve.cell_temperature, 1)),
        *(figure(reading.voltage, 1), figure(curve.v_mp, 1), figure(reading.current, 2)),
        *(figure(reading.power), figure(curve.p_mp), peak, figure(seen.curve_error_pct, 2)),
    ]


def _sums(seen: list[ChannelState], share: str) -> list[str]:
    """An output that is off offers no power."""
    on = [one for one in seen if one.reading.output_on]
    power, p_mp = sum(one.reading.power for one in seen), sum(one.curve.p_mp for one in on)
    amperes = figure(sum(one.reading.current for one in seen), 2)
    return [
        f"{len(on)} of {len(seen)} on",
        *[""] * 4,
        amperes,
        figure(power),
        figure(p_mp),
        share,
        "",
    ]


def _so_far(conversion: Conversion, totals: Account) -> list[str]:
    return [
        *(figure(conversion.ac_power), figure(conversion.efficiency_pct, 1)),
        *(figure(totals.delivered, 1), figure(totals.mppt_efficiency_pct, 2)),
    ]

"""Keysight RP7900, PV8900 and N8900APV. Ratings, and the error for FETC, are unconfirmed."""

from collections.abc import Mapping
from typing import ClassVar

from pvemu.sim_backend.curves import Curve
from pvemu.sim_backend.dialects.common import CommonSource, among, level_or_bound, scaled, setting
from pvemu.sim_backend.four_values import FourValues, value_commands
from pvemu.sim_backend.instrument import Method
from pvemu.sim_backend.power_stage import Model
from pvemu.sim_backend.scpi import ScpiError, boolean, choice, command, number, numbers
from pvemu.sim_backend.table_rules import check_table

_SLOPE = 1.947


class SasCurves(CommonSource):
    """Fixed and four-point modes. Either shape is drawn as the terrestrial one."""

    maker = "Keysight Technologies"
    modes: ClassVar[tuple[str, ...]] = ("FIXed", "CURVe")
    channel_lists = True
    nothing_to_fetch = 744

    _set_armed, _armed = setting("ocp", "[SOURce:]CURRent:PROTection:STATe", "0", boolean)
    _set_priority, _priority = setting(
        "priority", "[SOURce:]FUNCtion", "VOLT", among("VOLTage", "CURRent")
    )
    _set_isc, _isc = value_commands("isc", "[SOURce:]SASimulator:CURVe:ISC")
    _set_imp, _imp = value_commands("imp", "[SOURce:]SASimulator:CURVe:IMP")
    _set_vmp, _vmp = value_commands("vmp", "[SOURce:]SASimulator:CURVe:VMP")
    _set_voc, _voc = value_commands("voc", "[SOURce:]SASimulator:CURVe:VOC")

    def reset(self) -> None:
        super().reset()
        self.mode, self._shape, self._bandwidth = "FIX", "SPAC", 0
        self.four = FourValues(self.output.model)
        self._fixed = {"voltage": 0.0, "current": 0.0}
        self._scale = {"voltage": 100.0, "current": 100.0}
        self._unscaled = self.output.curve

    def need_mode(self, *modes: str) -> None:
        if self.mode not in modes:
            raise ScpiError(315, "Settings conflict error")

    def run(self, curve: Curve) -> None:
        self._unscaled = curve
        volts, amperes = self._scale["voltage"] / 100, self._scale["current"] / 100
        self.output.run(scaled(curve, volts, amperes))

    def _look_up(self, header: str) -> tuple[Method, tuple[int, ...]]:
        method, suffix = super()._look_up(header)

        def only_when_fixed(text: str) -> str | None:
            self.need_mode("FIX")
            return method(text)

        if method in (self._set_armed, self._set_priority):
            self._known[header] = only_when_fixed, suffix
        return self._known[header]

    def end_of_message(self) -> None:
        if self.four.pending:
            try:
                self.need_mode("CURV", "TABL")
                self.check_injected_rejection()
                self._run_four_values()
            finally:
                self.four.pending.clear()

    def _run_four_values(self) -> None:
        terrestrial = self._shape == "TERR"
        codes = {"vmp": 335 + terrestrial, "imp": 337 + terrestrial, "small": 339, "voc": 340}
        curve = self.four.curve(codes | {"slope": 315}, 0.99 if terrestrial else 1.0)
        if self.mode == "CURV":
            self.run(curve)

    def set_over_current(self, text: str) -> None:
        self.need_mode("FIX")
        super().set_over_current(text)

    @command("[SOURce:]SASimulator:MODE")
    def _set_mode(self, text: str) -> None:
        mode = choice(text, *self.modes)
        if (mode == "FIX") != (self.mode == "FIX"):
            self.reset()
        self.mode = mode
        if mode == "CURV":
            self._run_four_values()

    @command("[SOURce:]SASimulator:MODE?")
    def _mode(self, _: str) -> str:
        return self.mode

    @command("[SOURce:]SASimulator:CURVe:SHAPe")
    def _set_shape(self, text: str) -> None:
        self._shape = choice(text, "SPACe", "TERRestrial")

    @command("[SOURce:]SASimulator:CURVe:SHAPe?")
    def _get_shape(self, _: str) -> str:
        return self._shape

    @command("[SOURce:]SASimulator:SCALe:CURRent")
    def _scale_current(self, text: str) -> None:
        self._rescale("current", text)

    @command("[SOURce:]SASimulator:SCALe:VOLTage")
    def _scale_voltage(self, text: str) -> None:
        self._rescale("voltage", text)

    def _rescale(self, quantity: str, text: str) -> None:
        self.need_mode("CURV", "TABL")
        self._scale[quantity] = number(text, 1, 100)
        self.run(self._unscaled)

    @command("[SOURce:]SASimulator:SCALe:CURRent?")
    def _current_scale(self, _: str) -> str:
        return f"{self._scale['current']:g}"

    @command("[SOURce:]SASimulator:SCALe:VOLTage?")
    def _voltage_scale(self, _: str) -> str:
        return f"{self._scale['voltage']:g}"

    @command("[SOURce:]SASimulator:BWIDth:RANGe")
    def _set_bandwidth(self, text: str) -> None:
        self._bandwidth = int(number(text, 0, 1))

    @command("[SOURce:]SASimulator:BWIDth:RANGe?")
    def _get_bandwidth(self, _: str) -> str:
        return str(self._bandwidth)

    @command("[SOURce:]SASimulator:ACTive:MPP:VOLTage?")
    def _mpp_voltage(self, _: str) -> str:
        return f"{self.output.curve.peak()[0]:.6E}"

    @command("[SOURce:]SASimulator:ACTive:MPP:CURRent?")
    def _mpp_current(self, _: str) -> str:
        return f"{self.output.curve.peak()[1]:.6E}"

    @command("[SOURce:]SASimulator:ACTive:MPP:POWer?")
    def _mpp_power(self, _: str) -> str:
        volts, amperes = self.output.curve.peak()
        return f"{volts * amperes:.6E}"

    @command("[SOURce:]VOLTage[:LEVel][:IMMediate][:AMPLitude]", "[SOURce:]VOLTage:LIMit")
    def _set_voltage(self, text: str) -> None:
        self._set_fixed("voltage", text, self.output.model.voltage)

    @command("[SOURce:]CURRent[:LEVel][:IMMediate][:AMPLitude]", "[SOURce:]CURRent:LIMit")
    def _set_current(self, text: str) -> None:
        self._set_fixed("current", text, self.output.model.current)

    def _set_fixed(self, quantity: str, text: str, rating: float) -> None:
        self.need_mode("FIX")
        self._fixed[quantity] = number(text, 0, 1.02 * rating)
        self.output.run(Curve.rectangle(**self._fixed))

    @command("[SOURce:]VOLTage[:LEVel][:IMMediate][:AMPLitude]?", "[SOURce:]VOLTage:LIMit?")
    def _voltage_level(self, text: str) -> str:
        return level_or_bound(text, self._fixed["voltage"], 1.02 * self.output.model.voltage)

    @command("[SOURce:]CURRent[:LEVel][:IMMediate][:AMPLitude]?", "[SOURce:]CURRent:LIMit?")
    def _current_level(self, text: str) -> str:
        return level_or_bound(text, self._fixed["current"], 1.02 * self.output.model.current)


class N8900APV(SasCurves):
    models: ClassVar[Mapping[str, Model]] = dict.fromkeys(
        ("N8957APV", "N8937APV"), Model(1500, 30, 15_000, _SLOPE)
    )

    def need_mode(self, *modes: str) -> None:
        """A public driver sends this model its curve before its mode."""
        if modes == ("FIX",):
            super().need_mode(*modes)

    def _set_mode(self, text: str) -> None:
        kept = self.four.values | self.four.pending
        super()._set_mode(text)
        self.four.pending = kept if self.mode == "CURV" else {}


class RP7900(SasCurves):
    """Adds two table slots and the I/O watchdog."""

    models: ClassVar[Mapping[str, Model]] = {
        "RP7972A": Model(1000, 60, 20_000, _SLOPE),
        "RP7973A": Model(2000, 30, 20_000, _SLOPE),
        "RP7982A": Model(1000, 90, 30_000, _SLOPE),
        "RP7983A": Model(2000, 30, 30_000, _SLOPE),
    }
    modes = ("FIXed", "CURVe", "TABLe")

    def reset(self) -> None:
        super().reset()
        self._lists: dict[tuple[int, str], list[float]] = {}
        self._staged: dict[int, Curve] = {}
        self._selected = 1
        self._watchdog, self._delay, self._fed = False, 60.0, self.time

    def execute(self, message: str) -> str | None:
        self._fed = self.time
        return super().execute(message)

    def advance(self, time: float) -> None:
        if self._watchdog and time > self._fed + self._delay:
            super().advance(max(self.time, self._fed + self._delay))
            self.output.trip("watchdog")
        super().advance(time)

    @command("FETCh[:SCALar]:WHOur?")
    def _watt_hours(self, _: str) -> str:
        error = self.output.effects.readback_gain_error_pct or 0.0
        return f"{self.output.truth().drawn_wh * (1 + error / 100):.9E}"

    def _store(self, slot: int, quantity: str, text: str) -> None:
        self.need_mode("CURV", "TABL")
        if slot not in (1, 2):
            raise ScpiError(-114, "Header suffix out of range")
        if len(values := numbers(text)) > 1024:
            raise ScpiError(-223)
        self._lists[slot, quantity] = values

    @command("[SOURce:]SASimulator:TABLe#:VOLTage[:AMPLitude]")
    def _set_volts(self, slot: int, text: str) -> None:
        self._store(slot, "volts", text)

    @command("[SOURce:]SASimulator:TABLe#:CURRent[:AMPLitude]")
    def _set_amperes(self, slot: int, text: str) -> None:
        self._store(slot, "amperes", text)

    @command("[SOURce:]SASimulator:TABLe#:VOLTage[:AMPLitude]?")
    def _volts(self, slot: int, _: str) -> str:
        return ",".join(f"{value:.6E}" for value in self._lists.get((slot, "volts"), [0]))

    @command("[SOURce:]SASimulator:TABLe#:CURRent[:AMPLitude]?")
    def _amperes(self, slot: int, _: str) -> str:
        return ",".join(f"{value:.6E}" for value in self._lists.get((slot, "amperes"), [0]))

    @command("[SOURce:]SASimulator:TABLe#:VOLTage:POINts?")
    def _count_volts(self, slot: int, _: str) -> str:
        return str(len(self._lists.get((slot, "volts"), ())))

    @command("[SOURce:]SASimulator:TABLe#:CURRent:POINts?")
    def _count_amperes(self, slot: int, _: str) -> str:
        return str(len(self._lists.get((slot, "amperes"), ())))

    @command("[SOURce:]SASimulator:TABLe:UPDate")
    def _update(self, text: str) -> None:
        self.need_mode("TABL")
        slot = int(number(text or "1", 1, 2))
        self.check_injected_rejection()
        volts, amperes = (self._lists.get((slot, one), []) for one in ("volts", "amperes"))
        # Of two guides, the stricter one is followed: it refuses level currents.
        check_table(volts, amperes, self.output.model, 1024, strict=True, margin=1.02)
        if volts[0] > 0.01 or amperes[-1] > 0.0003:
            raise ScpiError(-221, "Settings conflict; a table runs from 0 V to 0 A")
        self._staged[slot] = Curve(volts, amperes)

    @command("[SOURce:]SASimulator:TABLe:SELect")
    def _select(self, text: str) -> None:
        self.need_mode("TABL")
        slot = int(number(text or "1", 1, 2))
        if slot not in self._staged:
            raise ScpiError(-221, "Settings conflict; the table was not updated")
        self._selected = slot
        self.run(self._staged[slot])

    @command("[SOURce:]SASimulator:TABLe:ACTivate")
    def _activate(self, text: str) -> None:
        self._update(text)
        self._select(text)

    @command("[SOURce:]SASimulator:TABLe:SELect?")
    def _selection(self, _: str) -> str:
        return str(self._selected)

    @command("STATus:QUEStionable2:CONDition?")
    def second_status(self, _: str) -> str:
        return "0"

    @command("OUTPut:PROTection:WDOG[:STATe]")
    def _set_watchdog(self, text: str) -> None:
        self._watchdog = boolean(text)

    @command("OUTPut:PROTection:WDOG[:STATe]?")
    def _watchdog_state(self, _: str) -> str:
        return str(int(self._watchdog))

    @command("OUTPut:PROTection:WDOG:DELay")
    def _set_delay(self, text: str) -> None:
        self._delay = number(text, 1, 3600)

    @command("OUTPut:PROTection:WDOG:DELay?")
    def _watchdog_delay(self, _: str) -> str:
        return f"{self._delay:g}"


class PV8900(RP7900):
    models: ClassVar[Mapping[str, Model]] = {
        "PV8921A": Model(1500, 30, 20_000, _SLOPE),
        "PV8922A": Model(2000, 30, 20_000, _SLOPE),
    }

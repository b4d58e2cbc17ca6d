"""EA PSI and PSB with the EN 50530 function. Its U/I mode and error numbers are unconfirmed."""

import math
from collections.abc import Mapping
from typing import ClassVar

from pvemu.sim_backend.curves import NOTHING, Curve
from pvemu.sim_backend.dialects.common import CommonSource, Handlers, limited
from pvemu.sim_backend.instrument import Method
from pvemu.sim_backend.power_stage import Model
from pvemu.sim_backend.scpi import ScpiError, boolean, choice, command, number

_UNITS = {"voltage": "V", "current": "A", "power": "W"}
_PV = "FUNCtion:PHOTovoltaics"
# EN 50530's FFU, FFI, CG, CV, CR, alpha and beta.
_TECHNOLOGIES = {
    "CSI": (0.8, 0.9, 2.514e-3, 8.593e-2, 1.088e-4, 0.0004, -0.004),
    "THIN": (0.72, 0.8, 1.252e-3, 8.419e-2, 1.476e-4, 0.0002, -0.002),
}


def _value(key: str, header: str, bounds: str | tuple[float, float]) -> Handlers:
    """`bounds` may name the rating that is the highest value."""

    @command(header)
    def setter(source: "EaPsi", text: str) -> None:
        if key == "sink" and not source.model.startswith("PSB"):
            raise ScpiError(-113)
        if key in ("v_mp", "i_mp", "irradiance"):
            source.check_injected_rejection()
        if isinstance(bounds, str):
            source.values[key] = number(text, 0, 1.02 * getattr(source.output.model, bounds))
        else:
            source.values[key] = number(text, *bounds)
        source.draw()

    @command(f"{header}?")
    def getter(source: "EaPsi", _: str) -> str:
        return f"{source.values.get(key, 0):.7g} {_UNITS.get(str(bounds), '')}".strip()

    return setter, getter


def _word(key: str, header: str, *words: str) -> Handlers:
    """The first word is the one after a reset."""

    @command(header)
    def setter(source: "EaPsi", text: str) -> None:
        if source.running and header.startswith(_PV):
            raise ScpiError(-221)
        source.words[key] = choice({"1": "ON", "0": "OFF"}.get(text, text), *words)

    @command(f"{header}?")
    def getter(source: "EaPsi", _: str) -> str:
        return source.words.get(key, words[0])

    return setter, getter


class EaPsi(CommonSource):
    maker = "EA Elektro-Automatik GmbH & Co. KG"
    models: ClassVar[Mapping[str, Model]] = {
        "PSI 91500-30": Model(1500, 30, 15_000),
        "PSB 11000-80": Model(1000, 80, 30_000),
    }
    no_error = '0,"No error"'
    latches = False
    status_bits: ClassVar[Mapping[str, int]] = {
        "over-voltage": 1,
        "over-current": 2,
        "over-temperature": 8,
        "inhibit": 8192,
    }

    _set_voltage, _voltage_set = _value("voltage", "[SOURce:]VOLTage", "voltage")
    _set_current, _current_set = _value("current", "[SOURce:]CURRent", "current")
    _set_power, _power_set = _value("power", "[SOURce:]POWer", "power")
    _set_sink, _sink = _value("sink", "SINK:CURRent", "current")
    _set_voc, _voc = _value("v_oc", f"{_PV}:STANdard:OCVoltage", "voltage")
    _set_isc, _isc = _value("i_sc", f"{_PV}:STANdard:SCCurrent", "current")
    _set_vmp, _vmp = _value("v_mp", f"{_PV}:STANdard:MPP:VOLTage", "voltage")
    _set_imp, _imp = _value("i_mp", f"{_PV}:STANdard:MPP:CURRent", "current")
    _set_sun, _sun = _value("irradiance", f"{_PV}:IRRadiation", (0, 1500))
    _set_heat, _heat = _value("temperature", f"{_PV}:TEMPerature", (-40, 80))
    _set_delay, _delay = _value("delay", "SYSTem:COMMunicate:MONitoring:TIMEout", (1, 36_000))
    _set_armed, _armed = _word("armed", "SYSTem:COMMunicate:MONitoring:ACTion", "OFF", "ON")
    _set_after, _after = _word("after", "POWer:STAGe:AFTer:REMote", "AUTO", "OFF")
    _set_mode, _mode = _word("mode", f"{_PV}:MODE", "OFF", "ET", "UI")
    _set_input, _input = _word("input", f"{_PV}:IMODe", "ULIK", "MPP")
    _set_technology, _technology = _word("technology", f"{_PV}:TECHnology", "CSI", "THIN")

    def reset(self) -> None:
        super().reset()
        self.values = {"irradiance": 1000.0, "temperature": 25.0, "delay": 5.0}
        self.words: dict[str, str] = {}
        self.running = self._locked = False
        self._fed = self.time

    def execute(self, message: str) -> str | None:
        self._fed = self.time
        return super().execute(message)

    def call(self, header: str, method: Method, suffix: tuple[int, ...], text: str) -> str | None:
        if not (self._locked or header[0] == "*" or header[-1] == "?" or method == self._lock):
            raise ScpiError(-200, "Execution error; not in remote control")
        return super().call(header, method, suffix, text)

    def advance(self, time: float) -> None:
        due = self._fed + self.values["delay"]
        if self._locked and self.words.get("armed") == "ON" and time > due:
            super().advance(max(self.time, due))
            self._lock("OFF")
        super().advance(time)
        if self.running and not self.output.programmed_on:
            self._set_state("STOP")

    def draw(self) -> None:
        levels = [self.values.get(key, 0.0) for key in _UNITS]
        curve = limited(self._solar() if self.running else Curve.rectangle(*levels[:2]), *levels)
        if (curve.volts, curve.amperes) != (self.output.curve.volts, self.output.curve.amperes):
            self.output.run(curve)

    def _solar(self) -> Curve:
        ffu, ffi, c_g, c_v, c_r, alpha, beta = _TECHNOLOGIES[self._technology("")]
        v_oc, i_sc, v_mp, i_mp = (self.values.get(k, 0.0) for k in ("v_oc", "i_sc", "v_mp", "i_mp"))
        if self._mode("") == "UI" or self._input("") == "MPP":
            v_oc, i_sc = v_mp / ffu, i_mp / ffi
        if self._mode("") == "ET":
            sun, warmer = self.values["irradiance"], self.values["temperature"] - 25
            v_oc *= (1 + beta * warmer) * (c_v * math.log(sun / c_g + 1) - c_r * sun)
            i_sc *= sun / 1000 * (1 + alpha * warmer)
        return Curve.exponential(i_sc, ffi * i_sc, ffu * v_oc, v_oc) if v_oc * i_sc else NOTHING

    def measured(self, quantity: str, value: float) -> str:
        return f"{float(super().measured(quantity, value)):.7g} {_UNITS[quantity]}"

    def over_voltage(self, text: str) -> str:
        return f"{float(super().over_voltage(text)):.7g} V"

    def over_current(self, text: str) -> str:
        return f"{float(super().over_current(text)):.7g} A"

    def switch_state(self, _: str) -> str:
        return "ON" if self.output.programmed_on else "OFF"

    def status(self, text: str) -> str:
        return str(int(super().status(text)) | 2048 * self.output.programmed_on)

    def operation(self, _: str) -> str:
        return {"CV": "256", "CC": "512", "OFF": "0"}[self.regulation()]

    def _next_error(self, text: str) -> str:
        """Reading an error also acknowledges the alarms."""
        if self.output.trips:
            self.output.clear_trips()
        return super()._next_error(text)

    @command("SYSTem:LOCK")
    def _lock(self, text: str) -> None:
        was, self._locked = self._locked, boolean(text)
        if was and not self._locked and self._after("") == "OFF":
            self.output.switch_now(False)

    @command("SYSTem:LOCK[:OWNer]?")
    def _owner(self, _: str) -> str:
        return "REMOTE" if self._locked else "NONE"

    @command("SYSTem:NOMinal:VOLTage?")
    def _rated_voltage(self, _: str) -> str:
        return f"{self.output.model.voltage:.1f} V"

    @command("SYSTem:NOMinal:CURRent?")
    def _rated_current(self, _: str) -> str:
        return f"{self.output.model.current:.2f} A"

    @command("SYSTem:NOMinal:POWer?")
    def _rated_power(self, _: str) -> str:
        return f"{self.output.model.power:.0f} W"

    @command("MEASure[:SCALar]:ARRay?")
    def _readings(self, _: str) -> str:
        return ", ".join(map(self.measured, _UNITS, self.output.acquire()))

    @command(f"{_PV}:STATe")
    def _set_state(self, text: str) -> None:
        run = choice(text, "RUN", "STOP") == "RUN"
        if run and (self._mode("") == "OFF" or not self.output.programmed_on):
            raise ScpiError(-221)
        self.running = run
        self.draw()

    @command(f"{_PV}:STATe?")
    def _state(self, _: str) -> str:
        return "RUN" if self.running else "STOP"

    @command(f"{_PV}:MPP:VOLTage?")
    def _peak_voltage(self, _: str) -> str:
        return f"{self.output.curve.peak()[0] * self.running:.2f} V"

    @command(f"{_PV}:MPP:CURRent?")
    def _peak_current(self, _: str) -> str:
        return f"{self.output.curve.peak()[1] * self.running:.4f} A"

    @command(f"{_PV}:OCVoltage?")
    def _running_voc(self, _: str) -> str:
        return f"{self.output.curve.v_oc * self.running:.2f} V"

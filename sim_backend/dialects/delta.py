"""Delta Elektronika SM15K. Error numbers, and how the function is routed, are unconfirmed."""

import math
from collections.abc import Mapping
from typing import ClassVar

from pvemu.sim_backend.curves import NOTHING, Curve
from pvemu.sim_backend.dialects.common import CommonSource, Handlers, limited
from pvemu.sim_backend.instrument import MARK
from pvemu.sim_backend.power_stage import Model
from pvemu.sim_backend.scpi import ScpiError, boolean, choice, command, number

_PHOTOVOLTAIC = 3
_RANGES = {
    **dict.fromkeys(("GSTC", "GPV"), (0, 10_000)),
    **dict.fromkeys(("TSTC", "TPV"), (-120, 120)),
    **dict.fromkeys(("ALPHA", "BETA", "CG", "CV", "CR"), (-1, 1)),
}
_PAIRS = ("VMPP_STC", "VOC_STC"), ("IMPP_STC", "ISC_STC")
_CONTROLS = "FRONT", "WEB", "SEQUENCER", "ETHERNET", "FUNCTION1"
# The manual writes each of these in two ways.
_NODES = {"voltage": ("VOLtage", "VOLT"), "current": ("CURrent", "CURR"), "power": ("POWer",)}


def _set_point(quantity: str, negative: bool = False) -> Handlers:
    headers = [f"SOURce:{node}{':NEGative' * negative}" for node in _NODES[quantity]]
    key = f"{'negative ' * negative}{quantity}"

    @command(*headers)
    def setter(source: "DeltaSM15K", text: str) -> None:
        rating = getattr(source.output.model, quantity)
        source.set_points[key] = number(text, *((-rating, 0) if negative else (0, rating)))
        source.draw()

    @command(*(f"{one}?" for one in headers))
    def getter(source: "DeltaSM15K", _: str) -> str:
        return f"{source.set_points.get(key, 0):.4f}"

    return setter, getter


def _limit(quantity: str) -> Handlers:
    headers = [f"SYSTem:LIMits:{node}" for node in _NODES[quantity]]

    @command(*headers)
    def setter(source: "DeltaSM15K", text: str) -> None:
        level, _, state = text.partition(",")
        rating = getattr(source.output.model, quantity)
        source.limits[quantity] = number(level, 0, rating), boolean(state.strip())
        source.draw()

    @command(*(f"{one}?" for one in headers))
    def getter(source: "DeltaSM15K", _: str) -> str:
        level, on = source.limits.get(quantity, (0.0, False))
        return f"{level:.4f},{'ON' if on else 'OFF'}"

    return setter, getter


def _control(loop: str) -> Handlers:
    @command(f"SYSTem:REMote:{loop}")
    def setter(source: "DeltaSM15K", text: str) -> None:
        source.controls[loop] = choice(text, *_CONTROLS)
        source.draw()

    @command(f"SYSTem:REMote:{loop}?")
    def getter(source: "DeltaSM15K", _: str) -> str:
        return source.controls[loop].title()

    return setter, getter


class DeltaSM15K(CommonSource):
    maker = "DELTA ELEKTRONIKA BV"
    models: ClassVar[Mapping[str, Model]] = {
        "SM1500-CP-30": Model(1500, 30, 15_000),
        "SM500-CP-90": Model(500, 90, 15_000),
    }
    no_error = "0,None"
    latches = False
    status_bits: ClassVar[Mapping[str, int]] = {"over-temperature": 256, "inhibit": 4096}

    _set_voltage, _voltage_set = _set_point("voltage")
    _set_current, _current_set = _set_point("current")
    _set_power, _power_set = _set_point("power")
    _set_sink_current, _sink_current = _set_point("current", negative=True)
    _set_sink_power, _sink_power = _set_point("power", negative=True)
    _set_voltage_limit, _voltage_limit = _limit("voltage")
    _set_current_limit, _current_limit = _limit("current")
    _set_cv, _cv = _control("CV")
    _set_cc, _cc = _control("CC")
    _set_cp, _cp = _control("CP")

    def reset(self) -> None:
        super().reset()
        self.set_points: dict[str, float] = {}
        self.limits: dict[str, tuple[float, bool]] = {}
        self.controls = dict.fromkeys(("CV", "CC", "CP"), "FRONT")
        self._function: dict[str, float] = {}
        self._type, self._direct, self._input = 0, False, "ETHERNET"
        self._period, self._fed, self._expired = 0.0, self.time, False

    def execute(self, message: str) -> str | None:
        reply = super().execute(message)
        self._fed = self.time
        return reply

    def advance(self, time: float) -> None:
        if self._period and time > self._fed + self._period:
            super().advance(max(self.time, self._fed + self._period))
            self._expire()
        super().advance(time)

    def draw(self) -> None:
        levels = []
        for quantity, loop in zip(_NODES, self.controls, strict=True):
            limit, on = self.limits.get(quantity, (0.0, False))
            # The knobs on the front panel stand at zero.
            level = self.set_points.get(quantity, 0.0) * (self.controls[loop] != "FRONT")
            levels.append(min(level, limit) if on else level)
        routed = self._type == _PHOTOVOLTAIC and self.controls["CC"] == "FUNCTION1"
        curve = limited(self._solar() if routed else Curve.rectangle(*levels[:2]), *levels)
        if (curve.volts, curve.amperes) != (self.output.curve.volts, self.output.curve.amperes):
            self.output.run(curve)

    def _solar(self) -> Curve:
        """EN 50530's model."""
        keys = (*_PAIRS[0], *_PAIRS[1], *_RANGES)
        v_mp, v_oc, i_mp, i_sc, g_stc, g, t_stc, t, alpha, beta, c_g, c_v, c_r = (
            self._function.get(key, 0.0) for key in keys
        )
        if min(v_mp, i_mp, g_stc, g, c_g) <= 0:
            return NOTHING
        volts = (1 + beta / 100 * (t - t_stc)) * (c_v * math.log(g / c_g + 1) - c_r * g)
        amperes = g / g_stc * (1 + alpha / 100 * (t - t_stc))
        if min(volts, amperes) <= 0:
            return NOTHING
        return Curve.exponential(i_sc * amperes, i_mp * amperes, v_mp * volts, v_oc * volts)

    def _expire(self) -> None:
        self._period, self._expired = 0.0, True
        self.output.switch_now(False)

    def _identity(self, _: str) -> str:
        return f"{self.maker},{self.model},{self.serial},{MARK},0"

    def set_over_voltage(self, text: str) -> None:
        raise ScpiError(-113)

    set_over_current = set_over_voltage

    @command("SOURce:VOLtage:MAXimum?", "SOURce:VOLT:MAXimum?")
    def _rated_voltage(self, _: str) -> str:
        return f"{self.output.model.voltage:g}"

    @command("SOURce:CURrent:MAXimum?", "SOURce:CURR:MAXimum?")
    def _rated_current(self, _: str) -> str:
        return f"{self.output.model.current:g}"

    @command("SOURce:POWer:MAXimum?")
    def _rated_power(self, _: str) -> str:
        return f"{self.output.model.power:g}"

    @command("MEASure:VOL?")
    def _short_voltage(self, text: str) -> str:
        return self._voltage(text)

    @command("MEASure:CUR?")
    def _short_current(self, text: str) -> str:
        return self._current(text)

    @command("SYSTem:FUNCtion:SELect")
    def _select_function(self, text: str) -> None:
        number(text, 1, 1)

    @command("SYSTem:FUNCtion:SELect?")
    def _selected_function(self, _: str) -> str:
        return "1"

    @command("SYSTem:FUNCtion:TYPe")
    def _set_type(self, text: str) -> None:
        if (kind := int(number(text, 0, 3))) != self._type:
            self._type, self._direct, self._function = kind, False, {}
            self.output.switch(False)
            self.draw()

    @command("SYSTem:FUNCtion:TYPe?")
    def _get_type(self, _: str) -> str:
        return f"{self._type},{'PHOTOVOLTAIC' if self._type == _PHOTOVOLTAIC else 'NONE'}"

    @command("SYSTem:FUNCtion:CONfig")
    def _configure(self, text: str) -> str | None:
        key, _, value = text.upper().replace(" ", "").partition(",")
        if key in ("DIRECT?", "SV?"):
            return self._input.title() if key == "SV?" else "ON" if self._direct else "OFF"
        if choice(key, "DIRECT", "SV") == "DIRECT":
            self._direct = boolean(value)
        else:
            self._input = choice(value, *_CONTROLS)
            self.output.switch(False)
        return None

    @command("SYSTem:FUNCtion:SETting")
    def _function_setting(self, text: str) -> str | None:
        key, _, value = text.upper().replace(" ", "").partition(",")
        model = self.output.model
        ranges = _RANGES | {key: (0, model[k]) for k, pair in enumerate(_PAIRS) for key in pair}
        if self._type != _PHOTOVOLTAIC or key.rstrip("?") not in ranges:
            raise ScpiError(-224)
        if key.endswith("?"):
            return f"{self._function.get(key[:-1], 0):.8g}"
        if key.endswith("_STC"):
            self.check_injected_rejection()
        new = self._function | {key: number(value, *ranges[key])}
        if any(0 < new.get(inner, 0) >= new.get(outer, 0) for inner, outer in _PAIRS):
            raise ScpiError(-221)
        self._function = new
        if not self._direct:
            self.output.switch(False)
        self.draw()
        return None

    @command("SYSTem:COMmunicate:WATchdog")
    def _watchdog(self, text: str) -> str | None:
        word, _, value = text.upper().replace(" ", "").partition(",")
        if word == "SET?":
            return f"{self._period * 1000:.0f}"
        if choice(word, "SET", "STOP", "TEST") == "TEST":
            self._expire()
        else:
            self._period = number(value, 20, 10_000) / 1000 if word == "SET" else 0.0
            self._expired = False
        return None

    @command("SYSTem:COMmunicate:WATchdog?")
    def _time_left(self, _: str) -> str:
        expired, self._expired = self._expired, False
        if not self._period:
            return "0" if expired else "-1"
        return str(math.ceil(1000 * (self._fed + self._period - self.time)))

    @command("STATus:REGister:A?")
    def status(self, text: str) -> str:
        running = {"CV": 8192 + 1, "CC": 8192 + 2, "OFF": 0}[self.regulation()]
        causes = (one for one in self.output.trips if one.isdigit() or one in self.status_bits)
        return str(running | sum({self.status_bits.get(one) or int(one) for one in causes}))

    @command("STATus:REGister:B?")
    def second_status(self, _: str) -> str:
        trips = self.output.trips
        return str(128 * ("over-voltage" in trips) + 256 * ("over-current" in trips))

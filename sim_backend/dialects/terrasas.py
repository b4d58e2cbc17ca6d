"""AMETEK TerraSAS. Its identity, ratings, status bits and scaling laws are unconfirmed."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

from pvemu.sim_backend.curves import NOTHING, Curve
from pvemu.sim_backend.dialects.common import CommonSource, Handlers, limited, setting, within
from pvemu.sim_backend.power_stage import Model, Output
from pvemu.sim_backend.scpi import ScpiError, command, numbers

# The pairs of numbers that define a curve, by the command that gives each.
Definition = dict[str, list[float]]


def _pair(key: str, header: str, largest: float = math.inf) -> Handlers:
    @command(f"CURVe:{header}")
    def setter(source: "TerraSas", text: str) -> None:
        if len(values := numbers(text)) != 2 or max(map(abs, values)) > largest:
            raise ScpiError(-222)
        source.draft[key] = values

    @command(f"CURVe:{header}?")
    def getter(source: "TerraSas", _: str) -> str:
        return ",".join(f"{one:.6E}" for one in source.draft.get(key, (0, 0)))

    return setter, getter


def _whole(text: str) -> int:
    return round(within(0, 1999)(text))


class TerraSas(CommonSource):
    maker = "AMETEK"
    models: ClassVar[Mapping[str, Model]] = {
        "TerraSAS ETS1000X10": Model(1000, 10, 10_000),
        "TerraSAS ETS600X25": Model(600, 25, 15_000),
    }
    most_outputs = 4
    channel_lists = ends_in_cr = True
    no_error = "0, No errors"
    latches = False

    _set_ends, _ends = _pair("ends", "VIparms")
    _set_peak, _peak = _pair("peak", "MPPparms")
    _set_beta, _beta = _pair("beta", "BETAparms", 1.99)
    _set_low_light, _low_light = _pair("low light", "KFactor")
    _set_sun, _sun = setting("irradiance", "[SOURce:]IRRadiance", "1000", _whole)
    _set_heat, _heat = setting("temperature", "[SOURce:]TEMPerature", "25", within(-100, 100))

    def __init__(self, model: str, serial: str, outputs: Sequence[Output]) -> None:
        # Its computer's disk, which outlives a reset.
        self._files: dict[str, Definition] = {}
        super().__init__(model, serial, outputs)

    def reset(self) -> None:
        super().reset()
        self.draft: Definition = {}
        self._loaded: set[str] = set()
        self._assigned: dict[int, str] = {}

    def switch_state(self, _: str) -> str:
        return "ON" if self.output.programmed_on else "OFF"

    def operation(self, text: str) -> str:
        return self.status(text)

    def _name(self, text: str, known: Mapping[str, Definition] | set[str]) -> str:
        if (name := text.strip('"')) not in known:
            raise ScpiError(-256, "Name not found")
        return name

    @command("CURVe:ADD")
    def _add(self, text: str) -> None:
        if (name := text.strip('"')) in self._files:
            raise ScpiError(-257, "A file of this name exists")
        (v_oc, i_sc), (v_mp, i_mp) = (self.draft.get(key, (0, 0)) for key in ("ends", "peak"))
        if not (0 < v_mp < v_oc and 0 < i_mp < i_sc):
            raise ScpiError(-221)
        self._files[name] = {"beta": [-0.36, -0.5], "low light": [0.95 * v_oc, 200]} | self.draft
        self._loaded.add(name)
        self.output.note("file", name=name)

    @command("CURVe:READFile")
    def _read_file(self, text: str) -> None:
        self._loaded.add(self._name(text, self._files))

    @command("CURVe:DELEte")
    def _unload(self, text: str) -> None:
        self._loaded.remove(self._name(text, self._loaded))

    @command("CURVe:CATalog?")
    def _catalogue(self, _: str) -> str:
        return ",".join(sorted(self._loaded)) or "C.0"

    @command("[SOURce:]CURVe")
    def _assign(self, text: str) -> None:
        name = self._name(text, self._loaded | {""})
        self._assigned[self.output.number] = name

    @command("[SOURce:]CURVe?")
    def _assignment(self, _: str) -> str:
        return self._assigned.get(self.output.number) or "C.0"

    @command("[SOURce:]EXECute")
    def _execute(self, _: str) -> None:
        self.check_injected_rejection()
        base = self._files.get(self._assigned.get(self.output.number, ""))
        sun, warmer = float(self._sun("")), float(self._heat("")) - 25
        curve = NOTHING
        if base and sun:
            (v_oc, i_sc), (v_mp, i_mp) = base["ends"], base["peak"]
            (beta_v, beta_p), (v_low, sun_low) = base["beta"], base["low light"]
            volts = 1 - (1 - v_low / v_oc) * math.log(1000 / sun, 1000 / sun_low)
            volts *= 1 + beta_v / 100 * warmer
            watts = sun / 1000 * (1 + beta_p / 100 * warmer)
            if min(volts, watts) > 0:
                amperes = watts / volts
                curve = Curve.exponential(
                    i_sc * amperes, i_mp * amperes, v_mp * volts, v_oc * volts
                )
        self.output.run(limited(curve, *self.output.model[:3]))

    @command("SYSTem:CHANnel:MAXVoltage?")
    def _rated_voltage(self, _: str) -> str:
        return f"{self.output.model.voltage:.6E}"

    @command("SYSTem:CHANnel:MAXCurrent?")
    def _rated_current(self, _: str) -> str:
        return f"{self.output.model.current:.6E}"

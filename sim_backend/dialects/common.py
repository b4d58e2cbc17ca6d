"""Commands that most sources have, and settings that need only be kept."""

from collections.abc import Callable
from typing import Any

from pvemu.sim_backend.curves import NOTHING, Curve
from pvemu.sim_backend.instrument import Source
from pvemu.sim_backend.scpi import boolean, choice, command, number

Handlers = tuple[Callable[..., Any], Callable[..., Any]]


def setting(
    key: str, header: str, default: str, parse: Callable[[str], object], *, shared: bool = False
) -> Handlers:
    """The handlers of a command and its query. Each output has its own value, unless `shared`."""

    def place(source: "CommonSource") -> tuple[int, str]:
        return 0 if shared else source.output.number, key

    @command(header)
    def setter(source: "CommonSource", text: str) -> None:
        value = parse(text)
        source.kept[place(source)] = (
            f"{value:.7g}" if isinstance(value, int | float) else str(value)
        )
        source.changed()

    @command(f"{header}?")
    def getter(source: "CommonSource", _: str) -> str:
        return source.kept.get(place(source), default)

    return setter, getter


def within(low: float, high: float) -> Callable[[str], float]:
    return lambda text: number(text, low, high)


def among(*words: str) -> Callable[[str], str]:
    return lambda text: choice(text, *words)


def _quoted(text: str) -> str:
    return '"{}"'.format(text.strip("\"'").replace('"', '""'))


class CommonSource(Source):
    _set_remote, _remote = setting(
        "remote",
        "SYSTem:COMMunicate:RLSTate",
        "LOC",
        among("LOCal", "REMote", "RWLock"),
        shared=True,
    )
    _set_text, _text = setting("text", "DISPlay[:WINDow]:TEXT[:DATA]", '""', _quoted, shared=True)
    _set_display, _display = setting(
        "display", "DISPlay[:WINDow][:STATe]", "1", boolean, shared=True
    )
    _set_ese, _ese = setting("ese", "*ESE", "0", within(0, 255), shared=True)
    _set_sre, _sre = setting("sre", "*SRE", "0", within(0, 255), shared=True)

    def reset(self) -> None:
        super().reset()
        self.kept: dict[tuple[int, str], str] = {}

    def changed(self) -> None:
        """Called after each `setting`."""

    def regulation(self) -> str:
        """Whether the output is "OFF", or nearer to constant current, "CC", or voltage, "CV"."""
        if not self.output.delivering:
            return "OFF"
        return "CC" if self.output.measure()[1] > 0.1 * self.output.curve.amperes[0] else "CV"

    @command("*OPT?")
    def _options(self, _: str) -> str:
        return "0"

    @command("SYSTem:VERSion?")
    def _version(self, _: str) -> str:
        return "1999.0"

    @command("DISPlay[:WINDow]:TEXT:CLEar")
    def _clear_text(self, _: str) -> None:
        self.kept.pop((0, "text"), None)

    @command("STATus:OPERation:CONDition?")
    def operation(self, _: str) -> str:
        return {"CV": "1", "CC": "2", "OFF": "4"}[self.regulation()]

    @command("SYSTem:CHANnel[:COUNt]?")
    def _channels(self, _: str) -> str:
        return str(len(self.outputs))


def level_or_bound(text: str, level: float, highest: float) -> str:
    """The reply to a query of a level, which may ask for MIN or MAX."""
    return f"{number(text, 0, highest) if text else level:.6E}"


def scaled(curve: Curve, volts: float, amperes: float) -> Curve:
    if (volts, amperes) == (1, 1):
        return curve
    return Curve([one * volts for one in curve.volts], [one * amperes for one in curve.amperes])


def limited(curve: Curve, voltage: float, current: float, power: float) -> Curve:
    """What is left of a curve under a supply's set voltage, current and power."""
    if min(voltage, current, power) <= 0:
        return NOTHING
    if curve.v_oc <= voltage and curve.amperes[0] <= current and curve.most_power <= power:
        return curve
    end = min(voltage, curve.v_oc)
    volts = [one for one in curve.volts if one < 0.9999 * end] + [0.9999 * end]
    amperes = [min(curve.at(one)[0], current, power / (one or 1e-9)) for one in volts]
    return Curve([*volts, end], [*amperes, 0.0])

"""The list-reading commands of five makers' power analysers."""

import re
from typing import ClassVar

from pvemu.sim_backend.meters.analyser import Analyser
from pvemu.sim_backend.scpi import ScpiError, boolean, choice, command, number


def _functions(words: str, **more: str) -> dict[str, str]:
    """From a brand's words for these quantities, in this order."""
    quantities = (
        *("voltage", "voltage_mean", "current", "current_mean", "power"),
        *("apparent_power", "reactive_power", "power_factor", "frequency"),
    )
    return dict(zip(words.split(), quantities, strict=True)) | more


def _split(item: str) -> tuple[str, str]:
    """The function and element of an item such as Urms2."""
    if not (match := re.fullmatch(r"\s*([A-Za-z]+)(\d*)\s*", item)):
        raise ScpiError(-224)
    return match[1], match[2] or "1"


class Yokogawa(Analyser):
    maker, name = "YOKOGAWA", "WT1806"
    interval, no_data, digits = 0.5, "NAN", 5
    functions = _functions("URMS UDC IRMS IDC P S Q LAMBDA FU", U="voltage", I="current")
    settings = ("INP", "VOLT", "CURR", "WIR", "MEAS", "INTEG", "DISP", "HARM", "COMM", "SYST")

    def reset(self) -> None:
        self._items: dict[int, tuple[str, str]] = {}
        self._count = 15

    @command("NUMeric:FORMat")
    def _format(self, text: str) -> None:
        choice(text, "ASCii")

    @command("RATE")
    def _rate(self, text: str) -> None:
        digits, unit = re.sub("M?S$", "", text.upper()), 1e-3 if "MS" in text.upper() else 1
        seconds = number(digits, 0.05 / unit, 20 / unit) * unit
        if self.probe.interval:
            self.probe.interval = seconds

    @command("NUMeric[:NORMal]:NUMber")
    def _set_count(self, text: str) -> None:
        self._count = int(number(text, 1, 255))

    @command("NUMeric[:NORMal]:ITEM#")
    def _set_item(self, place: int, text: str) -> None:
        function, element, *_ = (one.strip().upper() for one in f"{text},1".split(","))
        if not re.fullmatch("[1-6]|SIGM[ABC]", element):
            raise ScpiError(-224)
        self.value(function, element)
        self._items[place] = function, element

    @command("NUMeric[:NORMal]:VALue?")
    def _values(self, text: str) -> str:
        places = [int(number(text, 1, 255))] if text else range(1, self._count + 1)
        return ",".join(self.value(*self._items[k]) if k in self._items else "NAN" for k in places)

    @command("STATus:ERRor?")
    def _error(self, _: str) -> str:
        return self._errors.popleft().lstrip("-") if self._errors else '0,"No error"'


class Hioki(Analyser):
    maker, name = "HIOKI", "PW6001-16"
    interval, no_data, digits = 0.05, "+77777.7E+99", 6
    separator: ClassVar[str] = ","
    functions = _functions("URMS UDC IRMS IDC P S Q PF FREQ")
    settings = ("VOLT", "CURR", "WIR", "AVE", "RATE", "INTEG", "SCAL", "SOUR", "LPF", "DISP")

    def reset(self) -> None:
        self._headers = True

    @command("HEADer")
    def _set_headers(self, text: str) -> None:
        self._headers = boolean(text)

    @command("MEASure?")
    def _measure(self, text: str) -> str:
        return self.separator.join(
            f"{item.strip()} " * self._headers + self.value(*_split(item))
            for item in text.split(",")
        )


class HiokiPW3335(Hioki):
    name = "PW3335"
    interval, no_data, digits, separator = 0.2, "+777.77E+9", 5, ";"
    functions = _functions("U UDC I IDC P S Q PF FREQU")


class Zes(Analyser):
    """It starts in SCPI, and knows the short names only after `*zlang short`."""

    maker, name = "ZES ZIMMER Electronic Systems GmbH", "LMG670"
    interval, digits = 0.5, 6
    functions = _functions("UTRMS UDC ITRMS IDC P S Q PF FCYC")
    settings = ("CYCL", "UAUTO", "IAUTO", "URNG", "IRNG", "USCA", "ISCA", "WIRE", "AVER", "GROUP")

    def reset(self) -> None:
        self._short = False

    def execute(self, message: str) -> str | None:
        first, *queries = (one.strip() for one in message.upper().split(";"))
        if not (self._short and first == "INIM"):
            return super().execute(message)
        replies = []
        for query in queries:
            try:
                replies.append(self.value(*_split(query.removesuffix("?"))))
            except ScpiError as error:
                self._queue(error)
        return ";".join(replies) or None

    @command("*ZLANG")
    def _language(self, text: str) -> None:
        self._short = choice(text, "SHORT", "SCPI") == "SHORT"

    @command("FRMT")
    def _format(self, text: str) -> None:
        if not self._short:
            raise ScpiError(-113)
        choice(text, "ASCii")


class Tektronix(Analyser):
    """Over the network it answers each setting with an empty line."""

    maker, name = "Tektronix", "PA3000"
    interval, digits = 0.5, 5
    functions = _functions("VLT VDC AMP ADC WAT VAS VAR PWF FRQ")
    settings = ("RNG", "AVG", "SHU", "SCL", "INP", "BLK", "SYST", "MOD", "WRG", "UPDATE", "DSE")

    def reset(self) -> None:
        self._group = "1"
        self._selected = [("1", name) for name in ("VLT", "AMP", "WAT", "FRQ", "PWF")]

    def execute(self, message: str) -> str | None:
        header = message.lstrip(":").upper()
        if not header.startswith("SEL:") or header == "SEL:CLR":
            reply = super().execute(message)
            return reply if "?" in message else ""
        try:
            self.value(header[4:], self._group)
            self._selected.append((self._group, header[4:]))
        except ScpiError as error:
            self._queue(error)
        return ""

    @command("SEL:CLR")
    def _clear(self, _: str) -> None:
        self._selected = []

    @command("INST:NSEL")
    def _pick_group(self, text: str) -> None:
        self._group = f"{number(text, 1, 4):.0f}"

    @command("FRD?")
    def _results(self, _: str) -> str:
        by_group = sorted(self._selected, key=lambda one: one[0])
        return ",".join(self.value(function, group) for group, function in by_group)


class Chroma(Analyser):
    maker, name = "Chroma ATE", "66204"
    # MEAS? waits for the next interval, so for half of one on average.
    interval, latency, digits = 0.25, 0.125, 6
    functions = _functions("V VDC I IDC W VA VAR PF FREQ", WDC="power_mean")
    settings = ("VOLT", "CURR", "CONF", "MEAS:", "INP", "SYST", "TRIG", "FORM", "DISP")

    def reset(self) -> None:
        self._channel = "1"

    @command("CHANnel")
    def _pick_channel(self, text: str) -> None:
        self._channel = f"{number(text, 1, 4):.0f}"

    @command("MEASure?", "FETCh?")
    def _measure(self, text: str) -> str:
        return ",".join(self.value(one.strip(), self._channel) for one in text.split(","))

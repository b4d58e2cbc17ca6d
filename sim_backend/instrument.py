"""What all simulated instruments share: reading messages, the error queue, common commands."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import ClassVar

from pvemu.sim_backend.power_stage import Model, Output
from pvemu.sim_backend.scpi import ScpiError, boolean, channels, command, number, units

# The last field of *IDN?, by which a client knows that no hardware is behind it.
MARK = "pvemu-sim"
_QUEUE, _SHORT = 20, 200

Method = Callable[..., str | None]


@lru_cache(maxsize=256)
def _short_units(message: str) -> tuple[tuple[str, str], ...]:
    """A run sends the same few short messages over and over."""
    return tuple(units(message))


class Instrument:
    """Handlers take the text of their arguments, after any number that their header has."""

    maker: ClassVar[str]
    no_error: ClassVar[str] = '+0,"No error"'
    # Whether a carriage return by itself ends a message, and then its reply too.
    ends_in_cr: ClassVar[bool] = False

    def __init__(self, model: str, serial: str) -> None:
        self.model, self.serial = model, serial
        self.time = 0.0
        self._errors: deque[str] = deque()
        self._known: dict[str, tuple[Method, tuple[int, ...]]] = {}

    def execute(self, message: str) -> str | None:
        """Carry out one message, and return its reply if it has one."""
        replies = []
        for header, text in units(message) if len(message) > _SHORT else _short_units(message):
            try:
                method, suffix = self._known.get(header) or self._look_up(header)
                if (reply := self.call(header, method, suffix, text)) is not None:
                    replies.append(reply)
            except ScpiError as error:
                self._queue(error)
                if error.ends_message:
                    break
        try:
            self.end_of_message()
        except ScpiError as error:
            self._queue(error)
        return ";".join(replies) if replies else None

    def advance(self, time: float) -> None:
        self.time = time

    def call(self, header: str, method: Method, suffix: tuple[int, ...], text: str) -> str | None:
        return method(*suffix, text)

    def end_of_message(self) -> None:
        """Check values that must be judged together."""

    def reset(self) -> None:
        """Go back to the settings after power-on."""

    def _queue(self, error: ScpiError) -> None:
        if len(self._errors) == _QUEUE:
            self._errors.pop()
            error = ScpiError(-350)
        self._errors.append(str(error))

    def _look_up(self, header: str) -> tuple[Method, tuple[int, ...]]:
        for owner in type(self).__mro__:
            for name, member in vars(owner).items():
                for pattern in getattr(member, "headers", ()):
                    if match := pattern.fullmatch(header):
                        suffix = tuple(int(digits or 1) for digits in match.groups())
                        self._known[header] = getattr(self, name), suffix
                        return self._known[header]
        raise ScpiError(-103 if "(" in header else -113)

    @command("*IDN?")
    def _identity(self, _: str) -> str:
        return f"{self.maker},{self.model},{self.serial},{MARK}"

    @command("*RST")
    def _reset(self, _: str) -> None:
        self.reset()

    @command("*CLS")
    def _clear_status(self, _: str) -> None:
        self._errors.clear()

    @command("*OPC?")
    def _complete(self, _: str) -> str:
        return "1"

    @command("*TST?")
    def _self_test(self, _: str) -> str:
        return "0"

    @command("*ESR?")
    def _event_status(self, _: str) -> str:
        return "16" if self._errors else "0"

    @command("*STB?")
    def _status_byte(self, _: str) -> str:
        return "4" if self._errors else "0"

    @command("*OPC", "*WAI", "*ESE", "*SRE", "SYSTem:REMote", "SYSTem:LOCal")
    def _accept(self, _: str) -> None:
        """Commands finish at once here, and there is no front panel to lock."""

    @command("SYSTem:ERRor[:NEXT]?")
    def _next_error(self, _: str) -> str:
        return self._errors.popleft() if self._errors else self.no_error


class Source(Instrument):
    """A DC source. Commands act on `output`, the one that was last selected."""

    # Each model's ratings. The first is the default.
    models: ClassVar[Mapping[str, Model]]
    most_outputs: ClassVar[int] = 1
    # Whether commands end in a channel list such as (@2).
    channel_lists: ClassVar[bool] = False
    # The error for FETC before any MEAS, on an instrument that has one.
    nothing_to_fetch: ClassVar[int | None] = None
    # Whether the output's query still says "on" after a trip.
    latches: ClassVar[bool] = True
    status_bits: ClassVar[Mapping[str, int]] = {
        "over-voltage": 1,
        "over-current": 2,
        "over-temperature": 16,
        "inhibit": 512,
        "watchdog": 2048,
    }

    def __init__(self, model: str, serial: str, outputs: Sequence[Output]) -> None:
        super().__init__(model, serial)
        self.outputs, self.output = outputs, outputs[0]
        # An injected fault: this many curves are refused, whatever they are.
        self.rejections = 0
        # Another: "spike" or "overrange" for each of the next readings.
        self.false_readings: deque[str] = deque()
        self._last_read: dict[tuple[Output, str], float] = {}
        self.reset()

    def advance(self, time: float) -> None:
        self.time = time
        for output in self.outputs:
            output.advance(time)
            if output.trips and not self.latches:
                output.switch_now(False)

    def reset(self) -> None:
        for output in self.outputs:
            output.reset()

    def call(self, header: str, method: Method, suffix: tuple[int, ...], text: str) -> str | None:
        if not self.channel_lists:
            return method(*suffix, text)
        if text[-1:] != ")":
            self.output = self.outputs[0]
            return method(*suffix, text)
        (text, numbers), replies = channels(text), []
        for one in numbers or [1]:
            self.select(one)
            replies.append(method(*suffix, text))
        return ",".join(reply for reply in replies if reply is not None) or None

    def select(self, number: int) -> None:
        if not 1 <= number <= len(self.outputs):
            raise ScpiError(-222, "Data out of range; no such output")
        self.output = self.outputs[number - 1]

    def check_injected_rejection(self) -> None:
        if self.rejections:
            self.rejections -= 1
            self.output.note("rejected")
            raise ScpiError(-221, "Settings conflict; injected fault")

    def fetched(self, quantity: str) -> str:
        if self.nothing_to_fetch and not self.output.has_acquisition:
            raise ScpiError(self.nothing_to_fetch, "There is not a valid acquisition to fetch from")
        return self.measured(quantity, getattr(self.output.fetch(), quantity))

    def measured(self, quantity: str, value: float) -> str:
        if self.output.has("frozen"):
            value = self._last_read.get((self.output, quantity), value)
        self._last_read[self.output, quantity] = value
        if self.false_readings:
            spike = 10.0 * getattr(self.output.model, quantity)
            value = spike if self.false_readings.popleft() == "spike" else 9.91e37
        text = f"{value:.6E}"
        if self.output.is_recorded:
            self.output.note("measured", quantity=quantity, value=float(text))
        return text

    @command("OUTPut[:STATe]")
    def switch(self, text: str) -> None:
        self.output.switch(boolean(text))

    @command("OUTPut[:STATe]?")
    def switch_state(self, _: str) -> str:
        return str(int(self.output.programmed_on))

    @command("MEASure[:SCALar]:VOLTage[:DC]?")
    def _voltage(self, _: str) -> str:
        return self.measured("voltage", self.output.acquire().voltage)

    @command("MEASure[:SCALar]:CURRent[:DC]?")
    def _current(self, _: str) -> str:
        return self.measured("current", self.output.acquire().current)

    @command("MEASure[:SCALar]:POWer[:DC]?")
    def _power(self, _: str) -> str:
        return self.measured("power", self.output.acquire().power)

    @command("FETCh[:SCALar]:VOLTage[:DC]?")
    def _fetch_voltage(self, _: str) -> str:
        return self.fetched("voltage")

    @command("FETCh[:SCALar]:CURRent[:DC]?")
    def _fetch_current(self, _: str) -> str:
        return self.fetched("current")

    @command("FETCh[:SCALar]:POWer[:DC]?")
    def _fetch_power(self, _: str) -> str:
        return self.fetched("power")

    @command("[SOURce:]VOLTage:PROTection[:LEVel]")
    def set_over_voltage(self, text: str) -> None:
        self.output.over_voltage = number(text, 0, 1.2 * self.output.model.voltage)
        self.output.note("protection", over_voltage=self.output.over_voltage)

    @command("[SOURce:]VOLTage:PROTection[:LEVel]?")
    def over_voltage(self, text: str) -> str:
        highest = 1.2 * self.output.model.voltage
        return f"{number(text, 0, highest) if text else self.output.over_voltage:.6E}"

    @command("[SOURce:]CURRent:PROTection[:LEVel]")
    def set_over_current(self, text: str) -> None:
        self.output.over_current = number(text, 0, 1.2 * self.output.model.current)

    @command("[SOURce:]CURRent:PROTection[:LEVel]?")
    def over_current(self, text: str) -> str:
        highest = 1.2 * self.output.model.current
        return f"{number(text, 0, highest) if text else self.output.over_current:.6E}"

    @command("OUTPut:PROTection:CLEar")
    def _clear_trips(self, _: str) -> None:
        self.output.clear_trips()

    @command("STATus:QUEStionable:CONDition?", "STATus:QUEStionable1:CONDition?")
    def status(self, _: str) -> str:
        # An injected status bit is a trip whose cause is the bit's value.
        bits = {int(one) if one.isdigit() else self.status_bits[one] for one in self.output.trips}
        return str(sum(bits))

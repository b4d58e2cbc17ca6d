"""An ITECH source with user-defined solar curves. Its ratings and its rules are unconfirmed."""

from collections.abc import Mapping
from contextlib import suppress
from typing import ClassVar

from pvemu.sim_backend.curves import Curve
from pvemu.sim_backend.dialects.common import among, level_or_bound, setting
from pvemu.sim_backend.dialects.supplies import PlainSupply
from pvemu.sim_backend.four_values import FourValues, plain_codes, value_commands
from pvemu.sim_backend.power_stage import Model
from pvemu.sim_backend.scpi import ScpiError, boolean, choice, command


class Itech(PlainSupply):
    """Values come one by one, so they take effect once all four are new, or at the next message
    that neither gives one nor asks for errors."""

    maker = "ITECH Ltd."
    models: ClassVar[Mapping[str, Model]] = {
        "IT6536C": Model(750, 30, 6000),
        "IT6526C": Model(750, 15, 3000),
        "IT6537C": Model(1000, 20, 6000),
        "IT6527C": Model(1000, 10, 3000),
    }
    no_error = '0,"No error"'

    _set_solar, _solar = setting("solar", "SOLar[:STATe]", "0", boolean)
    _set_kind, _kind = setting("kind", "SOLar:MODE", "DEF_C", among("DEF_C"))
    _set_isc, _isc = value_commands("isc", "SOLar:USER:ISC")
    _set_imp, _imp = value_commands("imp", "SOLar:USER:IMP")
    _set_vmp, _vmp = value_commands("vmp", "SOLar:USER:VMP")
    _set_voc, _voc = value_commands("voc", "SOLar:USER:VOC")

    def reset(self) -> None:
        super().reset()
        self.four = FourValues(self.output.model)
        self._mode, self._waiting = "FIX", 0

    def run_levels(self, curve: Curve) -> None:
        if self._mode == "FIX":
            self.output.run(curve)

    def execute(self, message: str) -> str | None:
        self._asked_for_errors = "ERR" in message.upper()
        return super().execute(message)

    def end_of_message(self) -> None:
        count, before = len(self.four.pending), self._waiting
        self._waiting = count
        if count == 4 or (0 < count == before and not self._asked_for_errors):
            self._waiting = 0
            try:
                self.check_injected_rejection()
                curve = self.four.curve(plain_codes(-221), 0.99999)
            finally:
                self.four.pending.clear()
            if self._mode == "SOL":
                self.output.run(curve)

    @command("[SOURce:]FUNCtion:MODE")
    def _set_mode(self, text: str) -> None:
        self._mode = choice(text, "FIXed", "SOLar")
        if self._mode == "SOL":
            with suppress(ScpiError):
                self.output.run(self.four.curve(plain_codes(-221)))

    @command("[SOURce:]FUNCtion:MODE?")
    def _get_mode(self, _: str) -> str:
        return self._mode

    @command("[SOURce:]PROTection:TRIGgered?")
    def second_status(self, _: str) -> str:
        return str(int(bool(self.output.trips)))

    @command("[SOURce:]PROTection:CLEar")
    def _clear_protection(self, _: str) -> None:
        self.output.clear_trips()

    @command("[SOURce:]POWer[:LEVel][:IMMediate][:AMPLitude]?")
    def _power_level(self, text: str) -> str:
        return level_or_bound(text, self.output.model.power, self.output.model.power)

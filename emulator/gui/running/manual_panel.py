"""The bench under the operator's hand, with the same commands that a script has."""

import math
from dataclasses import replace

from PySide6.QtWidgets import QFrame, QLineEdit

from pvemu.control import Plan, SetConditions, SetOutput
from pvemu.errors import InputError
from pvemu.gui.parts.widgets import button, column, explained, label, line, row
from pvemu.gui.running.condition_sliders import ConditionSliders
from pvemu.gui.running.orders import Orders
from pvemu.gui.shell.context import AppContext
from pvemu.gui.wording import words_for
from pvemu.inputs.bounds import breach
from pvemu.inputs.typed_numbers import typed_number
from pvemu.programmes.manual import ChangedTrack, conditioned, unshaded_extremes

_FIRST, _STC = (500, 25), (1000, 25)
_SIZED = "The curve gets this maximum power point at 1000 W/m² and 25 °C."
_ON = "Play what the fields show on the chosen channel's output."


class ManualPanel(QFrame):
    """The controls act on one channel, and "Switch on" plays what they show.

    Once every order is answered they show what is loaded, but for text that is still being typed.
    """

    def __init__(self, context: AppContext, orders: Orders) -> None:
        super().__init__()
        self.setObjectName("card")
        self._context, self._orders = context, orders
        self._plan: Plan | None = None
        self._channel = ""
        self.sliders = ConditionSliders(*_FIRST)
        self.sliders.changed.connect(self._slid)
        self.sliders.edited.connect(self._show_voc)
        self.on = button("Switch on", self._switch_on, "go", _ON)
        self.off = button("Switch off", self._switch_off, "large", "The chosen channel's output.")
        self.v_mp, self.p_mp = (explained(QLineEdit(), _SIZED) for _ in range(2))
        self.load = button("Load", self._load, tip=f"{_SIZED} The sliders go to those values.")
        self.restore = button("Array", self._restore, tip="Go back to the bench's own array.")
        for box in (self.v_mp, self.p_mp):
            box.setMinimumWidth(40)
            box.returnPressed.connect(self.load.click)
            box.textEdited.connect(lambda _: self._show_voc())
        self.voc = line()
        typed = (label("Vmp, V"), self.v_mp, label("Pmp, W"), self.p_mp, self.load, self.restore)
        self.setLayout(column(self.sliders, row(self.on, self.off, *typed), self.voc, margin=5))
        orders.settled.connect(self._settled)
        context.station.ended.connect(lambda _: self._withdraw_question())
        self.hide()

    def take(self, plan: Plan | None) -> None:
        self._plan = plan
        self.setVisible(plan is not None)
        for name in plan.setup.channels if plan else ():
            self._orders.send(SetConditions(*_FIRST, name))

    def show_channel(self, name: str) -> None:
        """What was typed for another channel is dropped."""
        self._channel = name
        self._show_mpp("", "")
        self._show_loaded()

    def _settled(self) -> None:
        self._context.station.switching_on = False
        self._show_loaded()

    def _show_loaded(self) -> None:
        if not (self._plan and (track := self._orders.tracks.get(self._channel))):
            return
        changes = track.changes if isinstance(track, ChangedTrack) else None
        if changes is None and self._orders.jobs.busy:
            self.sliders.set_values(*_FIRST)
        else:
            self.sliders.set_values(track.irradiance.value[0], track.cell_temperature.value[0])
        if not (self.v_mp.isModified() or self.p_mp.isModified()):
            mpp = (changes.v_mp, changes.p_mp) if changes else (None, None)
            self._show_mpp(*(f"{value:.10g}" if value else "" for value in mpp))
        self._show_voc()

    def _show_mpp(self, volts: str, watts: str) -> None:
        """Text that is set in this way does not count as being typed."""
        for box, text in ((self.v_mp, volts), (self.p_mp, watts)):
            if box.text() != text:
                box.setText(text)
            box.setModified(False)

    def _show_voc(self) -> None:
        if self._plan is None:
            return
        try:
            text = f"These settings give {self._voc_of(self._shown())}."
        except InputError as error:
            text = words_for(error)
        self.voc.setText(text)
        self.voc.setToolTip(text)

    def _typed_mpp(self) -> tuple[float, float]:
        if not (self.v_mp.text().strip() and self.p_mp.text().strip()):
            raise InputError("Type both Vmp and Pmp, or press Array for the bench's own curve.")
        return typed_number(self.v_mp.text()), typed_number(self.p_mp.text())

    def _shown(self) -> SetConditions:
        """What the fields show. Raises `InputError` if that is incomplete."""
        shown = SetConditions(*self.sliders.shown(), self._channel)
        if self.v_mp.text().strip() or self.p_mp.text().strip():
            volts, watts = self._typed_mpp()
            return replace(shown, v_mp=volts, p_mp=watts)
        return shown

    def _command_for(self, shown: SetConditions) -> SetConditions:
        """Empty boxes mean the bench's own array, so an MPP that is loaded must be dropped."""
        assert shown.channel is not None
        track = self._orders.tracks[shown.channel]
        if shown.v_mp is None and isinstance(track, ChangedTrack) and track.changes.v_mp:
            return replace(shown, restore=True, shade=track.changes.shade)
        return shown

    def _voc_of(self, shown: SetConditions) -> str:
        """In words. Raises `InputError` if the run would refuse these settings."""
        assert self._plan is not None
        setup, position = self._plan.setup.channels[self._channel], self._orders.position
        now = 0.0 if math.isnan(position) else position
        track = conditioned(self._orders.tracks[self._channel], vars(self._command_for(shown)), now)
        highest = unshaded_extremes(track, setup.shaping, now)
        if beyond := breach(highest, setup.curve_bounds):
            index, words = beyond
            raise InputError(f"With these settings {words}.", setup.curve_bounds[index].field)
        shaded = " without the shade" if track.scene_at(now).shade else ""
        return f"a Voc of {highest[0]:.0f} V{shaded}"

    def _slid(self) -> None:
        self._orders.send(SetConditions(*self.sliders.values(), self._channel), key=self._channel)

    def _load(self) -> None:
        try:
            volts, watts = self._typed_mpp()
        except InputError as error:
            self._context.prompts.complain(error)
            return
        self.sliders.set_values(*_STC)
        self._show_voc()
        command = SetConditions(*_STC, self._channel, volts, watts)
        self._orders.send(command, self._context.prompts.clear)

    def _restore(self) -> None:
        self._show_mpp("", "")
        self._show_voc()
        command = SetConditions(*self.sliders.values(), self._channel, restore=True)
        self._orders.send(command, self._context.prompts.clear)

    def _switch_on(self, agreed: tuple[Plan, SetConditions, str] | None = None) -> None:
        """`agreed` is what the operator was asked about. A change since then is asked anew."""
        plan, station = self._plan, self._context.station
        if plan is None or plan is not station.running:
            return
        try:
            shown = self._shown()
            voc = self._voc_of(shown)
        except InputError as error:
            self._context.prompts.complain(error)
            return
        finally:
            self.sliders.finish_typing()
        self._context.prompts.clear()
        asked = plan, shown, voc
        if plan.setup.simulated or plan.options.yes or agreed == asked:
            station.switching_on = True
            self._orders.send(lambda: self._command_for(shown), then=SetOutput(True, shown.channel))
        else:
            self._context.confirm(plan, lambda: self._switch_on(asked), {self._channel: voc})

    def _withdraw_question(self) -> None:
        """Whether to switch on is no question any more after a switch-off."""
        if self._plan and "Switch on" in self._context.prompts.answers:
            self._context.prompts.cancel()

    def _switch_off(self) -> None:
        self._withdraw_question()
        self._orders.send(SetOutput(False, self._channel))

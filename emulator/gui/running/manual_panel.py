"""The bench under the operator's hand, with the same commands that a script has."""

from PySide6.QtWidgets import QFrame, QLineEdit

from pvemu.control import Plan, SetConditions, SetOutput
from pvemu.errors import InputError
from pvemu.gui.parts.widgets import button, column, explained, label, row
from pvemu.gui.running.condition_sliders import ConditionSliders
from pvemu.gui.running.orders import Orders
from pvemu.gui.shell.context import AppContext
from pvemu.inputs.typed_numbers import typed_number

_FIRST = 500, 25
_SIZED = "The curve gets this maximum power point at 1000 W/m² and 25 °C."


class ManualPanel(QFrame):
    """The controls act on one channel. They show what is loaded, not what was refused."""

    def __init__(self, context: AppContext, orders: Orders) -> None:
        super().__init__()
        self.setObjectName("card")
        self._context, self._orders = context, orders
        self._plan: Plan | None = None
        self._channel = ""
        self.sliders = ConditionSliders(*_FIRST)
        self.sliders.changed.connect(self._slid)
        self.on = button("Switch on", self._ask_to_switch_on, "go", "The chosen channel's output.")
        self.off = button("Switch off", self._switch_off, "large", "The chosen channel's output.")
        self.v_mp, self.p_mp = (explained(QLineEdit(), _SIZED) for _ in range(2))
        self.load = button("Load", self._load, tip=f"{_SIZED} The sliders go to those values.")
        self.restore = button("Array", self._restore, tip="Go back to the bench's own array.")
        for box in (self.v_mp, self.p_mp):
            box.setMinimumWidth(40)
            box.returnPressed.connect(self.load.click)
        typed = (label("Vmp, V"), self.v_mp, label("Pmp, W"), self.p_mp, self.load, self.restore)
        self.setLayout(column(self.sliders, row(self.on, self.off, *typed), margin=5))
        orders.refused.connect(self._show_loaded)
        self.hide()

    def take(self, plan: Plan | None) -> None:
        self._plan = plan
        self.setVisible(plan is not None)
        for name in plan.setup.channels if plan else ():
            self._orders.send(SetConditions(*_FIRST, name), self._show_loaded)

    def show_channel(self, name: str) -> None:
        self._channel = name
        self._show_loaded()

    def _show_loaded(self) -> None:
        if self._plan and (track := self._orders.tracks.get(self._channel)):
            self.sliders.set_values(track.irradiance.value[0], track.cell_temperature.value[0])
            changes = getattr(track, "changes", None)
            for key, box in (("v_mp", self.v_mp), ("p_mp", self.p_mp)):
                value = getattr(changes, key, None)
                box.setPlaceholderText(f"{value:g}" if value else "")
                if not box.isModified():
                    box.setText(box.placeholderText())

    def _slid(self) -> None:
        self._orders.send(SetConditions(*self.sliders.values(), self._channel), key=self._channel)

    def _load(self) -> None:
        try:
            if not (self.v_mp.text().strip() and self.p_mp.text().strip()):
                raise InputError("Type both Vmp and Pmp.")
            volts, watts = (typed_number(box.text()) for box in (self.v_mp, self.p_mp))
        except InputError as error:
            self._context.prompts.complain(error)
        else:
            self._resize(SetConditions(channel=self._channel, v_mp=volts, p_mp=watts))

    def _restore(self) -> None:
        self._resize(SetConditions(*self.sliders.values(), self._channel, restore=True))

    def _resize(self, command: SetConditions) -> None:
        def loaded() -> None:
            self.v_mp.setModified(False)
            self.p_mp.setModified(False)
            self._context.prompts.clear()
            self._show_loaded()

        self._orders.send(command, loaded)

    def _ask_to_switch_on(self) -> None:
        plan, channel, station = self._plan, self._channel, self._context.station

        def settled() -> None:
            station.switching_on = False

        def go() -> None:
            if plan is station.running:
                station.switching_on = True
                self._orders.send(SetOutput(True, channel), settled)

        if plan and not (plan.setup.simulated or plan.options.yes):
            self._context.confirm(plan, go, highest=False)
        else:
            go()

    def _switch_off(self) -> None:
        self._orders.send(SetOutput(False, self._channel))

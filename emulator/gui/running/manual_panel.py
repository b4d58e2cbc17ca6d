"""The bench under the operator's hand, with the same commands that a script has."""

from collections.abc import Callable

from PySide6.QtWidgets import QFrame

from pvemu.control import Command, Plan, SetConditions, SetOutput
from pvemu.gui.parts.widgets import button, row
from pvemu.gui.running.condition_sliders import ConditionSliders
from pvemu.gui.shell.context import AppContext
from pvemu.gui.shell.job_queue import JobQueue

_FIRST = 500, 25


class ManualPanel(QFrame):
    """The sliders and buttons act on `channel`. They show what is loaded, not what was refused."""

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self.setObjectName("card")
        self._context, self.jobs = context, JobQueue()
        self._plan: Plan | None = None
        self._channel = ""
        self._loaded: dict[str, tuple[float, float]] = {}
        self.sliders = ConditionSliders(*_FIRST)
        self.sliders.changed.connect(lambda: self._set(self._channel, self.sliders.values()))
        self.on = button("Switch on", self._ask_to_switch_on, "go")
        self.off = button("Switch off", self._switch_off, "large")
        self.setLayout(row(self.on, self.off, (self.sliders, 1), margin=6))
        self.hide()

    def take(self, plan: Plan | None) -> None:
        self._plan = plan
        self.setVisible(plan is not None)
        self._loaded = dict.fromkeys(plan.setup.channels if plan else (), (0.0, 25.0))
        for name in self._loaded:
            self._set(name, _FIRST)

    def show_channel(self, name: str) -> None:
        self._channel = name
        which = f"{name} " * (len(self._loaded) > 1)
        self.on.setText(f"Switch {which}on")
        self.off.setText(f"Switch {which}off")
        if name in self._loaded:
            self.sliders.set_values(*self._loaded[name])

    def _set(self, channel: str, conditions: tuple[float, float]) -> None:
        def loaded() -> None:
            self._loaded[channel] = conditions

        self.send(SetConditions(*conditions, channel), loaded, channel)

    def _ask_to_switch_on(self) -> None:
        plan, channel, station = self._plan, self._channel, self._context.station

        def settled() -> None:
            station.switching_on = False

        def go() -> None:
            if plan is self._plan:
                station.switching_on = True
                self.send(SetOutput(True, channel), settled)

        if plan and not (plan.setup.simulated or plan.options.yes):
            self._context.confirm(plan, go, highest=False)
        else:
            go()

    def _switch_off(self) -> None:
        self.send(SetOutput(False, self._channel), lambda: None)

    def send(self, command: Command, done: Callable[[], None], key: str | None = None) -> None:
        """Of the commands with one `key` that wait their turn, only the last is sent."""
        station = self._context.station

        def refused(error: Exception) -> None:
            # A run that has ended says why by itself.
            if station.controller.outcome is None:
                self._context.prompts.complain(error)
                self.show_channel(self._channel)

        self.jobs.submit(
            lambda: station.controller.ask(command), lambda _: done(), refused, key=key
        )

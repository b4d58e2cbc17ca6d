"""The bench under the operator's hand, through the same connection that a script has."""

import time
from collections.abc import Callable

from PySide6.QtWidgets import QFrame

from pvemu.control.plan import Session
from pvemu.gui.parts.widgets import button, row
from pvemu.gui.running.condition_sliders import ConditionSliders
from pvemu.gui.shell.context import AppContext
from pvemu.gui.shell.job_queue import JobQueue
from pvemu.workflows.connect import Connection

_FIRST = 500, 25


class ManualPanel(QFrame):
    """The sliders and buttons act on `channel`. They show what is loaded, not what was refused."""

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self.setObjectName("card")
        self._context, self.jobs = context, JobQueue()
        self._session: Session | None = None
        self._channel = ""
        self._loaded: dict[str, tuple[float, float]] = {}
        self.sliders = ConditionSliders(*_FIRST)
        self.sliders.changed.connect(lambda: self._set(self._channel, self.sliders.values()))
        self.on = button("Switch on", self._ask_to_switch_on, "go")
        self.off = button("Switch off", self._switch_off, "large")
        self.setLayout(row(self.on, self.off, (self.sliders, 1), margin=6))
        self.hide()

    def take(self, session: Session | None) -> None:
        self._session = session
        self.setVisible(session is not None)
        self._loaded = dict.fromkeys(session.setup.channels if session else (), (0.0, 25.0))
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
        loaded = self._loaded

        def load(bench: Connection) -> None:
            bench.set_conditions(*conditions, channel=channel)
            loaded[channel] = conditions

        self._order(load, lambda: self.show_channel(self._channel), channel)

    def _ask_to_switch_on(self) -> None:
        session, channel, station = self._session, self._channel, self._context.station

        def settled() -> None:
            station.switching_on = False

        def switch(bench: Connection) -> None:
            bench.output_on(channel)
            # Until the loop's next progress message, which has the new state.
            time.sleep(0.3)

        def go() -> None:
            if session is self._session:
                station.switching_on = True
                self._order(switch, settled)

        if session and not session.setup.simulated:
            self._context.confirm(session, go, highest=False)
        else:
            go()

    def _switch_off(self) -> None:
        channel = self._channel
        self._order(lambda bench: bench.output_off(channel), lambda: None)

    def _order(
        self, act: Callable[[Connection], None], done: Callable[[], None], key: str | None = None
    ) -> None:
        if (session := self._session) is None:
            return

        def refused(error: Exception) -> None:
            # A run that has ended says why by itself.
            if session.outcome is None:
                self._context.prompts.complain(error)
                self.show_channel(self._channel)

        self.jobs.submit(lambda: act(Connection(session)), lambda _: done(), refused, key=key)

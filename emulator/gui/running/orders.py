"""The operator's commands to a run, in order, and what they have made of its curves."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

from pvemu.control import ChannelState, Command, Plan, Seek, SetConditions
from pvemu.gui.shell.context import AppContext
from pvemu.gui.shell.job_queue import JobQueue
from pvemu.programmes.manual import carried_back, conditioned
from pvemu.programmes.programme import Track


class Orders(QObject):
    """`tracks` are what the run has taken. `refused` follows what it has not.

    `settled` follows the answer to the last order that was on its way.
    """

    refused = Signal()
    settled = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context, self.jobs = context, JobQueue()
        self.tracks: dict[str, Track] = {}

    def take(self, plan: Plan) -> None:
        self.tracks = dict(plan.programme.tracks)

    def shade_time(self, channel: str, seen: ChannelState) -> float:
        """A curve is made for the midpoint of its interval, which may precede the last click."""
        changes = getattr(self.tracks[channel], "changes", None)
        return max(seen.curve.curve_time, (changes and changes.shade_from) or 0.0)

    def send(
        self,
        command: Command | Callable[[], Command | None],
        done: Callable[[], object] = lambda: None,
        key: str | None = None,
        then: Command | None = None,
    ) -> None:
        """A function makes its command once the earlier ones are answered. Of the commands with
        one `key` that wait their turn, only the last is sent. `then` is sent directly after the
        command, and only if the run has taken that."""
        controller, tracks = self._context.station.controller, self.tracks
        plan = controller.plan

        def work() -> None:
            made = command() if callable(command) else command
            if made is None or controller.plan is not plan:
                return
            now = controller.ask(made).profile_time
            if isinstance(made, SetConditions) and made.channel:
                tracks[made.channel] = conditioned(tracks[made.channel], vars(made), now)
            elif isinstance(made, Seek):
                tracks.update(
                    {key: carried_back(one, made.position) for key, one in tracks.items()}
                )
            if then is not None and controller.plan is plan:
                controller.ask(then)

        def taken(_: None) -> None:
            done()
            self._tell_if_settled()

        def failed(error: Exception) -> None:
            # A run that has ended says why by itself.
            if controller.outcome is None:
                self._context.prompts.complain(error)
                self.refused.emit()
            self._tell_if_settled()

        self.jobs.submit(work, taken, failed, key=key)

    def _tell_if_settled(self) -> None:
        if not self.jobs.busy:
            self.settled.emit()

    @property
    def position(self) -> float:
        return self._context.station.controller.snapshot().progress.profile_time

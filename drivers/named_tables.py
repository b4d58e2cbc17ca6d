"""Sources that keep tables by name, and take each in several commands."""

from pvemu.drivers.contract import CurveRejectedError
from pvemu.drivers.dialogue import without
from pvemu.drivers.scpi_source import Floats, ScpiSource


class NamedTableSource(ScpiSource):
    """Two table names take turns. A table cannot be deleted while it is selected or running."""

    _idle = "A"

    def load(self, voltage: Floats, current: Floats) -> None:
        # Which name is running is not known after a lost link or an earlier run. The instrument
        # tells, by refusing to delete it.
        if self._delete_idle():
            self._swap_names()
            if problems := self._delete_idle():
                raise CurveRejectedError(f"No table could be deleted: {'; '.join(problems)}.")
        dialect, size = self.dialect, self.dialect.values_per_command
        messages = [self._about(dialect.select_table, self._idle)]
        commands = dialect.append_volts, dialect.append_amperes
        for command, text in zip(commands, self.lists(voltage, current), strict=True):
            values = text.split(",")
            parts = (",".join(values[at : at + size]) for at in range(0, len(values), size))
            messages += [self.text(command, volts=part, amperes=part) for part in parts]
        self.send_curve("\n".join(messages))
        self._count(len(voltage))
        activate = self._about(dialect.activate_table, self._idle)
        if dialect.done_query:
            self.link.query(self.addressed(f"{activate}\n{self.text(dialect.done_query)}"))
        self.send_curve("" if dialect.done_query else activate)
        self._swap_names()

    def enter_mode(self) -> None:
        # Table mode needs a table that is active.
        self.load(*self.night())
        super().enter_mode()

    def _count(self, points: int) -> None:
        if not (queries := self.text(self.dialect.count_query).splitlines()):
            return
        counts = [self.number(reply, queries[0]) for reply in self.ask_all(queries)]
        if set(counts) != {points}:
            raise CurveRejectedError(
                f"A table of {points} points arrived with {counts[0]:g} voltages and "
                f"{counts[-1]:g} currents. See values_per_command in [source.options]."
            )

    def _delete_idle(self) -> list[str]:
        dialect = self.dialect
        if not dialect.delete_table:
            return []
        spare = self._about(dialect.select_table, "X")
        problems = self.errors(f"{spare}\n{self._about(dialect.delete_table, self._idle)}")
        return without(problems, dialect.no_table_errors)

    def _swap_names(self) -> None:
        self._idle = "B" if self._idle == "A" else "A"

    def _about(self, command: str, letter: str) -> str:
        # The outputs of a mainframe share its tables.
        name = self.text(self.dialect.table_name, name=f"PVEMU{self.output}{letter}")
        return self.text(command, name=name)

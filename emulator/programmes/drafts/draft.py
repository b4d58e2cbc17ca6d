"""What an editor needs of a profile or a sequence. Each edit gives a new draft."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar, NamedTuple, Protocol, Self

from pvemu.inputs.bench import Bench
from pvemu.programmes.programme import Programme


class Column(NamedTuple):
    key: str
    title: str
    tip: str
    choices: tuple[str, ...] = ()


class Draft(Protocol):
    """Edits take text as it was typed, and raise `InputError`. Rows count from 0.

    `kinds` are the rows that can be added, each with what it does. `settings` hold for all rows.
    """

    kinds: ClassVar[Mapping[str, str]]
    columns: ClassVar[tuple[Column, ...]]
    settings: ClassVar[tuple[Column, ...]]

    @property
    def text(self) -> str:
        """The file."""

    def rows(self) -> list[tuple[str, list[str | None]]]:
        """Each row's number and cells. A cell of None does not apply to its row."""

    def setting(self, key: str) -> str: ...

    def with_setting(self, key: str, typed: str) -> Self: ...

    def with_cell(self, row: int, key: str, typed: str) -> Self: ...

    def with_row(self, after: int, kind: str) -> tuple[Self, int]:
        """The draft, and the new row."""

    def without_row(self, row: int) -> Self: ...

    def with_moved(self, row: int, by: int) -> tuple[Self, int]: ...

    def programme(self, bench: Bench) -> Programme:
        """What a run of the saved file would play."""

    def span(self, row: int, programme: Programme) -> tuple[float, float]:
        """The profile times between which a row is played."""


@contextmanager
def as_file(text: str, name: str) -> Iterator[Path]:
    """A draft is tried with the reader that the commands use."""
    with tempfile.TemporaryDirectory(prefix="pvemu-") as folder:
        (path := Path(folder) / name).write_text(text, encoding="utf-8")
        yield path


def cell_text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)

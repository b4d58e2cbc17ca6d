"""The bench file that is open: its text, and the bench or the mistake that the text amounts to."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from pvemu.errors import InputError
from pvemu.gui.shell.job_queue import collecting
from pvemu.inputs.bench import Bench, parse_bench
from pvemu.inputs.bench_edit import Keys, edited, moved
from pvemu.inputs.sections import parse_toml
from pvemu.inputs.text import decode, read_bytes
from pvemu.outputs import replacing


class Document(QObject):
    """`bench` is None while there is an `error`, and `tables` while the text is not even TOML."""

    changed = Signal()
    # Another file, or the same one under a new name.
    opened = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.path: Path | None = None
        self.text = self._saved = ""
        self.tables: dict[str, Any] | None = None
        self.bench: Bench | None = None
        self.error: InputError | None = None
        self.warnings: list[str] = []
        self._on_disk = b""

    @property
    def modified(self) -> bool:
        return self.text != self._saved

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path.cwd()

    @property
    def changed_on_disk(self) -> bool:
        with suppress(InputError):
            return self.path is not None and read_bytes(self.path) != self._on_disk
        return False

    def open(self, path: Path, *, as_copy: bool = False) -> None:
        """A file with a mistake opens too, to be mended. Raises `InputError` if it is no text."""
        content = read_bytes(path)
        self._saved, self._on_disk = decode(content, str(path)), content
        self.path = None if as_copy else path.absolute()
        self.set_text(self._saved)
        self.opened.emit()

    def save(self, path: Path) -> None:
        path = path.absolute()
        text = self.text if self.tables is None else moved(self.text, self.folder, path.parent)
        content = (text.replace("\n", "\r\n") if b"\r\n" in self._on_disk else text).encode()
        with replacing(path.resolve()) as draft:
            draft.write_bytes(content)
        self.path, self._saved, self._on_disk = path, text, content
        self.set_text(text)
        self.opened.emit()

    def edit(self, changes: Mapping[Keys, Any]) -> None:
        """Set keys, or remove them with None. Raises `InputError` if the text does not allow it."""
        if (text := edited(self.text, changes)) != self.text:
            self.set_text(text)

    def set_text(self, text: str) -> None:
        self.text, self.tables, self.bench, self.error = text, None, None, None
        with collecting() as self.warnings:
            try:
                self.tables = parse_toml(text, "The bench")
                self.bench = parse_bench(text, self.path)
            except InputError as error:
                self.error = error
        self.changed.emit()

    @property
    def mistake(self) -> str:
        return self.without_origin(str(self.error or ""))

    def without_origin(self, message: str) -> str:
        """A message about this bench, without the file's name before it."""
        text = message.removeprefix(str(self.path or "the bench"))
        return text if text == message else text.lstrip(":, ")

    def checked(self) -> Bench:
        """The bench, or `InputError`."""
        if self.bench is None:
            field = self.error.field if self.error else None
            raise InputError(f"Correct the bench under Set-up first. {self.mistake}", field)
        return self.bench

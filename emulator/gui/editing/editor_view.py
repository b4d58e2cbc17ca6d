"""The Editor view: one page for a weather profile, and one for a test sequence."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QTabWidget

from pvemu.gui.editing.editor_page import EditorPage, FileKind
from pvemu.gui.shell.context import AppContext
from pvemu.inputs.sequence_options import TEST_NAMES
from pvemu.programmes.drafts.draft import Draft
from pvemu.programmes.drafts.profile import ProfileDraft
from pvemu.programmes.drafts.sequence import SequenceDraft


class EditorView(QTabWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()

        def read_profile(path: Path) -> tuple[Draft, bool]:
            draft = ProfileDraft.read(path, context.document.checked())
            return draft, path.read_bytes().splitlines() == draft.text.encode().splitlines()

        def read_sequence(path: Path) -> tuple[Draft, bool]:
            return SequenceDraft.read(str(path)), str(path) not in TEST_NAMES

        weather, test = ("irradiance", "cell_temperature"), ("irradiance", "p_mp")
        self.profile = EditorPage(
            context, FileKind("profile", ".csv", weather, ProfileDraft.new, read_profile)
        )
        self.sequence = EditorPage(
            context,
            FileKind("sequence", ".toml", test, SequenceDraft, read_sequence, SequenceDraft),
        )
        self.addTab(self.profile, "Weather profile")
        self.addTab(self.sequence, "Test sequence")

    @property
    def modified(self) -> bool:
        return self.profile.modified or self.sequence.modified

    def if_saved(self, then: Callable[[], object]) -> None:
        self.profile.if_saved(partial(self.sequence.if_saved, then))

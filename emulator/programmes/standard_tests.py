"""The tests that come with pvemu. Each is a sequence file, like a user's own."""

from importlib.resources import files
from pathlib import Path

from pvemu.errors import InputError, suggestion
from pvemu.inputs.sequence import Sequence, read_sequence
from pvemu.inputs.sequence_options import TEST_NAMES
from pvemu.outputs import PathLike


def find_sequence(test: PathLike) -> Sequence:
    """The standard test of this name, or the sequence file at this path."""
    if test in TEST_NAMES:
        return read_sequence(str(files("pvemu.profiles") / f"sequences/{test}.toml"), str(test))
    if not Path(test).suffix and not Path(test).is_file():
        hint = suggestion(str(test), TEST_NAMES)
        raise InputError(f"{test} is neither a standard test nor a sequence file. {hint}", "test")
    return read_sequence(test)

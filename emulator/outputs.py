"""Writing users' files so that none is lost or left half written."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pvemu.errors import InputError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, force: bool, inputs: Iterable[PathLike | None] = ()) -> Path:
    """Refuse an output that cannot be written, would replace a file unasked, or is an input."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} does not exist.")
    if target.exists():
        if any(one and os.path.exists(one) and target.samefile(one) for one in inputs):
            raise InputError(f"{target} is also an input. Give the output another name.")
        if not force:
            raise InputError(f"{target} exists. Choose another name, or replace it with --force.")
    return target


def draft_of(path: Path) -> Path:
    """An unused name beside `path`, with its suffix, for a file that will replace it."""
    return path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}{path.suffix}")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` only once it is whole."""
    target = Path(path)
    draft = draft_of(target)
    try:
        yield draft
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def spreadsheet_text(text: str) -> str:
    """Users' text for a CSV cell, marked so that no spreadsheet takes it for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text

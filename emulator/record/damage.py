"""Looking at a run file's bytes without HDF5, for a file that may be damaged."""

import json
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pvemu.drivers.contract import Identity, LinkSettings, SourceSettings

T = TypeVar("T")

# The setup and the other texts are written before the rows, so they lie within this many bytes.
_HEAD = 1 << 22
# A "global heap collection" of the HDF5 file format holds texts. It and each text have a header.
_HEAP, _HEADER = re.compile(rb"GCOL\x01\0\0\0"), struct.Struct("<H6xQ")
_LINK = re.compile(r'(?:"([\w-]+)": \{"link": )?(?=\{"resource": )', re.ASCII)


class StoredOutput(NamedTuple):
    """The parts of a `ChannelSetup` that a switch-off needs."""

    link: LinkSettings
    source: SourceSettings
    off: dict[str, Any]
    serial: str | None
    built_in: bool


def check_heaps(path: Path) -> None:
    """Raise `ValueError` if a text's length is wrong. HDF5 can loop forever over such a file."""
    head = _head(path)
    for heap in _HEAP.finditer(head):
        place = heap.start() + _HEADER.size
        end = heap.start() + int.from_bytes(head[heap.end() : place], "little")
        while place + _HEADER.size <= min(end, len(head)):
            index, size = _HEADER.unpack_from(head, place)
            # Number 0 is the free space, and its size includes its header.
            step = _HEADER.size + size + -size % 8 if index else size
            place += step
            if step < _HEADER.size or place > end:
                raise ValueError("a text has a wrong length")


def stored_outputs(path: Path) -> dict[str, StoredOutput | None]:
    """Each channel's output, or None if its address is damaged. No other damage matters."""
    text = _head(path).decode("ascii", "replace")
    starts = {match.end(): match[1] for match in reversed(list(_LINK.finditer(text)))}
    outputs: dict[str, StoredOutput | None] = {}
    for start, end in pairwise([*sorted(starts), len(text)]):
        # A meter has a link too, but neither of these.
        if '"source": {' in (part := text[start:end]) or '"shaping": {' in part:
            name = starts[start]
            outputs[name if name and name not in outputs else f"at byte {start}"] = _output(part)
    if text.count('"shaping": {') > len(outputs):
        outputs["without a name"] = None
    return outputs


def _output(text: str) -> StoredOutput | None:
    link = _value(text, "", LinkSettings)
    source = _value(text, '"source": ', SourceSettings)
    if not (link and source):
        return None
    return StoredOutput(
        link,
        source,
        _value(text, '"off": ', dict) or {},
        _serial(text),
        '"built_in": true' in text,
    )


def _serial(text: str) -> str | None:
    """Only if both of its copies agree, since a wrong one would hold the off command back."""
    identity = _value(text, '"identity": ', Identity)
    return identity.serial if identity and str(identity.serial) in str(identity.text) else None


def _value(text: str, key: str, kind: Callable[..., T]) -> T | None:
    """The JSON object after the first `key`, or None if it cannot be read."""
    with suppress(ValueError, TypeError, RecursionError):
        return kind(**json.JSONDecoder().raw_decode(text, text.index(key) + len(key))[0])
    return None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)

"""Users' text files, in whichever encoding their program saved them."""

import codecs
import re
from pathlib import Path

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.asian_text import asian_encoding
from pvemu.outputs import PathLike

MAX_BYTES = 500_000_000
_HEAD_BYTES = 65_536

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CYRILLIC = "(?i)время|дата|температур|мощност|потужн|напр[яу]"
_CONTROLS = bytes([*range(9), *range(14, 26), *range(27, 32)])


def read_bytes(path: PathLike) -> bytes:
    """The content of a file of at most `MAX_BYTES`."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Give a file.")
        size = file.stat().st_size
        if size > MAX_BYTES:
            raise InputError(
                f"{file} has {size / 1e6:.0f} MB, and the limit is {MAX_BYTES / 1e6:.0f} MB. "
                "Export a shorter period or fewer columns."
            )
        with file.open("rb") as stream:
            # A pipe or a device has no size, and may never end.
            content = stream.read() if size else stream.read(MAX_BYTES)
        if not size and len(content) == MAX_BYTES:
            raise InputError(
                f"{file} is a stream of more than {MAX_BYTES / 1e6:.0f} MB. Give a regular file."
            )
        return content
    except FileNotFoundError:
        raise InputError(f"{file} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror or error}.") from error


def read_text(path: PathLike) -> str:
    """A file's text, without a byte-order mark and with every line ended by a line feed."""
    return decode(read_bytes(path), str(path))


def decode(content: bytes, origin: str) -> str:
    """The text in `content`, as `read_text` gives it. `origin` names the file in a message."""
    wide = _wide_encoding(content)
    text = content.decode(wide, errors="replace") if wide else _narrow_text(content)
    # DOS ends a file with Ctrl-Z, and a logger that lost its power leaves zeros there.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    head = text[:4096].encode()
    if len(head) - len(head.translate(None, _CONTROLS)) > len(head) // 100:
        raise InputError(f"{origin} is not a text file. Save or export it as text.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def utf8(content: bytes, origin: str) -> bytes:
    """What `decode` gives, in UTF-8, except that a long file's lines may still end in CR LF.

    Of a long file whose rows are ASCII, only the head is decoded, which saves copying it.
    """
    cut = content.find(b"\n", _HEAD_BYTES) + 1
    rest = np.frombuffer(content, np.uint8)[cut:]
    if not cut or _wide_encoding(content) or rest.max(initial=0) > 127 or _has_lone_return(content):
        return decode(content, origin).encode(errors="replace")
    head = decode(content[:cut], origin).encode()
    if head != content[:cut].replace(b"\r", b""):
        content = head + memoryview(content)[cut:]
    return content.rstrip(b"\x1a\x00")


def _has_lone_return(content: bytes) -> bool:
    if b"\r" not in content:
        return False
    letters = np.frombuffer(content, np.uint8)
    blocks = (
        letters[first : first + _HEAD_BYTES + 1] for first in range(0, len(letters), _HEAD_BYTES)
    )
    return any(np.any((one[:-1] == ord("\r")) & (one[1:] != ord("\n"))) for one in blocks)


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def _narrow_text(content: bytes) -> str:
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        pass
    if asian := asian_encoding(content):
        return content.decode(asian, errors="replace")
    if re.search(_CYRILLIC, content[:_HEAD_BYTES].decode("cp1251", "replace")):
        return content.decode("cp1251", "replace")
    # The degree sign tells the code pages of DOS and of the classic Mac from that of Windows.
    if b"\xb0" not in content:
        for celsius, encoding in ((b"\xf8C", "cp850"), (b"\xa1C", "mac-roman")):
            if celsius in content:
                return content.decode(encoding)
    try:
        return content.decode("cp1252")
    except UnicodeDecodeError:
        return content.decode("latin-1")

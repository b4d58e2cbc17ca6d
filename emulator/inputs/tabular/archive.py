"""A table that comes packed, in a .zip or a .gz file."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import IO

from pvemu.errors import InputError
from pvemu.inputs import text

ZIP = b"PK\x03\x04"
_MOST_OPENED = 20
_GZIP = b"\x1f\x8b"
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
# What weather services and file managers pack beside the table.
_NO_TABLE = re.compile(
    r"(?i)(^|/)(__macosx/|\.|meta_?dat|read_?me|licen[cs]e|thumbs\.db|desktop\.ini)"
    r"|\.(pdf|png|jpe?g|html?|md|docx?|xml|stat|ddy|clm|wea|rain|pvsyst)$|/$"
)
# RuntimeError is how zipfile asks for a password.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError,
           ValueError)  # fmt: skip


def unpacked(content: bytes, origin: str) -> bytes:
    """The one table in an archive. Any other content, a workbook too, comes back as it is."""
    try:
        if content.startswith(_GZIP):
            return _bounded(gzip.open(io.BytesIO(content)), origin)  # type: ignore[arg-type]
        if not content.startswith(ZIP):
            return content
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if _WORKBOOK_PARTS.intersection(archive.namelist()):
                return content
            member = _only_table(archive, origin)
            if member.file_size > text.MAX_BYTES:
                raise _too_large(origin)
            return _bounded(archive.open(member), origin)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{origin} is a damaged or locked archive. Fetch it again, or unpack it yourself."
        ) from error


def _only_table(archive: zipfile.ZipFile, origin: str) -> zipfile.ZipInfo:
    tables = [one for one in archive.infolist() if not _NO_TABLE.search(one.filename)]
    if 1 < len(tables) <= _MOST_OPENED:
        tables = [one for one in tables if _may_be_table(archive, one)] or tables
    if len(tables) == 1:
        return tables[0]
    if not tables:
        raise InputError(f"{origin} is an archive with no table in it.")
    names = ", ".join(one.filename for one in tables[:5]) + " and more" * (len(tables) > 5)
    raise InputError(
        f"{origin} holds {len(tables)} files: {names}. Unpack it, and name the files that you want."
    )


def _may_be_table(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    """False for a note in words, such as the terms of use."""
    with archive.open(member) as stream:
        head = stream.read(100_000)
    rows = sum(len(re.findall(rb"\d", line)) > len(line) / 5 for line in head.splitlines())
    return b"\0" in head or rows > 1


def _bounded(stream: IO[bytes], origin: str) -> bytes:
    """The stream's content. An archive may understate its size, so the bytes are counted."""
    content = io.BytesIO()
    with stream:
        while block := stream.read(1 << 20):
            if content.tell() + len(block) > text.MAX_BYTES:
                raise _too_large(origin)
            content.write(block)
    return content.getvalue()


def _too_large(origin: str) -> InputError:
    return InputError(
        f"{origin} unpacks to more than the limit of {text.MAX_BYTES / 1e6:.0f} MB. "
        "Export a shorter period or fewer columns."
    )

"""A user's picture for the head of a report."""

from pathlib import Path

from pvemu.analysis.report.blocks import Logo
from pvemu.errors import InputError
from pvemu.outputs import PathLike

_MOST_BYTES = 5_000_000
_SIGNATURES = {b"\x89PNG\r\n\x1a\n": "image/png", b"\xff\xd8\xff": "image/jpeg"}


def read_logo(path: PathLike) -> Logo:
    """A PNG, JPEG or SVG file, known by its content. The page shows it as an image, and no more."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"The logo {path} cannot be read: {error.strerror}.", "logo") from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"The logo {path} is larger than {_MOST_BYTES // 10**6} MB.", "logo")
    for signature, media_type in _SIGNATURES.items():
        if data.startswith(signature):
            return Logo(data, media_type)
    if data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") and b"<svg" in data[:4096]:
        return Logo(data, "image/svg+xml")
    raise InputError(f"The logo {path} is not a PNG, JPEG or SVG picture.", "logo")

"""The pieces that a report is made of. All their text is plain, and the page escapes it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from pvemu.analysis.report.base_names import base_names

Tone = Literal["plain", "good", "warning", "bad"]


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str


@dataclass(frozen=True)
class Notice:
    """A sentence or two in a box, for what the reader must not miss."""

    text: str
    tone: Tone = "warning"


@dataclass(frozen=True)
class Tile:
    """One headline figure."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Tiles:
    """A row of headline figures."""

    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Facts:
    """Names and their values. A fact with an empty value is left out."""

    title: str
    facts: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Cell:
    """A table cell that stands out."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Table:
    """A table whose first `text_columns` are set to the left and the rest, as numbers, right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    caption: str = ""
    text_columns: int = 1


@dataclass(frozen=True)
class Picture:
    """A figure as SVG, made by `plots.picture`."""

    svg: bytes
    caption: str


@dataclass(frozen=True)
class Listing:
    """A file's text, as it stands."""

    title: str
    text: str


Block = Text | Notice | Tiles | Facts | Table | Picture | Listing


@dataclass(frozen=True)
class Section:
    """Blocks under a heading. A section with no blocks is left out.

    `link` is its name in the list at the top: by default its title, and "" for none.
    """

    title: str
    blocks: Sequence[Block]
    link: str | None = None


@dataclass(frozen=True)
class Logo:
    data: bytes
    media_type: str


@dataclass(frozen=True)
class Page:
    """A whole report. `lead` stands before its sections. A `compact` one has no list of them.

    It shows base names only. `paths` are the paths that its texts are known to hold.
    """

    title: str
    subtitle: str
    sections: Sequence[Section]
    lead: Sequence[Block] = ()
    logo: Logo | None = None
    compact: bool = False
    paths: Sequence[str] = ()


def shortened(text: str, most: int) -> str:
    """The folders go first, because a path that is cut would end in the name of one."""
    text = base_names(text)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def number(value: float | None, decimals: int = 1, unit: str = "", *, signed: bool = False) -> str:
    """A figure for print, or a dash where there is none."""
    if value is None or not math.isfinite(value):
        return "–"
    text = f"{value:{'+' if signed else ''}z.{decimals}f}".replace("-", "−")
    return f"{text} {unit}".strip()


def span(seconds: float) -> str:
    """A length of time in words, such as "2 h 5 min"."""
    if seconds < 60:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    parts = zip((*divmod(minutes, 60), rest), ("h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count)

"""Cutting the summary's tables until it prints on three pages.

Heights are in lines of a table, as Chromium prints the compact page on Letter in a wide font.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pvemu.analysis.report.blocks import Block, Facts, Notice, Picture, Section, Table, Text

_PAGES, _PAGE, _CHARACTERS = 3, 50.0, 105
_TOP, _FOOTER, _HEADING, _TABLE_HEAD, _PICTURE = 13.0, 2.0, 2.2, 2.2, 17.0
_FEWEST_ROWS = 3


def fitted(sections: Sequence[Section], whole: Table) -> list[Section]:
    """The longest tables are cut first, and the table `whole` never."""
    tables = [one for section in sections for one in section.blocks if isinstance(one, Table)]
    most = min(max(len(one.rows) for one in tables), int(_PAGES * _PAGE))
    while True:
        found = [replace(one, blocks=list(_cut(one.blocks, most, whole))) for one in sections]
        if most <= _FEWEST_ROWS or _height(found) <= _PAGES * _PAGE:
            return found
        most -= 1


def more(count: int) -> list[Block]:
    return [Text(f"The full report has {count} more.")] if count > 0 else []


def _cut(blocks: Sequence[Block], most: int, whole: Table) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Table) and block is not whole and len(block.rows) > most + 1:
            yield from (replace(block, rows=block.rows[:most]), *more(len(block.rows) - most))
        else:
            yield block


def _height(sections: Sequence[Section]) -> float:
    height = _TOP
    for section in (one for one in sections if one.blocks):
        if isinstance(section.blocks[0], Picture) and -height % _PAGE < _HEADING + _PICTURE:
            height += -height % _PAGE
        height += _HEADING + sum(map(_lines, section.blocks))
    return height + _FOOTER


def _lines(block: Block) -> float:
    """Of a table's row, only the last cell can wrap."""
    match block:
        case Table():
            return _TABLE_HEAD + sum(_wrapped(str(row[-1])) for row in block.rows)
        case Facts():
            return 0.5 + sum(_wrapped(" " * 15 + text) for _, text in block.facts if text)
        case Text() | Notice():
            return 0.3 + _wrapped(block.text)
    return _PICTURE


def _wrapped(text: str) -> int:
    return max(math.ceil(len(text) / _CHARACTERS), 1)

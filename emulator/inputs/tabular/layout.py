"""Telling a table's rows of data from the titles, headers, notes and totals around them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pvemu.inputs.tabular.cells import Kind, Row, kind, text_of

HEAD_ROWS = 400
MOST_COLUMNS = 2000
_VALUES = (Kind.NUMBER, Kind.STAMP)
_TOTAL = re.compile(
    r"(grand |sub)?(totale?s?|sum|summe|gesamt|average|avg|mean|mittelwert|min|max|minimum|maximum)"
    r"\W*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Shape:
    """What each column usually holds."""

    kinds: tuple[Kind, ...]
    key: int

    @property
    def width(self) -> int:
        return len(self.kinds)

    @property
    def used(self) -> int:
        """The width without the empty columns at the end."""
        return max(index + 1 for index, one in enumerate(self.kinds) if one is not Kind.EMPTY)

    def is_data(self, row: Row) -> bool:
        """Whether the row has a stamp where stamps stand or, in a table without, numbers."""
        found = [kind(cell) for cell in row[: self.width]]
        if len(found) <= self.key or _TOTAL.fullmatch(text_of(row[0])):
            return False
        if self.kinds[self.key] is Kind.STAMP and found[self.key] is Kind.STAMP:
            return True
        numeric = [one for one, usual in zip(found, self.kinds, strict=False) if usual in _VALUES]
        numbers = numeric.count(Kind.NUMBER)
        return found[self.key] is not Kind.TEXT and numbers > numeric.count(Kind.TEXT)

    def begins_data(self, row: Row) -> bool:
        return self.is_data(row) and kind(row[self.key]) is self.kinds[self.key]

    def is_names(self, row: Row) -> bool:
        """Whether the row has text in most columns that should hold values."""
        pairs = zip(row, self.kinds, strict=False)
        texts = sum(kind(cell) is Kind.TEXT and usual in _VALUES for cell, usual in pairs)
        return 2 * texts > sum(usual in _VALUES for usual in self.kinds) and not self.is_data(row)


def shape_of(sample: Sequence[Row]) -> Shape | None:
    """The shape of the rows that hold most of the sample's values, if there are any."""
    weights: Counter[int] = Counter()
    for row in sample:
        weights[len(row)] += sum(kind(cell) in _VALUES for cell in row)
    if not weights.total():
        return None
    width = weights.most_common(1)[0][0]
    rows = [[kind(cell) for cell in row] for row in sample if len(row) == width]
    counts = [sum(one in _VALUES for one in row) for row in rows]
    # Rows with few values are a preamble, or a night.
    rows = [row for row, count in zip(rows, counts, strict=True) if 2 * count > max(counts)]
    kinds = []
    for column in zip(*rows, strict=True):
        seen = Counter(one for one in column if one is not Kind.EMPTY)
        kinds.append(seen.most_common(1)[0][0] if seen else Kind.EMPTY)
    values = [index for index, usual in enumerate(kinds) if usual in _VALUES]
    if not values:
        return None
    full = [one for one in values if 2 * sum(row[one] is kinds[one] for row in rows) > len(rows)]
    stamps = [index for index in full if kinds[index] is Kind.STAMP]
    return Shape(tuple(kinds), (stamps or full or values)[0])


def first_data_row(head: Sequence[Row], shape: Shape) -> int | None:
    """Where the data begins. A small table of settings above the real one is passed over."""
    start, count = None, 0
    for index, row in enumerate(head):
        if shape.begins_data(row):
            start, count = index if start is None else start, count + 1
        elif start is not None and shape.is_names(row) and not repeats(row, head[:start]):
            following = sum(map(shape.begins_data, head[index:]))
            again = any(shape.is_names(one) and repeats(one, head[:start]) for one in head[index:])
            if following > count and not again and count <= 20:
                start, count = None, 0
    while start and shape.kinds[shape.key] is Kind.NUMBER and _lacks_key(head[start - 1], shape):
        start -= 1
    return start


def _lacks_key(row: Row, shape: Shape) -> bool:
    return shape.is_data(row) and len(row) == shape.width and Kind.TEXT not in map(kind, row)


def repeats(row: Row, earlier: Sequence[Row]) -> bool:
    """Whether the row's filled cells are those of an earlier one."""
    return filled(row) in map(filled, earlier)


def filled(row: Row) -> list[str]:
    return [text for cell in row if (text := text_of(cell))]


def spread(count: int, wanted: int) -> range:
    """About `wanted` indices, evenly through `count` rows."""
    return range(0, count, max(1, count // wanted))

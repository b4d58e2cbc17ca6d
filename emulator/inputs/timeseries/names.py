"""Column names: their words, and the patterns that --column takes."""

import difflib
import re
import unicodedata
from functools import lru_cache

from pvemu.errors import InputError
from pvemu.inputs.tabular.table import Column, Table

ALTERNATIVE = "|"
SUM = "sum:"
_MOST_LISTED = 20


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """A name as lower-case words without accents: `Sys2Vdc_Avg` gives `sys 2 vdc avg`."""
    plain = unicodedata.normalize("NFKD", name.replace("ß", "ss"))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    parts = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_a-zA-Z]+", plain)
    return " ".join(parts).lower()


def matching(table: Table, pattern: str) -> list[Column]:
    """The columns with this name or title, else those that it matches with `*` for any text.

    A number that is no column's name picks by position, from 1.
    """
    pattern = " ".join(pattern.split())
    for fold in (str, str.casefold):
        for wild in (False, True):
            found = [
                column
                for column in table.columns
                if any(_fits(fold(text), fold(pattern), wild) for text in _spellings(column))
            ]
            if found:
                return found
    return [column for column in table.columns if str(column.number) == pattern != "0"]


def _spellings(column: Column) -> tuple[str, ...]:
    return column.key, column.name, column.title, f"{column.title}#{column.repeat or 1}"


def _fits(text: str, pattern: str, wild: bool) -> bool:
    if not wild:
        return text == pattern
    return bool(re.fullmatch(".*".join(map(re.escape, re.split(r"\*+", pattern))), text))


def named_columns(table: Table, name: str, role: str, *, adding: bool = False) -> list[Column]:
    """The columns that `name` picks. A repeated name needs its number, unless `adding`."""
    found: list[Column] = []
    for part in [name] if matching(table, name) else name.split(ALTERNATIVE):
        columns = matching(table, part)
        if not columns:
            raise InputError(
                f"{table.path} has no column {part.strip()} for {role}. {_advice(table, part)}"
            )
        if len(columns) > 1 and "*" not in part and not adding:
            raise InputError(
                f"{table.path} has {len(columns)} columns called {part}. Pick one with --column "
                f'"{role}={columns[1].key}", average them with {part}*, or add them with '
                f"sum:{part}."
            )
        found += [column for column in columns if column not in found]
    return found


def has_columns(table: Table, name: str) -> bool:
    """Whether `named_columns` would find all that `name` lists."""
    return bool(matching(table, name)) or all(
        matching(table, one) for one in name.split(ALTERNATIVE)
    )


def listed(names: list[str]) -> str:
    """Names for a message, without the tail of a long list."""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def _advice(table: Table, name: str) -> str:
    keys = [column.key for column in table.columns]
    near = difflib.get_close_matches(name, keys, n=1)
    return f"Did you mean {near[0]}?" if near else f"It has {listed(keys)}."

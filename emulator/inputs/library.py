"""The CEC module library that ships with pvlib, read without the cost of importing pvlib."""

import csv
import difflib
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from pvemu.errors import InputError
from pvemu.model.datasheet import Datasheet

_COLUMNS = {
    "i_sc": "I_sc_ref",
    "v_oc": "V_oc_ref",
    "i_mp": "I_mp_ref",
    "v_mp": "V_mp_ref",
    "alpha_sc": "alpha_sc",
    "beta_voc": "beta_oc",
    "gamma_pmp": "gamma_r",
    "cells_in_series": "N_s",
}
# "Thin Film" covers several technologies, so it names none.
_TECHNOLOGIES = {"Mono-c-Si": "mono-si", "Multi-c-Si": "multi-si", "CdTe": "cdte", "CIGS": "cigs"}
# pvlib spells the names with these characters replaced.
_PVLIB_SPELLING = str.maketrans(dict.fromkeys(' -.()[]:+/",', "_"))
_SEPARATORS = re.compile(r"[\W_]+")
_SUGGESTIONS = 3


def search_library(text: str, limit: int | None = None) -> list[Datasheet]:
    """The modules whose names hold every word of `text`, whatever the case and punctuation."""
    return [_datasheet(name) for name in matching_names(text)[:limit]]


def matching_names(text: str) -> list[str]:
    """The names that `search_library` finds: those that hold the words in one piece come first."""
    words, whole = _SEPARATORS.split(text.lower()), _bare(text)
    names = _bare_names()
    found = [name for name, bare in names.items() if all(word in bare for word in words)]
    return sorted(found, key=lambda name: whole not in names[name])


def library_datasheet(name: str) -> Datasheet:
    """The module of this name, in the CEC's spelling or in pvlib's, with underscores."""
    if name in _library()[1]:
        return _datasheet(name)
    bare, spelt = _bare(name), name.strip().translate(_PVLIB_SPELLING)
    alike = [known for known, other in _bare_names().items() if other == bare]
    exact = [known for known in alike if known.translate(_PVLIB_SPELLING) == spelt] or alike
    if len(exact) == 1:
        return _datasheet(exact[0])
    near = " or ".join(f'"{known}"' for known in exact or nearest_names(name))
    hint = f"Did you mean {near}? " if near else ""
    raise InputError(
        f'The CEC library has no module "{name}". {hint}Search it with `pvemu modules TEXT`.',
        field="library",
    )


def short_name(name: str) -> str:
    """A library name in pvlib's spelling, which needs no quotes in a shell."""
    return name.translate(_PVLIB_SPELLING)


def nearest_names(text: str) -> list[str]:
    """A few names that `text` may be a part or a misspelling of."""
    bare = _bare(text)
    if not bare:
        return []
    if found := matching_names(text):
        return found[:_SUGGESTIONS]
    # difflib takes seconds over the whole library, so it sees only names with pieces in common.
    pieces = {bare[k : k + 3] for k in range(min(len(bare), 80) - 2)}
    names = _bare_names()
    likely = sorted(names, key=lambda name: -sum(piece in names[name] for piece in pieces))[:200]
    by_bare = {names[name]: name for name in likely}
    return [by_bare[near] for near in difflib.get_close_matches(bare, by_bare, _SUGGESTIONS, 0.5)]


def _bare(text: str) -> str:
    return _SEPARATORS.sub("", text.lower())


@cache
def _bare_names() -> dict[str, str]:
    return {name: _bare(name) for name in _library()[1]}


@cache
def _library() -> tuple[list[str], dict[str, str]]:
    """The column names, and each module's line by its name."""
    spec = find_spec("pvlib")
    files = spec and spec.origin and sorted(Path(spec.origin).parent.glob("data/*cec-modules*.csv"))
    if not files:
        raise InputError("The CEC module library is missing. Install pvlib again to restore it.")
    header, _units, _keys, *lines = Path(files[-1]).read_text(encoding="utf-8").splitlines()
    names = (row[0] for row in csv.reader(lines))
    return header.split(","), dict(zip(names, lines, strict=True))


def _datasheet(name: str) -> Datasheet:
    header, lines = _library()
    row = dict(zip(header, next(csv.reader([lines[name]])), strict=True))
    values = {key: float(row[column]) for key, column in _COLUMNS.items()}
    return Datasheet(name=name, technology=_TECHNOLOGIES.get(row["Technology"]), **values)  # type: ignore[arg-type]

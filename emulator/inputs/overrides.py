"""Bench keys that are given with `--set KEY=VALUE`, in place of the file's."""

import os
import tomllib
from collections.abc import Mapping
from types import NoneType
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from pvemu.errors import InputError
from pvemu.inputs.bench_edit import Keys, edited, value_at
from pvemu.inputs.sections import MOST_LEVELS, parse_nested, parse_toml


def overridden(
    text: str, origin: str, given: Mapping[str, object], tables: Mapping[str, Any]
) -> str:
    """The bench's text with these keys set. `tables` has the annotation of each of its tables."""
    channels = parse_toml(text, origin).get("channels")
    channels = channels if isinstance(channels, dict) else {}
    changes: dict[Keys, Any] = {}
    for name, value in given.items():
        keys = tuple(part.strip() for part in name.split("."))
        if len(keys) < 2 or not all(keys) or value is None:
            raise InputError(
                f"--set {name}: give a table and a key, such as inverter.firmware=1.3."
            )
        if len(keys) > MOST_LEVELS:
            raise InputError(f"A key in --set may have {MOST_LEVELS} parts at most.")
        if keys[0] == "channels" and keys[1] not in channels:
            raise InputError(f"--set {name}: {origin} has no channel {keys[1]}.")
        own = keys[2:] if keys[0] == "channels" else keys
        if _takes_only_text(tables.get(own[0]) if own else None, own[-1] if own else ""):
            value = os.fspath(value) if isinstance(value, os.PathLike) else str(value)
            value = _parsed(value, name) if value[:1] in "\"'" else value
        elif isinstance(value, str):
            value = _parsed(value, name)
        changes[keys] = value
        # A shared key holds for the channels that have one of their own too.
        places = (("channels", channel, *keys) for channel in channels)
        changes |= {one: value for one in places if value_at(channels, one[1:]) is not None}
    return edited(text, changes)


def _parsed(text: str, name: str) -> Any:
    """The TOML value that a text stands for, or else the text itself."""
    try:
        table = parse_nested(tomllib.loads, f"value = {text}", f"--set {name}")
    except InputError:
        raise
    except ValueError:
        return text
    return table["value"] if len(table) == 1 else text


def _takes_only_text(table: Any, key: str) -> bool:
    """A firmware of 1.10 must not become the number 1.1."""
    models = [one for one in _types(table) if issubclass(one, BaseModel)]
    fields = [one.model_fields[key].annotation for one in models if key in one.model_fields]
    annotation: Any = fields[0] if fields else table
    kinds = _types(annotation) - {NoneType}
    return kinds == {str} and not (fields and get_origin(annotation) in (tuple, dict))


def _types(annotation: Any) -> set[type]:
    if inner := get_args(annotation):
        return set().union(*map(_types, inner))
    return {annotation} if isinstance(annotation, type) else set()

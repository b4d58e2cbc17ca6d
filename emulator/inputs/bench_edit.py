"""Changing single keys of a bench file's text, so that the user's comments and layout stay."""

import os
import re
import tomllib
import unicodedata
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from pvemu.errors import InputError
from pvemu.inputs.bench import NAME
from pvemu.inputs.sections import parse_toml

# The names on the way to a key. A number picks one of an array of tables.
Keys = tuple[str | int, ...]

_PATHS = (("module", "file"), ("module", "curve"), ("source", "driver"), ("simulator", "record"))


def value_at(tables: Any, keys: Keys) -> Any:
    """What parsed TOML has there, or None."""
    try:
        for key in keys:
            tables = tables[key]
    except (LookupError, TypeError):
        return None
    return tables


def edited(text: str, changes: Mapping[Keys, Any]) -> str:
    """The text with these keys set. None removes a key, and leaves its comment in its place."""
    for keys, value in changes.items():
        if value_at(parse_toml(text, "The bench"), keys) == value:
            continue
        try:
            text = _without(text, keys) if value is None else _with(text, keys, value)
            done = value_at(tomllib.loads(text), keys) == value
        except (TOMLKitError, LookupError, TypeError, ValueError, AttributeError):
            done = False
        if not done:
            name = ".".join(map(str, keys))
            raise InputError(f"{name} cannot be changed here. Edit the file's text.", name)
    return text


def with_channel(text: str, name: str) -> str:
    """The text with one more channel. A bench's only channel so far keeps its name, main."""
    channels = parse_toml(text, "The bench").get("channels", {})
    if not isinstance(channels, dict):
        raise InputError("channels is not a table. Edit the file's text.", "channels")
    if not NAME.fullmatch(name):
        raise InputError(
            "A channel's name has up to 32 letters, digits, - and _, and no spaces, because it "
            "becomes a part of column names.",
            "channels",
        )
    if name in (channels or ["main"]):
        raise InputError(f"There is a channel {name} already.", "channels")
    for new in [name] if channels else ["main", name]:
        text = f"{text.rstrip()}\n\n[channels.{tomlkit.key(new).as_string()}]\n"
    return text


def channel_name(typed: str) -> str:
    """The nearest name that a channel may have, or "" if there is none."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", typed) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9_-]+", "-", plain).strip("-_")[:32]


def without_table(text: str, keys: Keys) -> str:
    """The text without a table and all that is in it."""
    document = tomlkit.parse(text)
    with suppress(LookupError, TypeError):
        del value_at(document, keys[:-1])[keys[-1]]
    return document.as_string()


def moved(text: str, old: Path, new: Path) -> str:
    """The text for a file in the folder `new`, whose relative paths started from `old`."""
    if old.resolve() == new.resolve():
        return text
    tables = parse_toml(text, "The bench")
    return edited(
        text,
        {
            keys: path_from(new, old / path)
            for keys in _path_keys(tables)
            if isinstance(path := value_at(tables, keys), str)
            and not os.path.isabs(path)
            and (keys[-1] != "driver" or path.endswith(".toml"))
        },
    )


def path_from(folder: Path, file: Path) -> str:
    """How a bench file in `folder` names a file: by a relative path, if the file is below it."""
    file, folder = file.resolve(), folder.resolve()
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()


def _path_keys(tables: Mapping[str, Any]) -> Iterator[Keys]:
    yield from _PATHS
    channels = tables.get("channels")
    for name in channels if isinstance(channels, dict) else ():
        yield from (("channels", name, *keys) for keys in _PATHS)


def _with(text: str, keys: Keys, value: Any) -> str:
    # A key that was removed comes back beside its comment.
    for place in re.finditer(rf"(?m)^[ \t]*(# {re.escape(str(keys[-1]))} =)[ \t]*#", text):
        pair = f"{keys[-1]} = {tomlkit.item(value).as_string()}"
        trial = text[: place.start(1)] + pair + text[place.end(1) :]
        with suppress(tomllib.TOMLDecodeError):
            if value_at(tomllib.loads(trial), keys) == value:
                return trial
    document = tomlkit.parse(text)
    table: Any = document
    for depth, key in enumerate(keys[:-1]):
        if isinstance(key, int):
            if key == len(table):
                table.append(tomlkit.table())
        elif key not in table:
            if isinstance(keys[depth + 1], int):
                table[key] = tomlkit.aot()
            else:
                table[key] = {} if isinstance(table, InlineTable) else _table(keys, depth)
        table = table[key]
    table[keys[-1]] = value
    return document.as_string()


def _table(keys: Keys, depth: int) -> Any:
    return tomlkit.table(is_super_table=depth < len(keys) - 2)


def _without(text: str, keys: Keys) -> str:
    mark = uuid.uuid4().hex
    marked = tomlkit.parse(text)
    value_at(marked, keys[:-1])[keys[-1]] = mark
    line = re.compile(rf'(?m)^([ \t]*[^\s=#{{]+)[ \t]*=[ \t]*"{mark}"([ \t]*#.*)$')
    kept, count = line.subn(lambda one: f"# {one[1].strip()} ={one[2]}", marked.as_string())
    return kept if count else without_table(text, keys)

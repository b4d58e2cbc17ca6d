"""Mapping files: how to read one logger's files, saved for the next."""

from typing import cast

import tomlkit
from pydantic import Field

from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.sections import Number, Section, read_toml, validated
from pvemu.outputs import PathLike, replacing


class _Mapping(Section):
    timezone: str | None = None
    stamp: str | None = None
    time_offset: Number | None = None
    date_order: str | None = None
    decimal: str | None = None
    missing: list[str | Number] | None = None
    sheet: str | None = None
    device: str | None = None
    step: Number | None = None
    trust_values: bool | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)


def merged(base: ReadOptions, over: ReadOptions) -> ReadOptions:
    """`base` with the options that `over` gives. Columns and units merge role by role."""
    found = {key: value for one in (base, over) for key, value in one.items() if value is not None}
    for key in ("columns", "units"):
        if key in found:
            found[key] = {**(base.get(key) or {}), **(over.get(key) or {})}
    return cast(ReadOptions, found)


def with_mapping(options: ReadOptions) -> ReadOptions:
    """The options, with those of their mapping file beneath them."""
    rest = options.copy()
    path = rest.pop("mapping", None)
    saved = validated(_Mapping, read_toml(path)[1], str(path)).model_dump() if path else {}
    return merged(cast(ReadOptions, saved), rest)


def write_mapping(options: ReadOptions, path: PathLike) -> None:
    """Save the options that hold for any file of the kind, to a path that passed `check_output`."""
    lasting = {key: value for key in _Mapping.model_fields if (value := options.get(key))}
    text = "# How pvemu reads one kind of file. Use it with --mapping.\n" + tomlkit.dumps(lasting)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")

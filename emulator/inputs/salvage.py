"""The addresses in a bench file that has mistakes. No mistake may keep an output on."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pvemu.drivers.contract import LinkSettings, SourceSettings
from pvemu.drivers.registry import check_settings
from pvemu.errors import InputError
from pvemu.inputs.bench import link_settings
from pvemu.inputs.bench_tables import LinkSpec
from pvemu.inputs.sections import MOST_LEVELS, parse_toml
from pvemu.inputs.text import read_text

# Its commands are those of the SCPI standard.
_ANY_SOURCE = "scpi-supply"


def salvaged_sources(
    path: Path, resource: str | None, given: Mapping[str, object]
) -> dict[str, tuple[LinkSettings, SourceSettings] | None]:
    """Each channel's link and source, or None where no address can be read.

    `resource` takes the place of the file's, if that names one instrument at most.
    """
    tables = _readable(read_text(path))
    for name, value in given.items():
        *keys, key = name.split(".", MOST_LEVELS)
        table = tables
        for step in keys:
            table[step] = _table(table, step)
            table = table[step]
        table[key] = value
    shared, channels = _table(tables, "source"), _table(tables, "channels")
    found = {
        name: shared | _table(_table(channels, name), "source") for name in channels or ["main"]
    }
    # A table whose name is misspelt may still name an instrument.
    for place, table in _with_resource({k: v for k, v in tables.items() if k != "meters"}):
        if table is not shared and table["resource"] not in _resources(found):
            found[place] = shared | table
    if resource and len(_resources(found)) <= 1:
        found = {name: table | {"resource": resource} for name, table in found.items()}
    return {name: _source(table, path.absolute().parent) for name, table in found.items()}


def usable(settings: SourceSettings) -> SourceSettings:
    """These settings without the options that are wrong, and with plain SCPI for a lost driver."""
    options, kept = dict(settings.options), replace(settings, output=1, options={})
    if not _is_sound(kept):
        kept = replace(kept, driver=_ANY_SOURCE)
        with suppress(InputError):
            options = _readable(read_text(settings.driver)) | options
    for key, value in options.items():
        value = "\n".join(map(str, value)) if isinstance(value, list) else value
        if _is_sound(trial := replace(kept, options={**kept.options, key: value})):
            kept = trial
    outputs = max(settings.output, check_settings(kept).dialect.outputs)
    return replace(kept, output=settings.output, options={**kept.options, "outputs": outputs})


def _is_sound(settings: SourceSettings) -> bool:
    try:
        check_settings(settings)
    except ValueError:
        return False
    return True


def _source(table: Mapping[str, Any], folder: Path) -> tuple[LinkSettings, SourceSettings] | None:
    keys: dict[str, Any] = {}
    for key in filter(table.__contains__, LinkSpec.model_fields):
        with suppress(ValidationError):
            keys = LinkSpec.model_validate(keys | {key: table[key]}).model_dump()
    output = str(table.get("output", 1))
    if not keys or not output.isdecimal():
        return None
    driver = str(table.get("driver", _ANY_SOURCE))
    driver = str(folder / driver) if driver.endswith(".toml") else driver
    source = SourceSettings(driver, int(output), options=_table(table, "options"))
    return link_settings(LinkSpec(**keys)), usable(source)


def _readable(text: str) -> dict[str, Any]:
    """The tables of a TOML text, without the lines that cannot be read."""
    with suppress(InputError):
        return parse_toml(text, "")
    kept, tables = "", {}
    for number, line in enumerate(text.replace("\xa0", " ").splitlines()):
        # The keys under a heading that cannot be read do not belong to the table before it.
        for trial in (line, f"[line-{number + 1}]" * line.lstrip().startswith("[")):
            with suppress(InputError):
                tables, kept = parse_toml(f"{kept}{trial}\n", ""), f"{kept}{trial}\n"
                break
    return tables


def _table(tables: Mapping[str, Any], key: str) -> dict[str, Any]:
    return table if isinstance(table := tables.get(key), dict) else {}


def _resources(found: Mapping[str, Mapping[str, Any]]) -> set[str]:
    return {str(table["resource"]) for table in found.values() if "resource" in table}


def _with_resource(tables: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, table in tables.items():
        if isinstance(table, dict):
            if isinstance(table.get("resource"), str) and "ac_power" not in table:
                yield name, table
            yield from ((f"{name}.{place}", one) for place, one in _with_resource(table))

"""Writing a bench file with fitted losses, its comments kept and its paths still valid."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from pvemu.analysis.calibrated import ChannelCalibration
from pvemu.analysis.calibration import LOSSES
from pvemu.inputs.bench import Bench, parse_bench
from pvemu.inputs.learnt_spec import LearntSpec
from pvemu.inputs.model_file import save_model
from pvemu.outputs import check_output, replacing


def write_calibrated(
    bench: Bench, channels: Mapping[str, ChannelCalibration], source: str, target: Path, force: bool
) -> Bench:
    """Write the bench with each channel's fitted array in place of its given one.

    A module that the fit changed is saved beside it. `source` says what was fitted to.
    """
    document: Any = tomlkit.parse(bench.text)
    folder = next(iter(bench.channels.values())).folder
    for tables in (document, *document.get("channels", {}).values()):
        _move_paths(tables, folder, target.absolute().parent)
    modules = {}
    for name, one in channels.items():
        given, fitted = one.given, one.fitted
        tables = document["channels"][name] if document.get("channels") else document
        _table(tables, "array").update({key: round(getattr(fitted, key), 4) for key in LOSSES})
        is_shared = tables is not document and "learnt" in document.get("array", {})
        _set_learnt(tables["array"], one.learnt or (LearntSpec() if is_shared else None))
        if fitted.module is not given.module:
            own = f"-{name}" if len(bench.channels) > 1 else ""
            file = check_output(target.with_name(f"{target.stem}{own}-module.toml"), force)
            note = f"The series resistance is fitted to {source}."
            modules[file] = replace(fitted.module, notes=(*fitted.module.notes, note))
            table = _table(tables, "module")
            for key in list(table):
                del table[key]
            table["file"] = file.name
    text = f"# The losses are fitted to {' '.join(source.split())}.\n{tomlkit.dumps(document)}"
    written = parse_bench(text, target)
    for file, module in modules.items():
        save_model(module, file, force)
    with replacing(target) as draft:
        draft.write_text(text, encoding="utf-8")
    return written


def _set_learnt(array: Any, learnt: LearntSpec | None) -> None:
    array.pop("learnt", None)
    if learnt is None:
        return
    keys = learnt.model_dump(exclude_defaults=True)
    if learnt.sun_map:
        keys["sun_map"] = tomlkit.item(keys["sun_map"]).multiline(True)
    table = tomlkit.inline_table() if isinstance(array, InlineTable) else tomlkit.table()
    table.update(keys)
    if not isinstance(table, InlineTable):
        table.add(tomlkit.nl())
    array["learnt"] = table


def _table(tables: Any, name: str) -> Any:
    if name not in tables:
        tables[name] = tomlkit.inline_table() if isinstance(tables, InlineTable) else {}
    return tables[name]


def _move_paths(tables: Any, old: Path, new: Path) -> None:
    for table, key in (("module", "file"), ("module", "curve"), ("source", "driver")):
        path = tables.get(table, {}).get(key)
        if path and old != new and not os.path.isabs(path) and (old / path).is_file():
            try:
                tables[table][key] = Path(os.path.relpath(old / path, new)).as_posix()
            except ValueError:  # Windows has no relative path from one drive to another.
                tables[table][key] = (old / path).as_posix()

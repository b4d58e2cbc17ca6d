"""docs/bench-keys.md, from the classes that check a bench file."""

import json
from typing import Any

from manual.source import NOTICE, field_texts, table
from pvemu.inputs import bench_tables as tables
from pvemu.inputs.learnt_spec import LearntSpec
from pvemu.inputs.meter_spec import MeterSpec
from pvemu.inputs.modules import ModuleSpec
from pvemu.inputs.sections import Section
from pvemu.inputs.shade_spec import PatchSpec, ShadeSpec, SweepSpec
from pvemu.inputs.simulator_spec import SimulatorSpec

_OPENING = """# Bench keys

This page lists every key of a [bench file](bench-file.md). Only `[source]` is needed on every
bench. A key with no entry under Default is optional, unless the text says otherwise."""

TABLES: dict[str, tuple[type[Section] | None, str]] = {
    "[module]": (
        ModuleSpec,
        "Give one of `library`, `file` and `curve`. Or give the datasheet: the four STC values, "
        "`alpha_sc`, `beta_voc` and `cells_in_series`. See [Modules](modules.md). The standard "
        "tests need no `[module]`.",
    ),
    "[array]": (tables.ArraySpec, "How the modules are wired and mounted, and their losses."),
    "[array.learnt]": (
        LearntSpec,
        "Factors on the irradiance at one site. "
        "[`pvemu calibrate`](compare.md#what-is-learnt-of-the-site) writes this table.",
    ),
    "[source]": (tables.SourceSpec, "The programmable DC source."),
    "[limits]": (
        tables.LimitsSpec,
        "The most that the device under test may see on one channel. Every curve and every reading "
        "is checked against these, and against `v_dc_max` in `[inverter]`. "
        "**A real source needs all three.** Leave a little room above "
        "the highest curve, because a [confirmed reading](safety.md#one-bad-reading) beyond a "
        "limit ends the run.",
    ),
    "[inverter]": (
        tables.InverterSpec,
        "The device under test. Its ratings size the standard tests and the simulated inverter.",
    ),
    "[site]": (tables.SiteSpec, "Where the array stands. It gives the sun's position."),
    "[columns]": (
        None,
        "Each key is a [role](weather-and-logs.md#roles), and its value names the column of the "
        'weather file or log, as `--column` does. An example is `irradiance = "POA_East"`.',
    ),
    "[shade]": (ShadeSpec, "[Partial shade](shading.md). It needs at least one patch or sweep."),
    "[[shade.patch]]": (PatchSpec, "Shade that stands still."),
    "[[shade.sweep]]": (SweepSpec, "A shadow that crosses the array."),
    "[meters.NAME]": (
        MeterSpec,
        "A power analyser, or the inverter's own values. See [Meters](meters.md).",
    ),
    "[simulator]": (
        SimulatorSpec,
        'The [simulated](simulator.md) source and inverter, for `resource = "sim"`.',
    ),
    "[channels.NAME]": (
        None,
        "One [input of the inverter](bench-file.md#several-channels). It may hold any table above "
        "except `[site]` and `[meters]`, and overrides the shared one key by key. The name of a "
        "channel or meter has up to 32 letters, digits, `-` and `_`.",
    ),
}
_BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}
_BOUNDS |= {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def page() -> str:
    parts = [NOTICE, _OPENING]
    for title, (section, text) in TABLES.items():
        parts += [f"## `{title}`", text]
        if section is not None:
            parts.append(table(["Key", "Default", "Allowed", "Meaning"], _rows(section)))
    return "\n\n".join(parts) + "\n"


def _rows(section: type[Section]) -> list[list[str]]:
    texts, schemas = field_texts(section), section.model_json_schema()["properties"]
    if missing := section.model_fields.keys() - texts.keys():
        raise ValueError(f"Describe {sorted(missing)} of {section.__name__} below the field.")
    rows = [
        [f"`{key}`", _default(field), _allowed(schemas[key]), texts[key]]
        for key, field in section.model_fields.items()
    ]
    # The required keys come first, and those of the link last.
    return sorted(
        rows, key=lambda row: (row[1] != "required") + _is_optional_link_key(section, row[0][1:-1])
    )


def _is_optional_link_key(section: type[Section], key: str) -> bool:
    link = tables.LinkSpec
    return issubclass(section, link) and key in link.model_fields and key != "resource"


def _default(field: Any) -> str:
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, ()):
        return ""
    value = field.default
    return f"{value:g}" if type(value) in (int, float) else f"`{json.dumps(value)}`"


def _allowed(schema: dict[str, Any]) -> str:
    for choice in schema.get("anyOf", [])[:1]:
        schema = schema | choice
    if "enum" in schema:
        return ", ".join(f"`{json.dumps(value)}`" for value in schema["enum"])
    if schema.get("type") == "boolean":
        return "`true`, `false`"
    bounds = {sign: schema[name] for name, sign in _BOUNDS.items() if name in schema}
    if "≥" in bounds and "≤" in bounds:
        return f"{bounds['≥']:g} to {bounds['≤']:g}"
    return ", ".join(f"{sign} {bounds[sign]:g}" for sign in ">≥<≤" if sign in bounds)

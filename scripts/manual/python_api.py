"""docs/api.md, from the public names' signatures and docstrings."""

import ast
import inspect
from importlib import import_module
from typing import Any

import pvemu
from manual.source import NOTICE, definition, one_line, table
from pvemu.control.options import RunOptions
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.sequence_options import TestOptions, WeatherLimits
from pvemu.inputs.table_options import TableOptions
from pvemu.options import Option

_OPENING = """# Python API

This page lists the public names. [Python](scripting.md) has examples. A file name may be text or a
`Path`. Voltages are in V, currents in A, powers in W, irradiances in W/m², temperatures in °C and
times in s."""
# The classes, each with the members that a script may rely on. Their other members are internal.
_CLASSES = {
    "model.array.Array": "key_points current tables",
    "model.datasheet.Datasheet": "p_mp fill_factor",
    "model.module.Module": "key_points current parameters",
    "scoring.run.Run": "summary samples meter_samples events curve chunks source_doubts",
    "analysis.mppt.result.JudgedRun": "summary passed",
    "analysis.mppt.result.ScoredRun": "summary results passed departures remarks",
    "workflows.connect.Connection": (
        "set_conditions output_on output_off wait wait_settled measure mark"
    ),
    "workflows.connect.Measurement": "",
    "inputs.timeseries.rows.Series": "summary has values warnings save_mapping",
    "analysis.comparison.Comparison": "summary passed score episodes by_day by_irradiance",
    "analysis.calibrated.Calibration": "summary score episodes",
    "record.campaign.CampaignResult": "summary passed exit_status run_files",
    "control.controller.Controller": "prepare start send subscribe wait stop switch_off close",
}
_WITH_FIELDS = ("Measurement",)
_PACKAGES = {
    "pvemu.control": "For a program that [steers a run](scripting.md#the-controller).",
    "pvemu.drivers": "For [drivers of your own](drivers.md#adding-a-driver).",
    "pvemu.sim_backend": "For [the simulator](simulator.md#in-python) in your own process.",
}


def page() -> str:
    public = [getattr(pvemu, name) for name in pvemu.__all__]
    classes = [one for one in public if inspect.isclass(one)]
    errors = [one for one in classes if issubclass(one, Exception)]
    parts = [NOTICE, _OPENING, "## Functions"]
    parts += [_function(one) for one in public if one not in classes]
    parts += ["## Keyword options", *_options(), "## Classes"]
    for place, members in _CLASSES.items():
        module, _, name = place.rpartition(".")
        parts.append(_class(getattr(import_module(f"pvemu.{module}"), name), members.split()))
    rows = [(f"`pvemu.{e.__name__}`", f"`{e.__bases__[0].__name__}`", _text(e)) for e in errors]
    parts += ["## Errors and warnings", table(["Name", "Is a", "Meaning"], rows)]
    for name, purpose in _PACKAGES.items():
        package = import_module(name)
        names = [(f"`{key}`", _summary(getattr(package, key))) for key in package.__all__]
        parts += [f"## `{name}`", purpose, table(["Name", "Meaning"], names)]
    return "\n\n".join(parts) + "\n"


def _function(function: Any) -> str:
    name = f"pvemu.{function.__name__}"
    code = f"    pvemu.{_signature(function)}"
    return f"### `{name}`\n\n{code}\n\n{inspect.getdoc(function)}"


def _class(cls: type, members: list[str]) -> str:
    name = cls.__name__
    if name in pvemu.__all__:
        parts = [f"### `pvemu.{name}`", f"    pvemu.{name}{_arguments(cls)}", _docstring(cls)]
    else:
        parts = [f"### `{name}`", _docstring(cls)]
    if name in _WITH_FIELDS:
        parts.append(f"Its fields are {', '.join(f'`{key}`' for key in cls.__annotations__)}.")
    rows = []
    for key in members:
        member = inspect.getattr_static(cls, key)
        if inspect.isfunction(member):
            rows.append((f"`{_signature(member)}`", _text(member)))
        else:
            rows.append((f"`{key}`", _text(getattr(member, "fget", None) or member.func)))
    return "\n\n".join([*parts, table(["Member", "Meaning"], rows)] if rows else parts)


def _options() -> list[str]:
    own = {
        "`run`, `run_test`, `connect`, `verify`, `resume` and `campaign` take those of these that "
        "their command has:": RunOptions,
        "`run` also takes:": WeatherLimits,
        "`run_test` also takes:": TestOptions,
        "`tables` takes:": TableOptions,
    }
    parts = []
    for text, options in own.items():
        rows = [
            (f"`{one.name}`", one.unit or ", ".join(f'`"{c}"`' for c in one.choices), _help(one))
            for one in options.declared()
        ]
        parts += [text, table(["Keyword", "Unit or values", "Meaning"], rows)]
    reading = ", ".join(f"`{key}`" for key in ReadOptions.__annotations__)
    return [
        *parts,
        "Every function that reads weather or a log takes the "
        "[options for time series](weather-and-logs.md#options): "
        f"{reading}. `columns` and `units` are dicts by role.",
    ]


def _help(option: Option) -> str:
    return option.help.replace("Repeatable.", "It is a dict.")


def _signature(function: Any) -> str:
    returns = definition(function).returns
    result = ast.unparse(returns).strip("'") if returns else "None"
    return f"{function.__name__}{_arguments(function)}" + f" -> {result}" * (result != "None")


def _arguments(thing: Any) -> str:
    """With their defaults. Their types would fill the page."""
    bare = []
    for one in inspect.signature(thing).parameters.values():
        default = ... if inspect.isfunction(one.default) else one.default
        if one.name != "self":
            bare.append(one.replace(annotation=one.empty, default=default))
    return str(inspect.Signature(bare)).replace("Ellipsis", "...")


def _docstring(thing: Any) -> str:
    if text := ast.get_docstring(definition(thing)):
        return text
    raise ValueError(f"{thing.__qualname__} is public, so it needs a docstring.")


def _text(thing: Any) -> str:
    return one_line(_docstring(thing))


def _summary(thing: Any) -> str:
    if inspect.isclass(thing) or inspect.isfunction(thing):
        return one_line(_docstring(thing).split("\n\n")[0])
    return "One of " + ", ".join(f"`{one.__name__}`" for one in thing.__args__) + "."

"""The options of every command that reads a time series."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pvemu.cli.options import pairs

_SEVERAL = "One file, several, or a pattern such as logs/*.csv."
FieldLog = Annotated[
    list[Path], typer.Argument(metavar="LOG...", help=f"The field log. {_SEVERAL}")
]
Weather = Annotated[
    list[Path], typer.Argument(metavar="PROFILE...", help=f"The weather. {_SEVERAL}")
]
SeriesFiles = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help=f"Weather or a field log. {_SEVERAL}")
]
MinIrradiance = Annotated[
    float, typer.Option(metavar="W/m²", help="Leave out the rows with less irradiance.")
]
Keep = Annotated[
    list[str] | None,
    typer.Option(
        metavar="outages|clipping|stuck|episodes", help="Switch a filter off. Repeatable."
    ),
]
Align = Annotated[bool, typer.Option("--align", help="Correct the clock offset that is found.")]

# Per key of ReadOptions: the option, its type, its placeholder and its help.
_OPTIONS: dict[str, tuple[str, Any, str, str]] = {
    "start": (
        "--start",
        str,
        "TIME",
        "Begin here: a time of day or a full time stamp, in the file's time zone.",
    ),
    "end": (
        "--end",
        str,
        "TIME",
        "End here: a time of day or a full time stamp, in the file's time zone.",
    ),
    "timezone": (
        "--timezone",
        str,
        "ZONE",
        "The file's time zone, such as Europe/Berlin or UTC-7.",
    ),
    "stamp": (
        "--stamp",
        str,
        "start|middle|end|instant",
        "Which part of its averaging interval a time stamp marks.",
    ),
    "time_offset": ("--time-offset", float, "S", "Seconds to add to every stamp."),
    "columns": (
        "--column",
        list[str],
        "[CHANNEL.]ROLE=NAME",
        "The column for a role, by its name or its number from 1. In NAME, * averages the "
        "matches, sum: in front adds them, and #2 behind picks the second of a repeated name. "
        "A|B lists several. Repeatable.",
    ),
    "units": ("--unit", list[str], "ROLE=UNIT", "A role's unit, such as dc_power=kW. Repeatable."),
    "date_order": ("--date-order", str, "dmy|mdy|ymd", "The order of day, month and year."),
    "decimal": ("--decimal", str, "point|comma", "The decimal mark."),
    "missing": ("--missing", list[str], "CODE", "A further code for a missing value. Repeatable."),
    "sheet": ("--sheet", str, "NAME", "The sheet of a workbook."),
    "device": ("--device", str, "NAME", "One of several devices whose rows share the file."),
    "step": ("--step", float, "S", "For rows without times: the seconds from one to the next."),
    "trust_values": (
        "--trust-values",
        bool,
        "",
        "Keep spikes and stray rows, and play values that seem to be in a wrong unit.",
    ),
    "mapping": ("--mapping", Path, "FILE", "Options saved by pvemu inspect --save-mapping."),
}


def reads_series(command: Callable[..., None]) -> Callable[..., None]:
    """Add the time-series options to a command, which gets them as `reading: ReadOptions`.

    `reading` holds only the options that were given.
    """
    signature = inspect.signature(command, eval_str=True)
    own = [one for one in signature.parameters.values() if one.name != "reading"]

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {key: arguments.pop(f"reading_{key}") for key in _OPTIONS}
        for key in ("columns", "units"):
            given[key] = pairs(_OPTIONS[key][0], given[key]) or None
        reading = {key: value for key, value in given.items() if value not in (None, [])}
        command(reading=reading, **arguments)

    parameters = own + [_parameter(key) for key in _OPTIONS]
    with_options.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {one.name: one.annotation for one in parameters}
    return with_options


def _parameter(key: str) -> inspect.Parameter:
    flag, kind, placeholder, text = _OPTIONS[key]
    option = typer.Option(
        flag, metavar=placeholder or None, help=text, rich_help_panel="Reading the time series"
    )
    return inspect.Parameter(
        f"reading_{key}",
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )

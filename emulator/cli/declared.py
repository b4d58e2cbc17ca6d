"""Flags that are made from declared options."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

from pvemu.cli.options import pairs
from pvemu.options import Option, Options

Command = Callable[..., None]


def with_flags(
    name: str,
    options: type[Options],
    programme: str | None = None,
    *,
    group: str | None = None,
    without: tuple[str, ...] = (),
) -> Callable[[Command], Command]:
    """Give a command a flag for each option, or for those of one `group`.

    It gets them together, as its parameter `name`.
    """
    declared = [one for one in options.declared(programme) if group in (None, one.group)]
    declared = [one for one in declared if one.name not in without]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            values = {}
            for one in declared:
                value = arguments.pop(one.name)
                values[one.name] = pairs(one.flag, value) or None if one.kind is Mapping else value
            command(**arguments, **{name: options.split(values)[0]})

        signature = inspect.signature(command, eval_str=True)
        parameters = [one for one in signature.parameters.values() if one.name != name]
        parameters += map(_parameter, declared)
        wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
        return wrapper

    return decorate


def _parameter(one: Option) -> inspect.Parameter:
    kind: Any = list[str] if one.kind is Mapping else one.kind
    unit = one.unit.upper() if one.unit.isalpha() else one.unit
    placeholder = "KEY=VALUE" if one.kind is Mapping else "|".join(one.choices) or unit
    flag = typer.Option(
        f"{one.flag}/--no-{one.flag[2:]}" if one.is_on else one.flag,
        metavar=one.metavar or placeholder or None,
        help=one.help,
        rich_help_panel=one.group or None,
    )
    return inspect.Parameter(
        one.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, flag],
    )

"""How `--help` shows flags and arguments: without Python's type names."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from typer.core import TyperCommand, TyperGroup

from pvemu.cli.console import printable


def _without_types(parameters: list[Any]) -> list[Any]:
    for one in parameters:
        # Recent versions of typer ask this method, and would print <bool> or <list[Path]>.
        if one.param_type_name == "argument" or one.is_flag:
            one.display_type_rich = lambda ctx: None
    return parameters


@contextmanager
def _printable_mistakes() -> Iterator[None]:
    """typer prints a mistake in the command line itself, and quotes the user's words in it."""
    try:
        yield
    except Exception as error:
        # Recent versions of typer keep the class of these errors private.
        if hasattr(error, "format_message") and hasattr(error, "message"):
            error.message = printable(error.message)
        raise


class Group(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _printable_mistakes():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _printable_mistakes():
            return super().invoke(ctx)

    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Each argument by its own placeholder, which says whether it is optional or repeats."""
        arguments = (one for one in self.params if one.param_type_name == "argument")
        return ["[OPTIONS]", *(str(one.metavar) for one in arguments)]

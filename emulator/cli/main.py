"""The `pvemu` command: its subcommands, and how errors become messages and exit statuses."""

import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from pvemu import __version__
from pvemu.cli import console
from pvemu.cli.console import Exit
from pvemu.cli.help import Command, Group
from pvemu.errors import InputError, InputWarning, RunError, SwitchOffError

COMMANDS = {
    "Start here": ("demo", "gui", "init"),
    "Modules and curves": ("modules", "fit", "curve", "tables"),
    "The bench": ("check", "verify", "run", "test", "off", "sim"),
    "Unattended": ("campaign", "trend", "status", "resume"),
    "Logs and results": ("inspect", "profile", "compare", "calibrate", "report", "export"),
}
# Their exit status tells what happened on the bench, even if their summary cannot be printed.
_SWITCHING = ("demo", "verify", "run", "test", "off", "campaign", "resume")

app = typer.Typer(
    cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for panel, names in COMMANDS.items():
    for name in names:
        app.command(name, cls=Command, rich_help_panel=panel)(
            import_module(f"pvemu.cli.{name}").command
        )


def _show_version(asked: bool) -> None:
    if asked:
        console.say(f"pvemu {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Emulate a PV array on a programmable DC source, to test inverters and MPP trackers."""


def main(arguments: list[str] | None = None) -> None:
    """Run one command, and leave through `SystemExit` with its status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    with console.forgiving_streams() as out, warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_, **__: console.warning(str(message))
        status = _exit_status(arguments)
    if out.failure and not status and arguments[0] not in _SWITCHING:
        status = Exit.FAILED
    sys.exit(status)


def _exit_status(arguments: list[str]) -> int | str | None:
    try:
        return app(arguments, prog_name="pvemu")
    except SystemExit as leaving:
        return leaving.code
    except SwitchOffError as error:
        console.alarm(str(error))
        return Exit.UNCONFIRMED
    except RunError as error:
        console.error(str(error))
        return Exit.FAILED
    except InputError as error:
        console.error(str(error))
        return Exit.REFUSED
    except OSError as error:
        console.error(f"{error.filename or 'A file'} cannot be used: {error.strerror or error}.")
        return Exit.REFUSED

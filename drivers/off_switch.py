"""Switching an output off from a few stored commands, with no bench or dialect file."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pvemu.drivers.contract import LinkSettings, Source, SourceError, SourceSettings
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.dialogue import Dialogue
from pvemu.drivers.link import Link, resource_manager
from pvemu.drivers.registry import check_settings, open_source
from pvemu.drivers.rules import CurveRules
from pvemu.drivers.scpi_source import Floats, ScpiSource

OffCommands = Mapping[str, Any]

_NEEDED = (
    *("name", "identity", "write_termination", "read_termination", "baud_rate", "compound"),
    *("pause", "select", "remote", "local", "error_query", "watchdog", "stop_watchdog"),
    *("output_off", "output_query", "voltage_query", "current_query"),
)
# Whether the driver has code of its own for any of these steps.
_OWN_CODE, _STEPS = "own_code", ("output_off", "read", "release")


def off_commands(settings: SourceSettings) -> OffCommands:
    """The part of a dialect that switches off and confirms it, as plain JSON values."""
    driver = check_settings(settings)
    own = any(
        getattr(driver.source, step, None) is not getattr(ScpiSource, step) for step in _STEPS
    )
    return {key: getattr(driver.dialect, key) for key in _NEEDED} | {_OWN_CODE: own}


def off_link(link: LinkSettings, commands: OffCommands) -> Link:
    """Where the VISA library cannot be loaded, the link uses pyvisa-py."""
    try:
        resource_manager(link.visa_library)
    except SourceError:
        link = replace(link, visa_library="@py")
    ends = commands["write_termination"], commands["read_termination"]
    made = Link(link, ends, commands["baud_rate"])
    made.pause = commands.get("pause", 0.0)
    return made


def off_messages(link: Link, settings: SourceSettings, commands: OffCommands, insist: bool) -> str:
    """The text that switches an output off. It needs no answer from the instrument.

    With `insist`, it takes remote control, without which some instruments ignore the command.
    """
    dialect = _dialect(commands)
    dialogue, messages = Dialogue(link, dialect, settings.output), [dialect.output_off]
    if insist:
        messages = [dialect.remote, *messages, dialect.local]
    return dialogue.addressed(dialogue.text("\n".join(filter(None, messages))))


def off_source(link: Link, settings: SourceSettings, commands: OffCommands, insist: bool) -> Source:
    """Send the off command, and return a source that can confirm it and release the instrument.

    The command goes first, so that no code of a driver can hold it up.
    """
    plain = _OnlyOff(link, settings, commands)
    link.write(off_messages(link, settings, commands, insist))
    if commands[_OWN_CODE]:
        # A plug-in may have been removed since.
        with suppress(ValueError):
            return open_source(link, _rated(settings))
    return plain


def is_on(link: Link, settings: SourceSettings, commands: OffCommands) -> bool:
    return _OnlyOff(link, settings, commands).read().output_on


def _rated(settings: SourceSettings) -> SourceSettings:
    """Unknown ratings are no reason to leave an output on."""
    return replace(settings, rated_voltage=1.0, rated_current=1.0)


def _dialect(commands: OffCommands) -> Dialect:
    stored = {key: commands[key] for key in _NEEDED if key in commands}
    return Dialect(rules=CurveRules("table"), **stored)


class _OnlyOff(ScpiSource):
    def __init__(self, link: Link, settings: SourceSettings, commands: OffCommands) -> None:
        super().__init__(link, _rated(settings), _dialect(commands))

    def load(self, voltage: Floats, current: Floats) -> None:
        raise NotImplementedError("This source is only for switching off.")

"""Switching an output off from a few stored commands, with no bench or dialect file."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pvemu.drivers.contract import LinkSettings, Source, SourceSettings
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.link import Link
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
    ends = commands["write_termination"], commands["read_termination"]
    made = Link(link, ends, commands["baud_rate"])
    made.pause = commands.get("pause", 0.0)
    return made


def off_source(link: Link, settings: SourceSettings, commands: OffCommands, insist: bool) -> Source:
    """Send the off command, and return a source that can confirm it and release the instrument.

    The command goes first, so that no code of a driver can hold it up. With `insist`, it is sent
    under remote control, without which some instruments ignore it.
    """
    plain = _OnlyOff(link, settings, commands)
    dialect = plain.dialect
    messages = [dialect.remote * insist, dialect.output_off, dialect.local * insist]
    link.write(plain.addressed(plain.text("\n".join(filter(None, messages)))))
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


class _OnlyOff(ScpiSource):
    def __init__(self, link: Link, settings: SourceSettings, commands: OffCommands) -> None:
        dialect = Dialect(
            rules=CurveRules("table"), **{key: commands[key] for key in _NEEDED if key in commands}
        )
        super().__init__(link, _rated(settings), dialect)

    def load(self, voltage: Floats, current: Floats) -> None:
        raise NotImplementedError("This source is only for switching off.")

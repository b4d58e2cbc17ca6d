"""A live bench under one `Controller`. The command line, Python and the window all use it."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pvemu.control.controller import Controller
    from pvemu.control.options import RunOptions
    from pvemu.control.plan import Plan
    from pvemu.control.request import Request
    from pvemu.control.state import Snapshot, State
    from pvemu.engine.latch import Permit, new_start
    from pvemu.engine.messages import (
        ChannelState,
        Command,
        Measure,
        Note,
        Outcome,
        Progress,
        Seek,
        SetConditions,
        SetOutput,
        SetPaused,
        SetSpeed,
        TryWatchdog,
        Wait,
    )

__all__ = [
    "ChannelState",
    "Command",
    "Controller",
    "Measure",
    "Note",
    "Outcome",
    "Permit",
    "Plan",
    "Progress",
    "Request",
    "RunOptions",
    "Seek",
    "SetConditions",
    "SetOutput",
    "SetPaused",
    "SetSpeed",
    "Snapshot",
    "State",
    "TryWatchdog",
    "Wait",
    "new_start",
]
# Each name is imported on first use, so that `pvemu --help` and the worker start quickly.
_HOMES = {
    "Controller": "control.controller",
    "Permit": "engine.latch",
    "Plan": "control.plan",
    "Request": "control.request",
    "RunOptions": "control.options",
    "Snapshot": "control.state",
    "State": "control.state",
    "new_start": "engine.latch",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'pvemu.control' has no attribute {name!r}")
    return getattr(import_module(f"pvemu.{_HOMES.get(name, 'engine.messages')}"), name)

"""A live bench under one `Controller`. The command line, Python and the window all use it."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pvemu.control.controller import Controller
    from pvemu.control.options import RunOptions
    from pvemu.control.plan import Plan
    from pvemu.control.request import Request
    from pvemu.control.state import Snapshot, State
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
]
# Each name is imported on first use, so that `pvemu --help` and the worker start quickly.
_HOMES = {"Controller": "controller", "RunOptions": "options", "Plan": "plan", "Request": "request"}
_HOMES |= {"Snapshot": "state", "State": "state"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'pvemu.control' has no attribute {name!r}")
    home = f"control.{_HOMES[name]}" if name in _HOMES else "engine.messages"
    return getattr(import_module(f"pvemu.{home}"), name)

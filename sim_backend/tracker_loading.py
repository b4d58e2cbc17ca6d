"""Finding a tracker by its name: one of ours, a user's Python class, or a C function."""

import inspect
import re
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from pvemu.sim_backend.trackers import TRACKERS, Tracker, TrackerSettings

Maker = Callable[[TrackerSettings], Tracker]

# Options of these names also replace the setting.
_SETTINGS = ("step", "voltage", "scan_period")
_LIBRARY = re.compile(r"(.+\.(?:so(?:\.\d+)*|dll|dylib))(?::(\w*))?", re.IGNORECASE)


def library_of(name: str) -> tuple[str, str] | None:
    """The file and the function, if this tracker is in a shared library."""
    match = _LIBRARY.fullmatch(name)
    return (match[1], match[2] or "") if match else None


def find_tracker(name: str, options: Mapping[str, Any]) -> Maker:
    """One of ours, "module:Class" or "library.so:function". Raises `ValueError`."""
    overrides = {key: options[key] for key in _SETTINGS if key in options}
    for key, value in overrides.items():
        if isinstance(value, bool) or not isinstance(value, int | float) or not value > 0:
            raise ValueError(f"{key} in tracker_options must be a number above 0, not {value!r}.")
    make: Maker
    if name in TRACKERS:
        if unknown := [key for key in options if key not in overrides]:
            raise ValueError(
                f"the tracker {name} has no option {unknown[0]}. It takes {', '.join(_SETTINGS)}."
            )
        make = TRACKERS[name]
    elif library := library_of(name):
        from pvemu.sim_backend.c_tracker import c_tracker

        make = c_tracker(Path(library[0]), library[1], options)
    else:
        return _python_tracker(name, options, overrides)
    return lambda settings: make(replace(settings, options=dict(options), **overrides))


def describe(error: BaseException) -> str:
    """The exception, and the last line of the user's own code that it came through."""
    if isinstance(error, SyntaxError):
        return f"SyntaxError: {error.msg}, in {error.filename}, line {error.lineno}"
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if Path(frame.filename).parent != Path(__file__).parent
        and "importlib" not in frame.filename
    ]
    text = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".:")
    if not frames:
        return text
    home = Path(frames[0].filename).parent
    last = [frame for frame in frames if Path(frame.filename).parent == home][-1]
    return f"{text}, in {last.filename}, line {last.lineno}"


def _python_tracker(name: str, options: Mapping[str, Any], overrides: dict[str, Any]) -> Maker:
    module, _, attribute = name.partition(":")
    if not attribute:
        raise ValueError(
            f'unknown tracker {name}. Use {", ".join(TRACKERS)}, "module:Class" or '
            '"library.so:function".'
        )

    def make(settings: TrackerSettings) -> Tracker:
        tracker: Tracker = found(replace(settings, options=dict(options), **overrides), **keywords)
        return tracker

    try:
        found = getattr(import_module(module), attribute)
        keywords = _keywords(found, options)
        made = make(TrackerSettings(100.0, 500.0, 2.0, 10.0, 300.0, 60.0))
    except (Exception, SystemExit) as error:
        raise ValueError(
            f"the tracker {name} cannot be made: {describe(error)}. It must be a class that takes "
            "a TrackerSettings, in a module beside the bench file or installed."
        ) from error
    if not callable(getattr(made, "update", None)):
        raise ValueError(f"the tracker {name} has no method update(time, voltage, current).")
    return make


def _keywords(maker: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a user's class takes as arguments after the settings."""
    parameters = list(inspect.signature(maker).parameters.values())[1:] if options else []
    if any(one.kind is one.VAR_KEYWORD for one in parameters):
        return dict(options)
    return {one.name: options[one.name] for one in parameters if one.name in options}

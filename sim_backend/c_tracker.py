"""A tracker that is a C function in a shared library. c/pvemu_tracker.h is its contract."""

import _ctypes
import ctypes
import shutil
import sys
import tempfile
import weakref
from collections.abc import Callable, Mapping
from ctypes import POINTER, c_char_p, c_double, c_int
from pathlib import Path
from typing import Any

from pvemu.sim_backend.trackers import Tracker, TrackerSettings

_NUMBERS = ("v_min", "v_max", "step", "rate", "voltage", "scan_period")
_WINDOWS = sys.platform == "win32"
# Microsoft's compiler uses the first of Windows' two, and many builds of MinGW the second.
_C_LIBRARIES = ("ucrtbase", "msvcrt") if _WINDOWS else (None,)


class _Settings(ctypes.Structure):
    _fields_ = (
        *((name, c_double) for name in _NUMBERS),
        ("option_count", c_int),
        ("option_names", POINTER(c_char_p)),
        ("option_values", POINTER(c_double)),
    )


class CTracker:
    """Runs a copy of the library, since firmware keeps its state in static variables.

    So each input has variables of its own, and each start finds them as after a reset.
    """

    def __init__(self, path: Path, function: str, settings: TrackerSettings) -> None:
        folder = Path(tempfile.mkdtemp(prefix="pvemu-tracker-"))
        try:
            library = ctypes.CDLL(str(shutil.copy(path, folder)))
        finally:
            # Windows keeps a loaded file, which is removed when it is unloaded.
            shutil.rmtree(folder, ignore_errors=True)
        weakref.finalize(self, _unload, library._handle, folder)
        self._function = library[function]
        self._function.argtypes = c_double, c_double, c_double, POINTER(_Settings)
        self._function.restype = c_double
        options = settings.options
        self._settings = _Settings(
            *(getattr(settings, name) for name in _NUMBERS),
            len(options),
            (c_char_p * len(options))(*(name.encode() for name in options)),
            (c_double * len(options))(*options.values()),
        )
        self._flushes = [ctypes.CDLL(name).fflush for name in _C_LIBRARIES]

    def update(self, time: float, voltage: float, current: float) -> float:
        reference: float = self._function(time, voltage, current, self._settings)
        # What printf wrote would otherwise wait in its buffer, and be lost in a crash.
        for flush in self._flushes:
            flush(None)
        return reference


def c_tracker(
    path: Path, function: str, options: Mapping[str, Any]
) -> Callable[[TrackerSettings], Tracker]:
    """Raises `ValueError` if the function cannot be called with these options."""
    if not function:
        raise ValueError(f'the tracker needs the name of its function: "{path.name}:mppt_update".')
    for key, value in options.items():
        if not isinstance(value, int | float):
            raise ValueError(f"a C tracker takes only numbers as options, and {key} is {value!r}.")
    path = path.absolute()
    if not path.is_file():
        raise ValueError(f"the tracker's library {path} does not exist.")
    try:
        # This also loads the libraries that lie beside it, which a copy would not find.
        ctypes.CDLL(str(path))[function]
    except OSError as error:
        raise ValueError(
            f"the tracker's library cannot be loaded: {error}. Build it for this computer."
        ) from None
    except AttributeError:
        raise ValueError(
            f"{path} exports no function {function}. Declare it with PVEMU_TRACKER, "
            "from pvemu_tracker.h."
        ) from None
    return lambda settings: CTracker(path, function, settings)


def _unload(handle: int, folder: Path) -> None:
    getattr(_ctypes, "FreeLibrary" if _WINDOWS else "dlclose")(handle)
    shutil.rmtree(folder, ignore_errors=True)

"""The processes that stand between a person's start and this program."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import suppress

import psutil

# These start other programs with nobody's help, if they were given something to run.
_RUNNERS = ("sh", "bash", "dash", "ash", "ksh", "zsh", "fish", "make", "xargs", "uv")
_MOST_ANCESTORS = 16


def script_starts() -> dict[int, float]:
    """The Unix start time of this process, and of each script that has started it, by their ids.

    A shell at a prompt gives each command a process group of its own, and a script does not.
    Windows has no such groups, so there only this process counts.
    """
    own = psutil.Process()
    return {process.pid: _start_of(process) for process in (own, *_scripts_above(own))}


def lineage() -> list[int]:
    """The ids of this process and of its ancestors."""
    ids = [os.getpid()]
    with suppress(psutil.Error):
        ids += [parent.pid for parent in psutil.Process().parents()[:_MOST_ANCESTORS]]
    return ids


def _scripts_above(process: psutil.Process) -> Iterator[psutil.Process]:
    if sys.platform == "win32":
        return
    with suppress(psutil.Error, OSError):
        for parent in process.parents()[:_MOST_ANCESTORS]:
            if os.getpgid(parent.pid) != os.getpgrp() or not _is_script(parent.cmdline()):
                return
            yield parent


def _is_script(words: list[str]) -> bool:
    """Python counts only with a script file, since it also runs notebooks and build servers."""
    program = os.path.basename(words[0]) if words else ""
    arguments = [word for word in words[1:] if not word.startswith("-")]
    if program.lower().startswith("python"):
        return any(word.endswith(".py") or "multiprocessing" in word for word in arguments[:1])
    return program in _RUNNERS and (bool(arguments) or program == "make")


def _start_of(process: psutil.Process) -> float:
    """Linux gives the time of its boot in whole seconds, which is too coarse."""
    created = process.create_time()
    if sys.platform != "linux":
        return created
    return time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) + created - psutil.boot_time()

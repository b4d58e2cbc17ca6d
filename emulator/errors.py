"""What pvemu raises and warns with."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input, or a refusal before the start. The message says where and what to do.

    `field` is the dotted bench key at fault, where there is one.
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class CancelledError(InputError):
    """The run was stopped before its start."""


class InputWarning(UserWarning):
    """The input was usable, but something in it was doubtful or had to be assumed."""


class RunError(RuntimeError):
    """A run failed after its start. The output is confirmed off, and the run file is kept."""


class SwitchOffError(RunError):
    """The switch-off could not be confirmed: the output may still be on."""


def warn(message: str) -> None:
    """Issue an `InputWarning`, which the command line and the window show to the user."""
    warnings.warn(message, InputWarning, stacklevel=3)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or all of them when none is near."""
    names = list(known)
    near = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean {near[0]}?" if near else f"Known: {', '.join(names)}."

"""The [shade] table of a bench file or of a sequence's step."""

import re
from datetime import time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pvemu.errors import InputError
from pvemu.inputs.sections import Count, NonNegative, Positive, Section


def _numbers(given: Any) -> Any:
    """3, [1, 2] or "1-4, 7" as a list."""
    if not isinstance(given, str):
        return [given] if isinstance(given, int) else given
    spans = [
        re.fullmatch(r"(\d{1,4})(?:\s*[-–]\s*(\d{1,4}))?", part.strip())
        for part in given.split(",")
    ]
    if not all(spans):
        raise ValueError(f'{given!r} is not a number, a list, or ranges such as "1-4, 7".')
    return [n for span in spans if span for n in range(int(span[1]), int(span[2] or span[1]) + 1)]


Picks = Annotated[tuple[Count, ...], Field(min_length=1), BeforeValidator(_numbers)]


def _moment(given: Any) -> float | time:
    if isinstance(given, str) and re.fullmatch(r"\d\d?:\d\d(:\d\d)?", given):
        return time(*map(int, given.split(":")))  # type: ignore[arg-type]
    if isinstance(given, time) or (type(given) in (int, float) and given >= 0):
        return given
    raise ValueError(f'{given!r} is neither seconds from the start nor a time such as "14:30".')


Moment = Annotated[float | time, BeforeValidator(_moment)]


class _Shadow(Section):
    """The keys that all kinds of shadow have."""

    light: Annotated[NonNegative, Field(le=1)]
    """The share of the light that is left. Where shadows overlap, the darkest counts."""
    strings: Picks | None = None
    """The shaded strings, counted from 1: a number, a list, or ranges such as `"1-4, 7"`. By
    default all."""
    modules: Picks | None = None
    """The shaded modules of each string, written as `strings`. By default all."""
    substrings: Picks | None = None
    """The shaded substrings of each module, written as `strings`. By default all."""
    half: Literal["upper", "lower"] | None = None
    """Shades only this half of half-cut modules."""
    start: Moment = 0.0
    """Seconds from the start, or a time such as `"14:30"` on the first day of a dated profile."""


class PatchSpec(_Shadow):
    """`[[shade.patch]]`: shade that stands still, from `start` until `end`."""

    end: Moment | None = None
    """When the shade is gone, written as `start`. By default it stays."""
    fade: NonNegative = 0.0
    """The seconds that it takes to come, and to go."""


class SweepSpec(_Shadow):
    """`[[shade.sweep]]`: a shadow `width` modules wide, which crosses them in `duration` s."""

    width: Positive
    """The shadow's width, in modules."""
    duration: Positive
    """The seconds until it has left the last of `modules`."""
    reverse: bool = False
    """Whether it moves from the last module to the first."""


class ShadeSpec(Section):
    """Shadows on the array, which start over every `repeat` seconds if that is given."""

    patch: tuple[PatchSpec, ...] = ()
    """The tables [`[[shade.patch]]`](#shadepatch)."""
    sweep: tuple[SweepSpec, ...] = ()
    """The tables [`[[shade.sweep]]`](#shadesweep)."""
    repeat: Positive | None = None
    """All shadows start again after this many seconds."""

    @model_validator(mode="after")
    def _has_a_shadow(self) -> Self:
        if not self.patch and not self.sweep:
            raise InputError("add a [[shade.patch]] or a [[shade.sweep]].")
        return self

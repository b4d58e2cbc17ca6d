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
    """Strings, modules and substrings count from 1. One left out means all."""

    light: Annotated[NonNegative, Field(le=1)]
    strings: Picks | None = None
    modules: Picks | None = None
    substrings: Picks | None = None
    half: Literal["upper", "lower"] | None = None
    start: Moment = 0.0


class PatchSpec(_Shadow):
    """`[[shade.patch]]`: shade that stands still, from `start` until `end`."""

    end: Moment | None = None
    fade: NonNegative = 0.0


class SweepSpec(_Shadow):
    """`[[shade.sweep]]`: a shadow `width` modules wide, which crosses them in `duration` s."""

    width: Positive
    duration: Positive
    reverse: bool = False


class ShadeSpec(Section):
    """Shadows on the array, which start over every `repeat` seconds if that is given."""

    patch: tuple[PatchSpec, ...] = ()
    sweep: tuple[SweepSpec, ...] = ()
    repeat: Positive | None = None

    @model_validator(mode="after")
    def _has_a_shadow(self) -> Self:
        if not self.patch and not self.sweep:
            raise InputError("add a [[shade.patch]] or a [[shade.sweep]].")
        return self

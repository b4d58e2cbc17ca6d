"""What no curve and no measurement may exceed: the bench's limits and the source's ratings."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pvemu.drivers.rules import Ratings
from pvemu.model.circuit import Floats
from pvemu.model.tables import Tables

QUANTITIES = ("voltage", "current", "power")
UNITS = ("V", "A", "W")
_OF_A_CURVE = ("open-circuit voltage", "short-circuit current", "maximum power")


class Bound(NamedTuple):
    """The most of one quantity, with the bench key and the words for where that comes from."""

    value: float
    field: str
    words: str


def bounds_of(limits: Mapping[str, float | None], ratings: Ratings) -> tuple[Bound, ...]:
    """For voltage, current and power, the lower of limit and rating."""
    found = []
    for name, unit in zip(QUANTITIES, UNITS, strict=True):
        rating, limit = getattr(ratings, name), limits.get(f"max_{name}")
        if limit is not None and limit <= rating:
            found.append(Bound(limit, f"limits.max_{name}", f"max_{name} = {limit:g} {unit}"))
        else:
            words = f"the source's {name} rating of {rating:g} {unit}"
            found.append(Bound(rating, f"source.rated_{name}", words))
    return tuple(found)


def extremes(tables: Tables) -> Floats:
    """Each curve's highest voltage, current and power, as (3, samples)."""
    key = tables.key_points()
    return np.array([key.v_oc, key.i_sc, key.p_mp])


def breach(highest: Floats, bounds: tuple[Bound, ...]) -> tuple[int, str] | None:
    """Which of a curve's three `highest` values is beyond its bound, and that in words."""
    for index, (value, bound) in enumerate(zip(highest, bounds, strict=True)):
        if not value <= bound.value:
            digits = next(n for n in range(4, 18) if f"{value:.{n}g}" != f"{bound.value:.{n}g}")
            shown = f"{value:.{max(digits, 5)}g} {UNITS[index]}"
            return index, f"the {_OF_A_CURVE[index]} is {shown}, above {bound.words}"
    return None

"""`[array.learnt]`: what a calibration has learnt of the light at one site."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from pvemu.errors import InputError
from pvemu.inputs.sections import Number, Section

LOWEST_FACTOR, HIGHEST_FACTOR = 0.05, 1.5
Factor = Annotated[Number, Field(ge=LOWEST_FACTOR, le=HIGHEST_FACTOR)]


class LearntSpec(Section):
    """Factors on the irradiance, and the days of the log that they come from.

    `sun_map` has a row for each of the sun's `declinations` and a column for each of its
    `hour_angles`, in degrees. It acts in sunshine, and `overcast_factor` under cloud.
    `weak_light_factor` is the factor at 200 W/m² of a term that is 1 at 1000 W/m².
    """

    first_day: date | None = None
    last_day: date | None = None
    weak_light_factor: Factor = 1.0
    overcast_factor: Factor = 1.0
    declinations: tuple[Number, ...] = ()
    hour_angles: tuple[Number, ...] = ()
    sun_map: tuple[tuple[Factor, ...], ...] = ()

    @property
    def terms(self) -> tuple[str, ...]:
        """The keys that change the light."""
        factors = ("overcast_factor", "weak_light_factor")
        own = tuple(key for key in factors if getattr(self, key) != 1)
        return ("sun_map", *own) if self.sun_map else own

    @model_validator(mode="after")
    def _is_a_grid(self) -> Self:
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise InputError(f"{self.last_day} is before first_day.", "last_day")
        if not (self.sun_map or self.declinations or self.hour_angles):
            return self
        for key in ("declinations", "hour_angles"):
            angles = getattr(self, key)
            if len(angles) < 2 or any(low >= high for low, high in pairwise(angles)):
                raise InputError("give two angles or more, in rising order.", key)
        rows, columns = len(self.declinations), len(self.hour_angles)
        if [len(row) for row in self.sun_map] != [columns] * rows:
            raise InputError(
                f"give {rows} rows, one for each declination, of {columns} factors, one for each "
                "hour angle.",
                "sun_map",
            )
        return self

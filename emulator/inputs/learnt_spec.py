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
    """Factors on the irradiance, and the days of the log that they come from."""

    first_day: date | None = None
    """The first day of the log that was fitted, such as 2024-06-01."""
    last_day: date | None = None
    """Its last day."""
    weak_light_factor: Factor = 1.0
    """The factor on the irradiance at 200 W/m². At 1000 W/m² the factor is 1."""
    overcast_factor: Factor = 1.0
    """The factor under cloud, where it takes the place of `sun_map`."""
    declinations: tuple[Number, ...] = ()
    """The sun's declination for each row of `sun_map`, in degrees."""
    hour_angles: tuple[Number, ...] = ()
    """The sun's hour angle for each column of `sun_map`, in degrees."""
    sun_map: tuple[tuple[Factor, ...], ...] = ()
    """The factor in sunshine, by the sun's position. It describes daily shade, reflection and a
    sensor in another plane. It is 1 where the log has no rows."""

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

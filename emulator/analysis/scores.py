"""How far modelled or emulated values are from the field's."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pvemu.analysis.filters import ELECTRICAL
from pvemu.analysis.intervals import Mask, watt_hours
from pvemu.model.circuit import Floats


@dataclass(frozen=True)
class Errors:
    """Emulated minus field, in per cent of the field's mean. NaN where there is no figure."""

    nrmse_pct: float = np.nan
    nmbe_pct: float = np.nan

    @classmethod
    def between(cls, emulated: Floats, field: Floats) -> Self:
        mean = field.mean() if len(field) else 0.0
        if not mean > 0:
            return cls()
        error = 100 * (emulated - field) / mean
        return cls(float(np.sqrt(np.mean(error**2))), float(error.mean()))


@dataclass(frozen=True)
class Score:
    """The errors over some rows of a log."""

    samples: int
    dc_voltage: Errors
    dc_current: Errors
    dc_power: Errors
    emulated_energy_wh: float
    field_energy_wh: float

    @property
    def energy_error_pct(self) -> float:
        field = self.field_energy_wh
        return 100 * (self.emulated_energy_wh / field - 1) if field > 0 else np.nan

    def errors(self, role: str) -> Errors:
        return getattr(self, role)

    def summary(self) -> dict[str, Any]:
        return {
            "samples": self.samples,
            "energy_error_pct": self.energy_error_pct,
            "emulated_energy_wh": self.emulated_energy_wh,
            "field_energy_wh": self.field_energy_wh,
            **{role: dict(vars(self.errors(role))) for role in ELECTRICAL},
        }


@dataclass(frozen=True, eq=False)
class Pairs:
    """One channel's emulated and field values by role, row by row, and the rows that count."""

    emulated: Mapping[str, Floats]
    field: Mapping[str, Floats]
    rows: Mask


def score(channels: Iterable[Pairs], seconds: Floats) -> Score:
    """The score of one channel, or of several that share their rows.

    Power is that of all channels together, in the rows that count for each of them.
    Voltages do not add up, so the channels' voltages and currents are pooled.
    """
    channels = list(channels)
    rows = np.all([one.rows for one in channels], axis=0)
    errors = dict.fromkeys(ELECTRICAL, Errors())
    energies = np.nan, np.nan
    for role in ELECTRICAL:
        having = [one for one in channels if role in one.field]
        if not having:
            continue
        emulated = np.array([one.emulated[role][rows] for one in having])
        field = np.array([one.field[role][rows] for one in having])
        if role == "dc_power":
            emulated, field = emulated.sum(axis=0), field.sum(axis=0)
            energies = watt_hours(emulated, seconds[rows]), watt_hours(field, seconds[rows])
        errors[role] = Errors.between(emulated.ravel(), field.ravel())
    voltage, current, power = errors.values()
    return Score(int(rows.sum()), voltage, current, power, *energies)

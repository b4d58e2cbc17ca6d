"""Energies and counts over rows of a run, which add up across rows and channels."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats


def at_power_limit(p_mp: Any, dc_power: Any, rated_power: float | None) -> Any:
    """Where the curve offered more than the inverter's rating, and the inverter took its rating."""
    limit = rated_power or math.inf
    return (p_mp > 1.005 * limit) & (dc_power >= 0.97 * limit)


def at_any_limit(rows: Mapping[str, Floats], rated_power: float | None) -> Any:
    """Also where the rows are marked as `at_other_limit`: see `record.power_limit`."""
    own = at_power_limit(rows["p_mp"], rows["dc_power"], rated_power)
    return np.logical_or(own, rows.get("at_other_limit", False))


@dataclass(frozen=True)
class Totals:
    """Energies are in Wh. `tracked` and `trackable` cover the scored time below the power limit."""

    updates_due: int = 0
    updates_sent: int = 0
    updates_late: int = 0
    updates_rejected: int = 0
    samples: int = 0
    delivered: float = 0.0
    available: float = 0.0
    tracked: float = 0.0
    trackable: float = 0.0
    limited_seconds: float = 0.0

    @classmethod
    def of(
        cls, rows: Mapping[str, Floats], scored: NDArray[np.bool_], rated_power: float | None
    ) -> "Totals":
        p_mp, power, hours = rows["p_mp"], rows["dc_power"], rows["interval"] / 3600
        limited = scored & at_any_limit(rows, rated_power)
        power = rows.get("scored_power", power)
        free = scored & ~limited & np.isfinite(p_mp)
        return cls(
            samples=len(hours),
            delivered=float(power @ hours),
            available=float(np.nansum(p_mp * hours)),
            tracked=float(power[free] @ hours[free]),
            trackable=float(p_mp[free] @ hours[free]),
            limited_seconds=float(rows["interval"][limited].sum()),
        )

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def mppt_efficiency_pct(self) -> float | None:
        return 100 * self.tracked / self.trackable if self.trackable > 0 else None

    def figures(self) -> dict[str, Any]:
        return {
            "updates_due": self.updates_due,
            "updates_sent": self.updates_sent,
            "updates_late": self.updates_late,
            "updates_rejected": self.updates_rejected,
            "samples": self.samples,
            "dc_energy_wh": self.delivered,
            "available_energy_wh": self.available,
            "mppt_efficiency_pct": self.mppt_efficiency_pct,
        }

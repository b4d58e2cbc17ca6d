"""Pass limits on a comparison's errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from pvemu.analysis.filters import ELECTRICAL
from pvemu.analysis.scores import Score
from pvemu.errors import InputError, suggestion

Limits = float | Mapping[str, float] | None


@dataclass(frozen=True)
class Verdict:
    """One figure and the limit on its size, in per cent. A figure that is lacking fails."""

    figure: str
    value: float
    limit: float

    @property
    def passed(self) -> bool:
        return abs(self.value) <= self.limit


@dataclass(frozen=True)
class Tolerances:
    """Limits in per cent. A bare number for nRMSE or nMBE is the limit on DC power."""

    nrmse: Limits = None
    nmbe: Limits = None
    energy: float | None = None

    def __post_init__(self) -> None:
        self._limits()

    def judge(self, score: Score) -> tuple[Verdict, ...]:
        figures = {"energy error": score.energy_error_pct}
        for role in ELECTRICAL:
            errors = score.errors(role)
            figures |= {f"{role} nRMSE": errors.nrmse_pct, f"{role} nMBE": errors.nmbe_pct}
        return tuple(Verdict(name, figures[name], one) for name, one in self._limits().items())

    def _limits(self) -> dict[str, float]:
        found = {} if self.energy is None else {"energy error": self.energy}
        for name, given in (("nRMSE", self.nrmse), ("nMBE", self.nmbe)):
            if given is None:
                continue
            for key, limit in (given if isinstance(given, Mapping) else {"power": given}).items():
                role = f"dc_{key.removeprefix('dc_')}"
                if role not in ELECTRICAL:
                    raise InputError(f"--max-{name.lower()} {key}: {suggestion(role, ELECTRICAL)}")
                found[f"{role} {name}"] = limit
        for name, limit in found.items():
            if not 0 <= limit < math.inf:
                raise InputError(f"The limit on the {name} is {limit:g} %. Give 0 or more.")
        return found

"""The rows of several runs as efficiency over power, with one curve for each voltage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.scores import RowScore
from pvemu.model.circuit import Floats
from pvemu.scoring.rows import common_voltage

# Nominal voltages that differ by less than this share are one.
_SAME = 0.01


class PowerCurve(NamedTuple):
    """The finished rows at one nominal MPP voltage, by their level in % of the rated power."""

    voltage: float
    levels: dict[float, list[RowScore]]

    def means(self, quantity: str) -> Floats:
        """A figure of the rows at each level, by rising power."""
        levels = [self.levels[level] for level in sorted(self.levels)]
        return np.array([np.mean([getattr(row, quantity) for row in own]) for own in levels])


def alike(runs: Sequence[ScoredRun]) -> list[ScoredRun]:
    """The runs that share one curve: of one device, and with its inputs loaded in one way.

    Runs that load all inputs by their ratings are preferred.
    """

    def kind(run: ScoredRun) -> tuple[bool, str]:
        loading = [run.programme.test.choices.get(key) for key in ("channel", "shares")]
        return any(loading), f"{run.device} {loading}"

    chosen = min(map(kind, runs), key=lambda one: one[0], default=None)
    return [run for run in runs if kind(run) == chosen]


def power_curves(runs: Sequence[ScoredRun], quantity: str) -> list[PowerCurve]:
    """By rising voltage. Rows that lack `quantity`, or whose inputs differ in voltage, stay out."""
    curves: list[PowerCurve] = []
    weighted = [run for run in runs if run.programme.test.scoring == "weighted"]
    for row in (row for run in weighted for row in run.scores.rows if row.state == "done"):
        level, voltage = row.plan.power_pct, common_voltage([one.nominal for one in row.voltages])
        if not (level and voltage) or getattr(row, quantity) is None:
            continue
        curve = next((one for one in curves if abs(one.voltage / voltage - 1) < _SAME), None)
        if curve is None:
            curves.append(curve := PowerCurve(voltage, {}))
        curve.levels.setdefault(level, []).append(row)
    return sorted((one for one in curves if len(one.levels) > 1), key=lambda one: one.voltage)

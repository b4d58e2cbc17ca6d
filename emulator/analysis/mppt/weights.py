"""The European and CEC weights, by power level in % of the rated power."""

from collections.abc import Mapping

WAYS = {"mean": "mean", "european": "European", "cec": "CEC"}
WEIGHTS = {
    "european": {5: 0.03, 10: 0.06, 20: 0.13, 30: 0.10, 50: 0.48, 100: 0.20},
    "cec": {10: 0.04, 20: 0.05, 30: 0.12, 50: 0.21, 75: 0.53, 100: 0.05},
}


def weighted(kind: str, by_level: Mapping[float | None, float | None]) -> float | None:
    """The weighted figure, or None unless every level that has a weight has a value."""
    total = 0.0
    for level, weight in WEIGHTS[kind].items():
        if (value := by_level.get(level)) is None:
            return None
        total += weight * value
    return total

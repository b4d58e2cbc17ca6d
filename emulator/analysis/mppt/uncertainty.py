"""How far an energy can be off, by the stated accuracy of the instrument that measured it."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from pvemu.scoring.rows import Samples


def energy_error(samples: Samples, accuracy: Mapping[str, float]) -> float | None:
    """In Wh, or None unless the accuracy of both voltage and current is stated.

    A readback's error is the same from sample to sample, so it does not average out. The limits
    for voltage and current are added: the worst case.
    """
    volts, amperes = np.abs(samples["dc_voltage"]), np.abs(samples["dc_current"])
    limits = []
    for name, values in (("voltage", volts), ("current", amperes)):
        share, offset = (accuracy.get(f"{name}_accuracy_{key}") for key in ("pct", "offset"))
        if share is None and not offset:
            return None
        limits.append(values * (share or 0.0) / 100 + (offset or 0.0))
    return float((limits[0] * amperes + limits[1] * volts) @ samples["interval"]) / 3600


def meter_error(
    samples: Samples, counted: NDArray[np.bool_], accuracy_pct: float | None
) -> float | None:
    """In Wh, for a power analyser's energy. None unless its accuracy is stated."""
    if accuracy_pct is None:
        return None
    joules = np.abs(samples["scored_power"][counted]) @ samples["interval"][counted]
    return float(joules) / 3600 * accuracy_pct / 100

"""What a source can do and which curves it takes, as plain data."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Ratings:
    """The most that one output delivers, in V, A and W."""

    voltage: float
    current: float
    power: float


@dataclass(frozen=True)
class CurveRules:
    """The curves that a source accepts. The rules hold for the rounded text on the wire.

    Every curve starts at 0 V, has strictly rising voltage and ends at 0 A. By `mode`:

    - "table": the instrument interpolates linearly between the points.
    - "four-point": exactly (0, Isc), (Vmp, Imp), (Voc, 0); the instrument draws the exponential
      curve of EN 50530 and the Sandia protocol through them.
    - "follow": a plain supply, which the host steers along the table. Approximate.
    """

    mode: Literal["table", "four-point", "follow"]
    min_points: int = 3
    max_points: int = 1024
    voltage_decimals: int = 3
    current_decimals: int = 5
    # Whether neighbouring currents must differ; otherwise they may be level, but never rise.
    strictly_falling: bool = True
    # The steepest fall of the current, |dI/dV| in A/V, where the instrument has a limit.
    max_slope: float | None = None
    # Four-point limits: Vmp/Voc and Imp/Isc stay below this, and above Vmp/Voc + Imp/Isc = 1.
    max_knee_ratio: float = 0.99
    # The smallest curve that the source takes. Night, and any curve below it, is played as this.
    night_voltage: float = 1.0
    night_current: float = 0.001
    # Vmp/Voc and Imp/Isc, for a four-point source that draws one shape only. Otherwise 0.
    voltage_ratio: float = 0.0
    current_ratio: float = 0.0

"""The simulator counts time in whole microseconds.

Sums of floats round differently at different readings of the clock, and a tracker turns the last
digit into another path. Whole numbers give the same run whenever it starts.
"""

import math

SECOND = 1_000_000


def microseconds(seconds: float) -> int:
    # Clients send halves of microseconds, which must not lie on the threshold of the rounding.
    return math.floor(seconds * SECOND + 0.618)

"""Lines to a simulator inside this process. They carry the same text as a socket does."""

from collections.abc import Callable
from typing import NamedTuple


class DirectLine(NamedTuple):
    """`exchange` takes messages and the simulator's time at which they are sent.

    It gives the reply or None, the seconds until the instrument was done, and whether it hung up.
    """

    exchange: Callable[[str, float | None], tuple[str | None, float, bool]]
    hang_up: Callable[[], None]


# By resource. A link that is made for one of these uses it in place of VISA.
LINES: dict[str, DirectLine] = {}

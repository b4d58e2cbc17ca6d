"""A field log's electrical values, channel by channel."""

from collections.abc import Sequence

import numpy as np

from pvemu.analysis.filters import ELECTRICAL, SENSORS
from pvemu.analysis.intervals import Intervals
from pvemu.errors import InputError
from pvemu.inputs.series import Series
from pvemu.model.circuit import Floats


def logged_channels(log: Series, channels: Sequence[str]) -> tuple[list[str], list[str]]:
    """The channels that the log has DC values for, and a warning about any others."""
    if len(channels) == 1:
        if not any(log.has(role, channels[0]) for role in ELECTRICAL):
            raise log.lacking(*ELECTRICAL)
        return list(channels), []
    found = [name for name in channels if any(f"{name}.{one}" in log.chosen for one in ELECTRICAL)]
    others = [name for name in channels if name not in found]
    mend = "Name its columns, as in --column {0}.dc_voltage=NAME --column {0}.dc_current=NAME."
    if not found:
        raise InputError(
            f"{log.path}: the bench has the channels {', '.join(channels)}, and nothing says which "
            f"columns belong to each. {mend.format(channels[0])}"
        )
    return found, [f"Channel {name} is left out. {mend.format(name)}" for name in others]


def logged_values(log: Series, channel: str, *, alone: bool) -> dict[str, Floats]:
    """What the log has of `SENSORS`. Beside other channels, a guessed DC column is nobody's."""

    def serves(role: str) -> bool:
        choice = log.choice(role, channel)
        return choice is not None and (alone or role not in ELECTRICAL or not choice.guessed)

    values = {role: log.values(role, channel) for role in SENSORS if serves(role)}
    voltage, current, power = (values.get(role) for role in ELECTRICAL)
    if power is None and voltage is not None and current is not None:
        values["dc_power"] = voltage * current
    return values


def shape_signal(logged: dict[str, Floats]) -> Floats | None:
    """The values that rise and fall with the sun, by which a clock is checked."""
    return logged.get("dc_power", logged.get("dc_current"))


def row_intervals(log: Series) -> Intervals:
    return Intervals(log.start, log.end)


def row_seconds(log: Series) -> Floats:
    """The time that each row stands for."""
    filled = row_intervals(log).filled()
    return np.maximum(filled.end - filled.start, 0.0)

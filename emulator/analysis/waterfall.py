"""Where the energy went between the array's maximum power point and the inverter's input."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np

from pvemu.analysis.intervals import Mask, watt_hours
from pvemu.inputs.bench_tables import InverterSpec
from pvemu.model.circuit import Floats
from pvemu.scoring.inverter_state import IDLE_IN_THE_FIELD, LONGEST_START, is_held_at_edge
from pvemu.scoring.ledger import Account, Cause, Part

STEPS = (
    "Available",
    "Clipping",
    "Outside the MPP window",
    "Start-up and outages",
    "Tracking",
    "Unexplained",
    "Delivered",
)
"""The fields of `Waterfall`, in words."""

# An array departs from its model differently in weak and strong light: judge so many levels.
_LEVELS = 5


@dataclass(frozen=True)
class Waterfall:
    """Energies in Wh. The available energy, less the five losses, is the delivered energy."""

    available: float
    clipping: float
    outside_mpp_window: float
    start_up_and_outages: float
    tracking: float
    unexplained: float
    delivered: float


@dataclass(frozen=True, eq=False)
class Operation:
    """An inverter's input row by row, beside the curve's maximum power point.

    `voltage` is NaN where it was not logged. `clipped` marks the rows at the power limit.
    """

    seconds: Floats
    p_mp: Floats
    v_mp: Floats
    power: Floats
    voltage: Floats
    clipped: Mask


def bench_waterfall(account: Account) -> Waterfall:
    """The ledger's losses. What is left unexplained is the source's own error."""
    parts = account.parts
    played = sum((parts[cause] for cause in Cause if cause is not Cause.UNSCORED), Part())
    losses = (
        account.limited.loss,
        parts[Cause.OUTSIDE_WINDOW].loss,
        parts[Cause.START_UP].loss + parts[Cause.OUTAGE].loss,
        max(account.scored.loss, 0.0),
    )
    return Waterfall(played.available, *losses, played.loss - sum(losses), played.delivered)


def field_waterfall(operation: Operation, inverter: InverterSpec, on_curve: Floats) -> Waterfall:
    """In the field the curve is a model, and what the array lacks of it stays unexplained.

    `on_curve` is the share of its maximum power that the model gives at the logged voltage.
    """
    p_mp, power = operation.p_mp, operation.power
    free = ~(_stopped(operation) | operation.clipped) & (p_mp > 0.1 * p_mp.max(initial=0))
    share = np.nan_to_num(on_curve, nan=1.0)
    real_p_mp = p_mp * health(power, p_mp * share, free)
    shortfall = np.maximum(real_p_mp - power, 0)
    return _waterfall(
        operation, inverter, shortfall, np.minimum(real_p_mp * (1 - share), shortfall)
    )


def health(power: Floats, expected: Floats, free: Mask) -> Floats:
    """The share of its model that the array gives in each row's light, by the `free` rows."""
    rows = np.flatnonzero(free & (expected > 0))
    if not len(rows):
        return np.ones(len(power))
    groups = np.array_split(rows[np.argsort(expected[rows])], min(len(rows) // 20 + 1, _LEVELS))
    levels = [np.median(expected[one]) for one in groups]
    return np.interp(expected, levels, [np.median(power[one] / expected[one]) for one in groups])


def total(waterfalls: Iterable[Waterfall]) -> Waterfall:
    return Waterfall(*np.sum([astuple(one) for one in waterfalls], axis=0).tolist())


def _waterfall(
    operation: Operation, inverter: InverterSpec, shortfall: Floats, off_peak: Floats
) -> Waterfall:
    """Give each row's loss to one cause. `off_peak` is the part that its voltage accounts for."""
    stopped = _stopped(operation)
    clipped = operation.clipped & ~stopped
    at_edge = is_held_at_edge(operation.v_mp, operation.voltage, inverter.model_dump())
    outside = at_edge & ~(stopped | clipped)
    tracking = ~(stopped | clipped | outside)
    losses = [
        watt_hours(loss * rows, operation.seconds)
        for loss, rows in (
            (shortfall, clipped),
            (off_peak, outside),
            (shortfall, stopped),
            (off_peak, tracking),
        )
    ]
    available = watt_hours(operation.p_mp, operation.seconds)
    delivered = watt_hours(operation.power, operation.seconds)
    unexplained = available - sum(losses) - delivered
    return Waterfall(available, losses[0], losses[1], losses[2], losses[3], unexplained, delivered)


def _stopped(operation: Operation) -> Mask:
    """The rows in which the inverter stood still, or had only just started."""
    idle = operation.power <= IDLE_IN_THE_FIELD * operation.p_mp
    end = np.cumsum(operation.seconds)
    last_idle = np.maximum.accumulate(np.where(idle, end, -np.inf))
    return end - operation.seconds - last_idle < LONGEST_START

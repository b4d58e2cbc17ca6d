"""Wind-driven optimisation, with Bayraktar's update rule."""

from collections.abc import Callable

import numpy as np

from pvemu.model.circuit import Floats

PARCELS = 100
ITERATIONS = 500
FRICTION = 0.4
GRAVITY = 0.2
PRESSURE = 3.0
CORIOLIS = 0.4
TOP_SPEED = 0.3


def wind_driven(
    cost: Callable[[Floats], Floats], low: Floats, high: Floats, rng: np.random.Generator
) -> Floats:
    """The position of lowest cost found. `cost` gets positions as (dimensions, parcels)."""
    centre, reach = (high + low)[:, None] / 2, (high - low)[:, None] / 2
    position = rng.uniform(-1, 1, (len(low), PARCELS))
    velocity = rng.uniform(-TOP_SPEED, TOP_SPEED, position.shape)
    best, best_cost = position[:, :1], np.inf
    for _ in range(ITERATIONS):
        value = cost(centre + reach * position)
        order = value.argsort()
        if value[order[0]] < best_cost:
            best, best_cost = position[:, order[:1]], value[order[0]]
        rank = order.argsort() + 1
        velocity = (
            (1 - FRICTION) * velocity
            - GRAVITY * position
            + PRESSURE * (1 - 1 / rank) * (best - position)
            + CORIOLIS * rng.permuted(velocity, axis=0) / rank
        ).clip(-TOP_SPEED, TOP_SPEED)
        position = (position + velocity).clip(-1, 1)
    return (centre + reach * best)[:, 0]

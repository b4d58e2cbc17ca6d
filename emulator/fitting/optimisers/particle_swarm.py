"""Particle swarm optimisation with a sign barrier (Bana and Saini 2016, sections 3.2 and 3.3)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats

# The paper's Table 4.
PARTICLES = 60
ACCELERATION = 2.0
INERTIA = (0.9, 0.4)
ITERATIONS = 1000
TOLERANCE = 1e-8

SwarmCost = Callable[[Floats, NDArray[np.intp]], Floats]


def particle_swarm(
    cost: SwarmCost, low: Floats, high: Floats, swarms: int, rng: np.random.Generator
) -> Floats:
    """The best position of each of several independent swarms, as (dimensions, swarms).

    `cost(positions, which)` gets positions as (dimensions, swarms, particles) and the numbers of
    those swarms, because a swarm that has met the tolerance flies no further.
    """
    low, high = low[:, None, None], high[:, None, None]
    which = np.arange(swarms)
    position = rng.uniform(low, high, (len(low), swarms, PARTICLES))
    velocity = np.zeros_like(position)
    own_best, own_cost = position.copy(), np.full(position.shape[1:], np.inf)
    result = np.empty(position.shape[:2])
    for inertia in np.linspace(*INERTIA, ITERATIONS):
        with np.errstate(all="ignore"):  # Particles roam far outside the bounds.
            value = cost(position, which) + _barrier(position, low, high)
        better = value < own_cost
        own_best, own_cost = np.where(better, position, own_best), np.where(better, value, own_cost)
        result[:, which] = own_best[:, np.arange(len(which)), own_cost.argmin(axis=1)]
        flying = own_cost.min(axis=1) > TOLERANCE
        if not flying.any():
            break
        if not flying.all():
            which, own_cost = which[flying], own_cost[flying]
            position, velocity, own_best = (x[:, flying] for x in (position, velocity, own_best))
        own_pull, swarm_pull = ACCELERATION * rng.random((2, *position.shape), dtype=np.float32)
        velocity *= inertia
        velocity += own_pull * (own_best - position)
        velocity += swarm_pull * (result[:, which, None] - position)
        position += velocity
    return result


def _barrier(position: Floats, low: Floats, high: Floats) -> Floats:
    """Equation 27, which comes to 4 for each parameter that is out of bounds."""
    return 4.0 * ((position < low) | (position > high)).sum(axis=0)

"""Differential evolution, DE/best/1/bin, with the whole population evaluated at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pvemu.model.circuit import Floats


def evolve(
    cost: Callable[[Floats], Floats],
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    seed: int,
    population: int = 30,
    generations: int = 100,
    weight: float = 0.7,
    crossover: float = 0.9,
) -> tuple[Floats, Floats]:
    """The best point found between the bounds, and its cost.

    Bounds of shape (..., dimensions) pose one problem for each leading index. All problems share
    the random numbers, so none depends on its neighbours. `cost` maps candidates of shape
    (..., population, dimensions) to (..., population), where NaN counts as infinite.
    `weight` and `crossover` are the F and CR of the literature.
    """
    low, high = (np.asarray(b, float)[..., None, :] for b in np.broadcast_arrays(lower, upper))
    span, dimensions = high - low, low.shape[-1]
    random = np.random.default_rng(seed)
    shape = (generations, population, dimensions)
    points = low + span * random.random(shape[1:])
    first, second = _partners(random, generations, population)
    crossed = random.random(shape) < crossover
    crossed |= random.integers(dimensions, size=(*shape[:2], 1)) == np.arange(dimensions)
    returns = random.random(shape)

    costs = np.fmin(cost(points), np.inf)
    for k in range(generations):
        mutant = _best(points, costs) + weight * (
            points[..., first[k], :] - points[..., second[k], :]
        )
        # Ishaque and Salam 2011, equation 10: a stray value is thrown back by a random distance.
        mutant += returns[k] * span * ((mutant < low) * 1.0 - (mutant > high))
        trial = np.where(crossed[k], np.minimum(np.maximum(mutant, low), high), points)
        trial_costs = cost(trial)
        better = trial_costs <= costs
        points = np.where(better[..., None], trial, points)
        costs = np.where(better, trial_costs, costs)
    return _best(points, costs)[..., 0, :], costs.min(axis=-1)


def _best(points: Floats, costs: Floats) -> Floats:
    if costs.ndim == 1:
        return points[None, costs.argmin()]
    return np.take_along_axis(points, costs.argmin(axis=-1)[..., None, None], axis=-2)


def _partners(
    random: np.random.Generator, generations: int, population: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each generation and candidate, the indices of two other, distinct candidates."""
    first = random.integers(1, population, size=(generations, population))
    second = random.integers(1, population - 1, size=(generations, population))
    second += second >= first
    own = np.arange(population)
    return (own + first) % population, (own + second) % population

"""How an item's rate moves: a Markov chain on the rate points of a grid."""

from functools import lru_cache

import numpy as np

from stockage_core.arrays import Floats
from stockage_core.demand.lattice import RATE_STEP, Grid
from stockage_core.policy import Drift

JUMP_SIZE = 1.0  # the mean size of a sudden change in log rate


@lru_cache(maxsize=64)
def transition(grid: Grid, drift: Drift, years: float) -> Floats:
    """The chance of moving from each rate point (row) to each other one (column) in that time."""
    position = grid.rate_steps * RATE_STEP
    gaps = np.diff(position)
    widths = np.gradient(position)
    distance = position - position[:, None]
    # Rises are rarer than falls, by as much as keeps the mean rate about where it was.
    jumps = np.exp(-np.abs(distance) / JUMP_SIZE - np.maximum(distance, 0)) * widths
    generator = drift.jumps * jumps / jumps.sum(axis=1, keepdims=True)
    up = np.arange(len(gaps))
    diffusion = drift.volatility**2 / 2
    generator[up, up + 1] += (diffusion / widths[:-1] * np.exp(-gaps / 2) + max(drift.trend, 0)) / gaps
    generator[up + 1, up] += (diffusion / widths[1:] * np.exp(gaps / 2) + max(-drift.trend, 0)) / gaps
    generator[:, 0] += drift.deaths
    generator -= np.diag(generator.sum(axis=1))
    return _exponential(generator * years)


def advance(belief: Floats, moves: Floats) -> Floats:
    """Apply a matrix over rate points to an array of shape (items, ratios, rates)."""
    if moves.trace() == len(moves):
        return belief.copy()
    return (belief.reshape(-1, len(moves)) @ moves.astype(belief.dtype)).reshape(belief.shape)


def _exponential(generator: Floats) -> Floats:
    """By squaring a step so short that it has no negative entry."""
    squarings = 8 + int(np.log2(1 + np.abs(generator).max()))
    result = np.eye(len(generator)) + generator / 2**squarings
    for _ in range(squarings):
        result = result @ result
        result[result < 1e-15] = 0  # subnormal numbers would slow every later product
    return result

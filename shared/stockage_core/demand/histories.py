"""The posterior of an item with a history: a filter over half-years, between which its rate may move."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stockage_core.arrays import Bools, Floats, Ints
from stockage_core.demand import lattice
from stockage_core.demand.drift import advance
from stockage_core.demand.lattice import Grid
from stockage_core.demand.negative_binomial import distinct_shapes, log_rising
from stockage_core.items import PERIOD_DAYS, History
from stockage_core.policy import Drift, HistoryPrior

YEAR_DAYS = 365.25
MOST_EPOCHS = 10  # earlier periods all count as the oldest epoch
HORIZON_YEARS = 1.0
_BLOCK_STATES = 120_000  # items × states at a time: small enough for the processor's cache


def whole_units(units: Floats) -> Floats:
    """Returns counted as zero, and fractions rounded with the remainder carried on. NaN stays NaN."""
    known = np.fmax(units, 0)
    if (known != np.round(known)).any():
        known = np.diff(np.floor(np.cumsum(known, axis=1) + 0.5 + 1e-9), axis=1, prepend=0)
    return np.where(np.isnan(units), np.nan, known)


@dataclass(frozen=True, eq=False)
class Block:
    """Items that share a grid and a last observed period."""

    rows: Ints
    grid: Grid
    units: Floats  # whole, NaN where not observed
    period_years: float
    epoch: Ints  # of each column, counted back from 0 for the latest
    epoch_years: float

    def log_likelihood(self, columns: Bools | None = None) -> Iterator[tuple[Floats, Bools]]:
        """For each epoch, oldest first: ln P(its periods | state) as (items, states), and who has begun.

        With `columns`, those periods as one epoch.
        """
        excess = self.grid.ratios - 1
        shape = self.grid.rates * self.period_years / excess
        shapes, which = distinct_shapes(shape)
        values, codes = np.unique(np.fmax(self.units, 0), return_inverse=True)
        rising = log_rising(shapes, values[:, None])
        linear = np.stack([-shape * np.log1p(excess), -np.log1p(1 / excess)])
        begun = np.zeros(len(self.rows), bool)
        epochs = [self.epoch == epoch for epoch in range(int(self.epoch.max()), -1, -1)]
        for chosen in epochs if columns is None else [columns]:
            units = self.units[:, chosen]
            observed = (~np.isnan(units)).sum(axis=1)
            begun = begun | (observed > 0)
            # Summed over the few distinct shapes first, and only then spread over the many states.
            by_shape = rising[codes.reshape(self.units.shape)[:, chosen]].sum(axis=1)
            result = np.stack([observed, np.nansum(units, axis=1)], axis=1) @ linear
            result += by_shape.take(which, axis=1)
            yield result, begun

    def likelihoods(self, floor: float = -200) -> Iterator[tuple[Floats, Bools]]:
        """`log_likelihood` as (items, ratios, rates), scaled so that each item's largest is 1."""
        for log_likelihood, begun in self.log_likelihood():
            yield _scaled(log_likelihood, floor).reshape(-1, *self.grid.shape), begun

    def steady_likelihood(self) -> Floats:
        """The same for the whole history at one unchanging rate."""
        log_likelihood, _ = next(self.log_likelihood(np.ones(len(self.epoch), bool)))
        return _scaled(log_likelihood, -200).reshape(-1, *self.grid.shape)


def blocks(
    history: History, lattice_size: tuple[int, ...], drift: Drift, order: Floats | None = None
) -> Iterator[Block]:
    """The items in blocks, by `order` within a grid. An item's grid depends on no other item."""
    units = whole_units(history.units)
    period_days = PERIOD_DAYS[history.period]
    last = units.shape[1] - 1 - np.argmax(~np.isnan(units[:, ::-1]), axis=1)
    keys = np.column_stack([*_grid_keys(units, period_days / YEAR_DAYS, lattice_size, drift), last])
    ranked = np.lexsort((np.zeros(len(units)) if order is None else order, *keys.T))
    per_epoch = max(round(YEAR_DAYS / 2 / period_days), 1)
    for rows in np.split(ranked, np.flatnonzero(np.diff(keys[ranked], axis=0).any(axis=1)) + 1):
        *key, end = keys[rows[0]].tolist()
        grid = Grid(*key)
        age = np.round((history.starts[end] - history.starts[: end + 1]).astype(float) / period_days)
        epoch = np.minimum(age // per_epoch, MOST_EPOCHS - 1).astype(int)
        years = period_days / YEAR_DAYS
        for part in np.array_split(rows, min(-(-len(rows) * len(grid.rates) // _BLOCK_STATES), len(rows))):
            yield Block(part, grid, units[part, : end + 1], years, epoch, per_epoch * years)


def forecast(block: Block, prior: HistoryPrior, unit_price: Floats) -> Floats:
    """Each item's weights over the block's states for the time ahead, as (items, states)."""
    start = block.grid.prior(prior.weights)
    start = (start / start.sum(axis=(1, 2), keepdims=True))[np.searchsorted(prior.price_edges, unit_price)]
    if prior.drift == Drift():
        belief = start * block.steady_likelihood()
    else:
        belief, _ = run_filter(block, block.likelihoods(), start, prior.drift)
        belief = advance(belief, start, block.grid, prior.drift, HORIZON_YEARS)
    return belief.reshape(len(belief), -1)


def run_filter(
    block: Block, likelihoods: Iterator[tuple[Floats, Bools]], start: Floats, drift: Drift
) -> tuple[Floats, Floats]:
    """Each item's belief at its latest epoch, and the log of its history's scaled likelihood."""
    belief, score = start, np.zeros(len(start))
    moving = np.zeros(len(start), bool)
    for likelihood, begun in likelihoods:
        if moving.any():
            belief = advance(belief, start, block.grid, drift, block.epoch_years)
            belief[~moving] = start[~moving]
        belief = belief * likelihood
        total = belief.sum(axis=(1, 2))
        belief *= (1 / total)[:, None, None]
        score += np.log(total)
        moving = begun
    return belief, score


def lattice_reach(units: Floats, period_years: float) -> tuple[Ints, Ints]:
    """The highest rate step and ratio step that each item's own history could call for."""
    known = np.fmax(units, 0)
    largest = known.max(axis=1)
    mean = known.sum(axis=1) / np.maximum((~np.isnan(units)).sum(axis=1), 1)
    rate = 4 * np.maximum(mean / period_years, largest) + 4
    ratio = 4 * _dispersion(units)[1] + 2
    return np.ceil(lattice.step_of_rate(rate)).astype(int), np.ceil(lattice.step_of_ratio(ratio)).astype(int)


def _dispersion(units: Floats) -> tuple[Floats, Floats]:
    """Each item's mean a period and its plain variance-to-mean ratio, at least 1."""
    known = np.fmax(units, 0)
    count = np.maximum((~np.isnan(units)).sum(axis=1), 1)
    total = known.sum(axis=1)
    # Whole numbers add exactly, so periods that only other items have cannot change these.
    ratio = (known * known).sum(axis=1) / np.maximum(total, 1) - total / count
    return total / count, np.maximum(ratio, 1)


def _grid_keys(
    units: Floats, period_years: float, lattice_size: tuple[int, ...], drift: Drift
) -> tuple[Ints, Ints, Ints, Ints]:
    """The fields of each item's Grid."""
    mean, ratio = _dispersion(units)
    deviation = np.sqrt(ratio / np.maximum(np.nansum(units, axis=1), 1))  # of the posterior's log rate
    blurred = np.maximum(deviation, drift.volatility / 2)
    # Points 1.5 deviations apart integrate a normal curve to 3 parts in 10,000.
    fineness = np.maximum(np.ceil(np.log2(lattice.RATE_STEP / (1.5 * blurred))), 0).astype(int)
    fineness = np.maximum(fineness, deviation < lattice.RATE_STEP / 1.5)
    rate_top, ratio_top = lattice_reach(units, period_years)
    rate_top = np.where(rate_top < lattice_size[0], lattice_size[0] - 1, -(-rate_top // 4) * 4)
    loose = (fineness == 0) & (ratio_top < lattice_size[1])
    ratio_top = np.where(loose, lattice_size[1] - 1, -(-ratio_top // 3) * 3)
    fine_step = lattice.step_of_rate(mean / period_years) * 2.0**fineness
    anchor = np.round(fine_step / lattice.ANCHOR_SPACING).astype(int) * lattice.ANCHOR_SPACING
    return rate_top, ratio_top, fineness, np.where(fineness > 1, anchor, 0)


def _scaled(log_likelihood: Floats, floor: float) -> Floats:
    log_likelihood -= log_likelihood.max(axis=1, keepdims=True)
    return np.exp(np.maximum(log_likelihood, floor, out=log_likelihood), out=log_likelihood)

"""The joint prior on rate and lumpiness for histories, by EM, and the account's drift."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stockage.fitting.drift_search import search_drift
from stockage_core.arrays import Bools, Floats, Ints
from stockage_core.demand import histories, lattice
from stockage_core.demand.drift import transition
from stockage_core.demand.histories import Block
from stockage_core.items import PERIOD_DAYS, Items
from stockage_core.policy import Drift, HistoryPrior

EM_STEPS = 30
MOST_BANDS, BAND_ITEMS = 5, 300
_PRIOR_ITEMS, _DRIFT_ITEMS = 8000, 2500
_START_WORTH = 2.0  # items' worth of the starting weights kept in each band, for small accounts


def fit_history_prior(items: Items, with_drift: bool) -> HistoryPrior:
    """The prior for items in canonical order. A large account is fitted on an even sample."""
    assert items.history is not None
    items = _sample(items, _PRIOR_ITEMS)
    assert items.history is not None
    years = PERIOD_DAYS[items.period] / histories.YEAR_DAYS
    reach = histories.lattice_reach(histories.whole_units(items.history.units), years)
    size = int(reach[0].max()) + 1, int(reach[1].max()) + 1
    bands = int(np.clip(len(items) // BAND_ITEMS, 1, MOST_BANDS))
    edges = np.unique(np.quantile(items.unit_price, np.arange(1, bands) / bands, method="lower"))
    edges = edges[edges < items.unit_price.max()]

    weights = _maximise(items, edges, size, Drift(), None)
    drift = Drift()
    if with_drift:
        sample = Evidence.of(_sample(items, _DRIFT_ITEMS), edges, size)
        drift = search_drift(lambda drift: sample.score(weights, drift), None)
        if drift != Drift():
            weights = _maximise(items, edges, size, drift, weights)
            drift = search_drift(lambda drift: sample.score(weights, drift), drift)
    return HistoryPrior(items.period, tuple(edges.tolist()), weights.astype(np.float32), drift)


@dataclass(frozen=True, eq=False)
class Evidence:
    """Items' likelihoods epoch by epoch, kept so that many drifts can be scored."""

    blocks: list[tuple[Block, Ints, list[tuple[Floats, Bools]]]]

    @classmethod
    def of(cls, items: Items, edges: Floats, size: tuple[int, int]) -> Evidence:
        """The evidence of these items, in single precision for speed."""
        assert items.history is not None
        band = np.searchsorted(edges, items.unit_price)
        return cls(
            [
                (
                    block,
                    band[block.rows],
                    [(each.astype(np.float32), begun) for each, begun in block.likelihoods(-25)],
                )
                for block in histories.blocks(items.history, size, Drift())
            ]
        )

    def score(self, weights: Floats, drift: Drift) -> float:
        """The log probability of all the histories, but for a constant."""
        total = 0.0
        for block, band, likelihoods in self.blocks:
            start = block.grid.prior(weights).astype(np.float32)[band]
            total += histories.run_filter(block, iter(likelihoods), start, drift)[1].sum()
        return total


def _sample(items: Items, most: int) -> Items:
    return items.take(np.linspace(0, len(items) - 1, min(most, len(items))).astype(int))


def _starting_weights(size: tuple[int, int]) -> Floats:
    """A huge, very rare lump explains a silent history as well as no demand does, and EM leaves whatever
    weight it finds there. So start with little: in proportion to (1 + rate)^−1.5."""
    weights = np.tile((1 + lattice.rate_at(np.arange(float(size[0])))[:, None]) ** -1.5, size[1])
    result: Floats = weights / weights.sum()
    return result


def _maximise(
    items: Items, edges: Floats, size: tuple[int, int], drift: Drift, known: Floats | None
) -> Floats:
    """EM weights for the state in which items begin. Under drift, they renew from the `known` weights."""
    assert items.history is not None
    band = np.searchsorted(edges, items.unit_price)
    likelihood = np.empty((len(items), size[0] * size[1]), np.float32)
    for block in histories.blocks(items.history, size, drift):
        if known is None:
            fine = block.steady_likelihood()
        else:
            fine = _likelihood_of_start(block, block.grid.prior(known)[band[block.rows]], drift)
        by_rate, by_ratio = block.grid.spread(*size)
        coarse = (by_ratio.T @ fine @ by_rate).transpose(0, 2, 1).reshape(len(fine), -1)
        likelihood[block.rows] = np.maximum(coarse / coarse.max(axis=1, keepdims=True), 1e-15)
    start = _starting_weights(size).ravel()
    fitted = []
    for index in range(len(edges) + 1):
        rows, weights = likelihood[band == index], start
        for _ in range(EM_STEPS):
            counts = weights * ((1 / (rows @ weights.astype(np.float32))) @ rows)
            weights = (counts + _START_WORTH * start) / (len(rows) + _START_WORTH)
        fitted.append(weights.reshape(size))
    return np.array(fitted)


def _likelihood_of_start(block: Block, prior: Floats, drift: Drift) -> Floats:
    """P(history | state at the item's first epoch), up to a factor: the filter run backwards."""
    epochs = list(block.likelihoods())
    kept = np.exp(-drift.renewals * block.epoch_years)
    moves = kept * transition(block.grid, drift, block.epoch_years).T
    result = epochs[-1][0]
    for likelihood, begun in reversed(epochs[:-1]):
        earlier = (result.reshape(-1, len(moves)) @ moves).reshape(result.shape)
        earlier += (1 - kept) * np.einsum("ijk,ijk->i", prior, result)[:, None, None]
        earlier *= likelihood
        result[begun] = (earlier / earlier.max(axis=(1, 2), keepdims=True))[begun]
    return result

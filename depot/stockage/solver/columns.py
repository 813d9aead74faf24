"""The master LP's vocabulary. Three-vectors are (investment, weighted backorders, orders)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stockage_core.arrays import Floats
from stockage_core.limits import MEASURES, Limits

BACKORDERS = MEASURES.index("backorder_rate")


@dataclass(frozen=True, eq=False)
class Column:
    """One pricing pass: every item at its best levels for some prices."""

    prices: Floats
    totals: Floats  # (buckets, 3)
    lagrangian: float  # the least priced total that any levels can have
    demand: float  # weighted units a year

    @classmethod
    def of(cls, prices: Floats, sums: Floats) -> Column:
        """From `bucket_sums`, rounded so that the last bits of a matrix product decide nothing."""
        sums = significant(sums, 11)
        return cls(prices, sums[:, :3], float(sums[:, 3].sum()), float(sums[:, 4].sum()))


@dataclass(frozen=True, eq=False)
class Goal:
    """Minimise one measure with the others at most `limits`, which is infinite where there is none."""

    objective: int
    limits: Floats

    @classmethod
    def of(cls, limits: Limits, demand: float) -> Goal:
        """The goal of a manager's limits, in an account with that weighted demand."""
        values = np.array(
            [np.inf if (value := getattr(limits, name)) is None else value for name in MEASURES]
        )
        if limits.backorder_rate is not None:
            values[BACKORDERS] *= demand
        return cls(MEASURES.index(limits.minimised), values)

    @cached_property
    def limited(self) -> list[int]:
        """The measures that have a limit."""
        return [index for index in range(3) if np.isfinite(self.limits[index])]

    def bound(self, column: Column) -> float:
        """The lower bound on the objective that a pass proves, by weak duality."""
        prices = column.prices
        unlimited = [index for index in range(3) if index != self.objective and index not in self.limited]
        if prices[self.objective] == 0 or prices[unlimited].any():
            return -np.inf
        return float(
            (column.lagrangian - prices[self.limited] @ self.limits[self.limited]) / prices[self.objective]
        )

    def gap(self, value: float, bound: float, demand: float) -> float:
        """How far a value may be above the optimum, as a share of it. Rounding noise near zero is no gap."""
        noise = 1e-6 * demand if self.objective == BACKORDERS else 0
        return max(value - bound, 0) / max(abs(value), noise, 1e-6)


def significant(values: Floats, digits: int) -> Floats:
    """Rounded to that many significant digits."""
    return np.array([float(f"{value:.{digits - 1}e}") for value in values.ravel()]).reshape(values.shape)

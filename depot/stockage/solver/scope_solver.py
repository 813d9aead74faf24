"""The multipliers for one scope's items."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stockage.solver.columns import BACKORDERS, Column, Goal, significant
from stockage.solver.generation import Answer, Generation
from stockage.solver.partition import Partition
from stockage.solver.rounding import meets
from stockage.solver.sample import SAMPLE_ITEMS, draw_sample, natural_prices
from stockage.solver.solution import describe
from stockage.solver.workers import Threads, Workers
from stockage_core.arrays import Floats
from stockage_core.errors import InfeasibleError
from stockage_core.items import Items
from stockage_core.levelling import split
from stockage_core.levels import Levels
from stockage_core.limits import MEASURES, Limits
from stockage_core.policy import DemandModel

_PARTITION_POSITIONS = 2_500_000
_WIDE, _NEAR = 1.0, 0.01  # first radii of the box: with no idea of the multipliers, and with a good one


class ScopeSolver:
    """Keeps its tables and columns, so that further limits on the same items cost little."""

    def __init__(
        self,
        parts: Sequence[Items],
        demand_model: DemandModel,
        threads: Threads,
        workers: Workers,
        progress: Callable[[str], None],
    ) -> None:
        self.parts, self._demand_model = parts, demand_model
        self._threads, self._workers, self._progress = threads, workers, progress
        self._count = sum(map(len, parts))
        self._large = self._count > 3 * SAMPLE_ITEMS
        self._natural = natural_prices(parts)
        self._blocks = [
            (index, rows)
            for index, part in enumerate(parts)
            for rows in split(part, _PARTITION_POSITIONS, 2 if len(part) > 500 else 1)
        ]
        partitions = [
            Partition(parts[index].take(rows), demand_model, roomy=not self._large)
            for index, rows in self._blocks
        ]
        self._handles = workers.place(partitions)
        self._sample: list[Partition] = []
        self._pool: list[Column] = []
        self._rough_pool: list[Column] = []
        self.passes = 0

    def solve(self, limits: Limits, gap: float, start: Floats | None = None) -> Answer:
        """An answer within `gap` of the optimum where the account allows one. `start` is a warm start."""
        if start is None and (self._large or self._demand_model.settings.model == "memo"):
            start = self._rough_prices(limits)
        near = start is not None
        start = self._natural if start is None else start
        search = self._search(self._price, self._pool, limits, start)
        answer = None
        if search.converge(_NEAR if near else _WIDE, gap / 2):
            answer = search.publishable(gap, effort=1 if self._large else 4)
        if answer is None:
            known = self._within_reach(search.goal, limits)
            self._pool += [column for column in known.columns if column not in self._pool]
            search.converge(_WIDE, gap / 2)
            answer = search.publishable(gap, effort=1, known=known)
        assert answer is not None
        return answer

    def levels(self, answer: Answer) -> list[Levels]:
        """Each part's levels."""
        by_bucket = np.array([column.prices for column in answer.columns])[answer.choice]
        found = self._workers.run(Partition.levels, self._handles, by_bucket)
        return [
            Levels.gather(
                len(part),
                [
                    (rows, each)
                    for (owner, rows), each in zip(self._blocks, found, strict=True)
                    if owner == index
                ],
            )
            for index, part in enumerate(self.parts)
        ]

    def _search(
        self, price: Callable[[Floats], Column], pool: list[Column], limits: Limits, start: Floats
    ) -> Generation:
        """A search that has at least one bound. The first pass tells the demand that a rate is a share of."""
        search = Generation(price, pool, Goal.of(limits, 1.0), self._natural)
        if start is not self._natural or all(search.goal.bound(column) == -np.inf for column in pool):
            search.start_at(start)
        search.goal = Goal.of(limits, pool[0].demand)
        return search

    def _rough_prices(self, limits: Limits) -> Floats | None:
        """Solve with the quick minimiser, on a sample if the account is large. None if that fails."""
        rough = self._search(self._price_roughly, self._rough_pool, limits, self._natural)
        if not rough.converge(_WIDE, 3e-5 if self._large else 1e-3):
            return None
        if self._large:
            # The sample errs alike at nearby prices, so one full pass tells how to shift its limits.
            full = self._search(self._price, self._pool, limits, rough.centre)
            whole = min(self._pool, key=lambda column: float(np.abs(column.prices - rough.centre).sum()))
            error = rough.best.totals.sum(axis=0) / np.maximum(whole.totals.sum(axis=0), 1e-300)
            rough.goal = replace(full.goal, limits=full.goal.limits * np.clip(error, 0.5, 2))
            if not rough.converge(5 * _NEAR, 3e-6):
                return None
        return rough.centre

    def _price(self, prices: Floats) -> Column:
        self.passes += 1
        self._progress(f"Pricing {self._count:,} items, pass {self.passes}")
        return _column(prices, self._workers, self._handles, quick=False)

    def _price_roughly(self, prices: Floats) -> Column:
        self._progress(f"Finding rough multipliers, pass {len(self._rough_pool) + 1}")
        if not self._large:
            return _column(prices, self._workers, self._handles, quick=True)
        if not self._sample:
            for part in self.parts:
                items, weight = draw_sample(part, max(SAMPLE_ITEMS * len(part) / self._count, 50))
                blocks = split(items, _PARTITION_POSITIONS, 2)
                self._sample += [
                    Partition(items.take(rows), self._demand_model, weight[rows], True) for rows in blocks
                ]
        return _column(prices, self._threads, self._sample, quick=True)

    def _within_reach(self, goal: Goal, limits: Limits) -> Answer:
        """An answer that meets the limits at any cost in the objective, or else the refusal."""
        self._progress("Finding the nearest limits that can be met")
        nearest, demand = {}, self._pool[0].demand
        for measure in goal.limited:
            others = goal.limits.copy()
            others[measure] = np.inf
            answer = self._least(Goal(measure, others))
            if answer and meets(answer.values, goal):
                return answer
            if answer:
                nearest[MEASURES[measure]] = answer.values[measure] / (demand if measure == BACKORDERS else 1)
        if nearest:
            nearest = {name: _rounded_up(value) for name, value in nearest.items()}
            ways = [f"the nearest limit on {describe(name, value)}" for name, value in nearest.items()]
            advice = f"Keeping the other limit, {'; or '.join(ways)}"
        else:
            for measure in goal.limited:
                answer = self._least(Goal(measure, np.full(3, np.inf)))
                assert answer is not None
                nearest[MEASURES[measure]] = _rounded_up(
                    answer.values[measure] / (demand if measure == BACKORDERS else 1)
                )
            ways = [f"the least limit on {describe(name, value)}" for name, value in nearest.items()]
            advice = f"Neither can be met even alone: {', and '.join(ways)}"
        asked = " with ".join(
            describe(name, getattr(limits, name), "of") for name in MEASURES if name != limits.minimised
        )
        cover = self._demand_model.settings.max_cover_years
        raise InfeasibleError(
            f"no levels meet limits on {asked}. {advice}. (Levels are bounded by the items' rules and by "
            f"a maximum cover of {cover:g} years.)",
            nearest,
        )

    def _least(self, goal: Goal) -> Answer | None:
        """From a fresh pool, so that the value named in a refusal is found again when it is asked for."""
        search = Generation(self._price, [], goal, self._natural)
        search.start_at(self._natural)
        if search.converge(_WIDE, 1e-3):
            return search.publishable(2e-3, effort=1)
        alone = self._least(Goal(goal.limited[0], np.full(3, np.inf)))
        return alone if alone and meets(alone.values, goal) else None


def _column(prices: Floats, workers: Workers, handles: Sequence[Any], quick: bool) -> Column:
    # Summed in a fixed order and rounded, so that where a partition was priced changes nothing.
    sums = significant(np.sum(workers.run(Partition.price, handles, prices, quick), axis=0), 11)
    return Column(prices, sums[:, :3], float(sums[:, 3].sum()), float(sums[:, 4].sum()))


def _rounded_up(value: float) -> float:
    """To four significant digits."""
    if value == 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - 3)
    return float(f"{(math.floor(value / unit + 1e-3) + 1) * unit:.4g}")

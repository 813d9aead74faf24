"""A whole solve: fit the demand model, find each scope's multipliers, and level every item."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple
from types import TracebackType

import numpy as np

from stockage.account import Account
from stockage.fitting import fit_demand_model
from stockage.risk import assess_risk
from stockage.solver.columns import BACKORDERS, Goal
from stockage.solver.generation import Answer
from stockage.solver.notes import model_notes, search_notes
from stockage.solver.scope_solver import ScopeSolver
from stockage.solver.solution import Outcome, Solution
from stockage.solver.workers import Threads, Workers
from stockage_core.arrays import Ints
from stockage_core.errors import InfeasibleError
from stockage_core.items import Items
from stockage_core.levelling import scope_of
from stockage_core.levels import Levels, Totals
from stockage_core.limits import Limits, Scope
from stockage_core.policy import DemandModel, Multipliers, Policy, Pricing
from stockage_core.settings import DEFAULT_SETTINGS, Settings

GAP = 1e-4


def solve(
    accounts: Sequence[Items],
    limits: Mapping[Scope, Limits],
    settings: Settings = DEFAULT_SETTINGS,
    *,
    warm: Policy | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Solution:
    """Plan all the items together. A `warm` start keeps an earlier policy's priors, if its settings match."""
    if warm and warm.demand_model.settings != settings:
        warm = None
    with Optimiser(accounts, warm.demand_model if warm else settings, scheduler, progress) as optimiser:
        return optimiser.solve(limits, start=warm, with_risk=True)


class Optimiser:
    """An account with its fitted demand model. Solves share tables and LP columns. Use it in `with`."""

    def __init__(
        self,
        accounts: Sequence[Items],
        model: Settings | DemandModel,
        scheduler: str | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        self._account = Account(accounts)
        self._progress = progress or (lambda _: None)
        self._threads = Threads()
        self._workers: Workers = self._threads
        if scheduler:
            from stockage.solver.cluster import Cluster

            self._workers = Cluster(scheduler)
        self._model = model
        self._solvers: dict[tuple[Scope, ...], dict[Scope, tuple[dict[int, Ints], ScopeSolver]]] = {}

    def __enter__(self) -> Optimiser:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._workers.close()
        self._threads.close()

    @property
    def demand_model(self) -> DemandModel:
        """Fitted on first use."""
        if isinstance(self._model, Settings):
            self._progress("Fitting the prior")
            self._model = fit_demand_model(self._account, self._model)
        return self._model

    def solve(
        self,
        limits: Mapping[Scope, Limits],
        gap: float = GAP,
        start: Policy | None = None,
        with_risk: bool = False,
    ) -> Solution:
        """Levels that meet each scope's limits. A scope without items is left out."""
        parts = self._account.parts
        earlier = {each.scope: each for each in start.pricings} if start else {}
        pricings, outcomes = [], []
        found: list[list[tuple[Ints, Levels]]] = [[] for _ in parts]
        for scope, (members, solver) in self._scopes(tuple(sorted(limits))).items():
            same = scope in earlier and earlier[scope].limits == limits[scope]
            try:
                answer = solver.solve(
                    limits[scope], gap, np.array(astuple(earlier[scope].multipliers)) if same else None
                )
            except InfeasibleError as error:
                raise InfeasibleError(
                    f"{scope}: {error}" if len(limits) > 1 else str(error), error.nearest
                ) from None
            self._progress("Working out each item's figures")
            totals = Totals()
            for (index, rows), items, levels in zip(
                members.items(), solver.parts, solver.levels(answer), strict=True
            ):
                found[index].append((rows, levels))
                totals += Totals.of(items, levels)
            outcomes.append(_outcome(scope, limits[scope], answer, totals))
            variants = tuple(Multipliers(*column.prices.tolist()) for column in answer.columns)
            pricings.append(
                Pricing(
                    scope, limits[scope], outcomes[-1].multipliers, variants, tuple(answer.choice.tolist())
                )
            )
        by_part = [Levels.gather(len(part), each) for part, each in zip(parts, found, strict=True)]
        by_source = self._account.by_source(by_part)
        model = self.demand_model
        notes = model_notes(self._account.sources, by_source, model) + search_notes(by_source, model)
        risk = assess_risk(parts, by_part, model) if with_risk else None
        notes += risk.notes if risk else []
        return Solution(Policy(model, tuple(pricings)), by_source, tuple(outcomes), tuple(notes), risk)

    def _scopes(self, scopes: tuple[Scope, ...]) -> dict[Scope, tuple[dict[int, Ints], ScopeSolver]]:
        """For each scope with items: its rows in each part, and its solver."""
        if scopes not in self._solvers:
            parts = self._account.parts
            owners = [scope_of(part, scopes) for part in parts]
            self._solvers[scopes] = {}
            for position, scope in enumerate(scopes):
                members: dict[int, Ints] = {
                    index: np.flatnonzero(owner == position) for index, owner in enumerate(owners)
                }
                members = {index: rows for index, rows in members.items() if len(rows)}
                if members:
                    own = [
                        parts[index] if len(rows) == len(parts[index]) else parts[index].take(rows)
                        for index, rows in members.items()
                    ]
                    solver = ScopeSolver(own, self.demand_model, self._threads, self._workers, self._progress)
                    self._solvers[scopes][scope] = members, solver
        return self._solvers[scopes]


def _outcome(scope: Scope, limits: Limits, answer: Answer, totals: Totals) -> Outcome:
    demand = totals.weighted_demand_per_year
    goal = Goal.of(limits, demand)
    value = (totals.investment, totals.weighted_backorders_per_year, totals.orders_per_year)[goal.objective]
    bound = min(answer.bound, value)  # at a gap of zero, rounding could put it a hair above
    unit = demand if goal.objective == BACKORDERS and demand else 1
    multipliers = Multipliers(*answer.prices.tolist())
    return Outcome(scope, limits, multipliers, totals, bound / unit, goal.gap(value, bound, demand))

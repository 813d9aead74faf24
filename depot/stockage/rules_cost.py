"""What an account's rules cost: the same limits, planned again without them."""

from collections.abc import Callable
from typing import Any

from stockage.solver import Optimiser, Solution
from stockage.solver.solution import amount
from stockage_core.errors import InfeasibleError
from stockage_core.items import RULE_DEFAULTS, Items

# Essentiality stays, since it says what the backorder limit means.
_LIFTED = {name: value for name, value in RULE_DEFAULTS.items() if name != "essentiality"}


def cost_of_rules(
    items: Items, solution: Solution, scheduler: str | None, progress: Callable[[str], None] | None
) -> dict[str, Any] | None:
    """What the rules add to each measure, with a sentence on it; None if there are no rules."""
    if not any((getattr(items, name) != value).any() for name, value in _LIFTED.items()):
        return None
    limits = {outcome.scope: outcome.limits for outcome in solution.outcomes}
    told = (lambda line: progress(f"Without the rules: {line.lower()}")) if progress else None
    with Optimiser(
        [items.with_columns(**_LIFTED)], solution.policy.demand_model, scheduler, told
    ) as optimiser:
        try:
            free = optimiser.solve(limits, start=solution.policy).totals
        except InfeasibleError:
            return {"summary": "The rules cost nothing: without them the maximum cover bars these limits."}
    ruled = solution.totals
    extra = {
        "investment": ruled.investment - free.investment,
        "backorder_rate": ruled.weighted_backorder_rate - free.weighted_backorder_rate,
        "orders_per_year": ruled.orders_per_year - free.orders_per_year,
    }
    words = {
        "investment": f"{amount(extra['investment'])} of stock",
        "backorder_rate": f"{amount(100 * extra['backorder_rate'])} points of backorder rate",
        "orders_per_year": f"{amount(extra['orders_per_year'])} orders a year",
    }
    dearer = [words[name] for name in sorted({each.minimised for each in limits.values()}) if extra[name] > 0]
    cost = " and ".join(dearer) or "nothing measurable"
    return {**extra, "summary": f"The rules cost {cost}, against a plan without them."}

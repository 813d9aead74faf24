"""A manager's goals, and the part of a fleet that they apply to. Imports no NumPy, so commands start fast."""

from __future__ import annotations

import math
from dataclasses import dataclass

from stockage_core.errors import InputError

# The order of every three-vector of totals or multipliers.
MEASURES = ("investment", "backorder_rate", "orders_per_year")


@dataclass(frozen=True)
class Limits:
    """Limits on two of the three measures. The one left as None is minimised."""

    investment: float | None = None
    backorder_rate: float | None = None
    orders_per_year: float | None = None

    def __post_init__(self) -> None:
        given = {name: getattr(self, name) for name in MEASURES if getattr(self, name) is not None}
        if len(given) != 2:
            raise InputError(
                "give limits on exactly two of backorder rate, orders a year and investment; "
                f"the third is minimised (got {len(given)})"
            )
        for name, value in given.items():
            if not math.isfinite(value) or value < 0:
                raise InputError(f"the limit on {name} must be a number of zero or more, not {value:g}")
        if self.backorder_rate is not None:
            _check_fraction(self.backorder_rate)

    @property
    def minimised(self) -> str:
        """The name of the measure without a limit."""
        return next(name for name in MEASURES if getattr(self, name) is None)


@dataclass(frozen=True, order=True)
class Scope:
    """The whole fleet (the default), a base, a group, or one base's group.

    Scopes are disjoint: an item belongs to the narrowest one that has limits. Its base's group
    comes first, then its base, then its group, then the fleet.
    """

    base: str = ""
    group: str = ""

    def __str__(self) -> str:
        parts = [f"{kind} {name}" for kind, name in (("base", self.base), ("group", self.group)) if name]
        return ", ".join(parts) or "all items"


def parse_rate(text: str) -> float:
    """A backorder rate typed as `0.05` or `5%`."""
    typed = text.strip()
    try:
        rate = float(typed[:-1]) / 100 if typed.endswith("%") else float(typed)
    except ValueError:
        raise InputError(f"backorder rate {text!r} is not a number; write it as 0.05 or 5%") from None
    _check_fraction(rate)
    return rate


def _check_fraction(rate: float) -> None:
    if 1 <= rate < 100:
        raise InputError(
            f"backorder rate {rate:g} would be {rate * 100:g}% of demand; "
            f"for {rate:g} per cent, write {rate / 100:g} or {rate:g}%"
        )
    if not 0 <= rate < 1:
        raise InputError(f"backorder rate {rate:g} must be a fraction below 1, such as 0.05 or 5%")

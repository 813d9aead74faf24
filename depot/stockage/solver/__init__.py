"""The account-wide problem: find multipliers whose item-by-item answer meets the limits."""

from stockage.solver.optimiser import Optimiser, solve
from stockage.solver.solution import Outcome, Solution

__all__ = ["Optimiser", "Outcome", "Solution", "solve"]

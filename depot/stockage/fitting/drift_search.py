"""Find the drift under which an account's own past is most probable, with "none" among the choices."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from stockage_core.arrays import Floats
from stockage_core.policy import Drift

_EVIDENCE = 8.0  # the log probability that drift must gain; chance gives this much about once in 1,000


def search_drift(score: Callable[[Drift], float], start: Drift | None) -> Drift:
    def drift_at(point: Floats) -> Drift:
        return Drift(float(abs(point[0])), float(point[1]), float(point[2] ** 2), float(point[3] ** 2))

    first = start or Drift(0.3, 0, 0.05, 0.02)
    point = np.array([first.volatility, first.trend, first.jumps**0.5, first.renewals**0.5])
    simplex = point + np.vstack([np.zeros(4), 0.12 * np.eye(4)])
    best = minimize(
        lambda p: -score(drift_at(p)),
        point,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "maxfev": 60, "xatol": 0.02, "fatol": 1},
    )
    return drift_at(best.x) if -best.fun > score(Drift()) + _EVIDENCE else Drift()

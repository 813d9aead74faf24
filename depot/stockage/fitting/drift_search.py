"""Find the drift under which an account's own past is most probable, with "none" among the choices."""

from dataclasses import astuple, replace
from functools import cache

from stockage.fitting.evidence import Evidence
from stockage_core.policy import Drift

_LADDERS = {
    "births": (0, 0.05, 0.15, 0.4, 1),
    "deaths": (0, 0.03, 0.08, 0.2, 0.5),
    "volatility": (0, 0.2, 0.4, 0.65, 1, 1.4),
    "jumps": (0, 0.1, 0.3, 0.8),
    "trend": (-0.9, -0.6, -0.35, -0.15, 0, 0.15, 0.35),
}
_WORTH = 3.0  # the log probability that each kind of drift must add; chance does so about once in 100
_EM_STEPS = 30


def search_drift(evidence: Evidence) -> Drift:
    """Climb each ladder in turn, twice. The prior is fitted afresh for every drift tried."""

    @cache
    def score(drift: Drift) -> float:
        return evidence.fit(drift, _EM_STEPS)[1] - _WORTH * sum(value != 0 for value in astuple(drift))

    # More but smaller requests also look like growth, so the units themselves must have grown.
    most_growth = max(evidence.growth * 1.5, 0)
    best = Drift()
    for name, ladder in 2 * list(_LADDERS.items()):
        for step in (1, -1):
            rung = ladder.index(getattr(best, name)) + step
            while 0 <= rung < len(ladder):
                tried = replace(best, **{name: float(ladder[rung])})
                if tried.trend > most_growth or score(tried) <= score(best):
                    break
                best, rung = tried, rung + step
    return best

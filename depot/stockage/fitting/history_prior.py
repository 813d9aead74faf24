"""The prior for histories: the account's drift, the weights under it, and the caution."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from stockage.fitting.calibration import calibrate
from stockage.fitting.drift_search import search_drift
from stockage.fitting.evidence import Evidence
from stockage_core.items import Items
from stockage_core.policy import Drift, HistoryPrior

_PRIOR_ITEMS, _DRIFT_ITEMS = 6000, 3600
_EM_STEPS = 60


def fit_history_prior(items: Items, with_drift: bool) -> HistoryPrior:
    """The prior for items in canonical order. A large account is fitted on an even sample."""
    items = _sample(items, _PRIOR_ITEMS)
    if not with_drift:
        return Evidence(items).fit(Drift(), _EM_STEPS)[0]
    fewer = _sample(items, _DRIFT_ITEMS)
    evidence = Evidence(fewer)
    drift = search_drift(evidence)
    with ThreadPoolExecutor(1) as beside:
        caution = beside.submit(calibrate, fewer, drift)
        prior, _ = (evidence if fewer is items else Evidence(items)).fit(drift, _EM_STEPS)
        return replace(prior, caution=caution.result())


def _sample(items: Items, most: int) -> Items:
    return items if len(items) <= most else items.take(np.linspace(0, len(items) - 1, most).astype(int))

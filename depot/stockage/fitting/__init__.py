"""Fit the priors of a demand model to an account."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from stockage.account import Account
from stockage.fitting.history_prior import fit_history_prior
from stockage.fitting.totals_prior import fit_totals_prior
from stockage.threads import one_thread_a_product
from stockage_core.items import Items
from stockage_core.policy import DemandModel
from stockage_core.settings import Settings

_ROUGH_ITEMS = 400


def fit_demand_model(accounts: Sequence[Items] | Account, settings: Settings) -> DemandModel:
    """Priors for all the items together, whatever their order. The memo's model uses only totals."""
    parts = (accounts if isinstance(accounts, Account) else Account(accounts)).parts
    learnt = [part for part in parts if part.history and settings.model == "exact"]
    # With no totals to fit it on, a rough lognormal still serves a base that later changes to totals.
    summed = [part for part in parts if part not in learnt] or [
        part.take(slice(None, None, -(-len(part) // _ROUGH_ITEMS))) for part in parts
    ]
    with one_thread_a_product(), ThreadPoolExecutor(1) as beside:
        totals_prior = beside.submit(fit_totals_prior, summed, settings)
        history_priors = tuple(fit_history_prior(part, settings.drift) for part in learnt)
        return DemandModel(settings, totals_prior.result(), history_priors)

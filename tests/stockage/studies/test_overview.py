import numpy as np
import pytest
from scipy import stats

import stockage


def test_the_tables_of_totals_equal_plain_counts_and_the_given_prior(totals):
    settings = stockage.Settings(prior_log_mean=1.5, prior_log_deviation=1.2)
    tables = stockage.overview(totals, settings=settings).tables
    by_demand = tables["demand"].set_index("units_a_year")["items"]
    assert by_demand["0 to 10"] == (totals.demand <= 10).sum() and by_demand.sum() == len(totals)
    assert by_demand["11 to 20"] == totals.demand.between(11, 20).sum()
    inside = totals[totals.demand.between(4, 10) & totals.unit_price.between(1, 10, inclusive="left")]
    cell = tables["cells"].set_index(["price", "units_a_year"]).loc["1 to 10", "4 to 10"]
    assert (cell["items"], cell.unit_price) == pytest.approx((len(inside), inside.unit_price.mean()))
    moments = tables["moments"].set_index("of")
    assert moments.log_mean["Unit price"] == pytest.approx(np.log(totals.unit_price).mean())
    assert moments.variance["Units a year"] == pytest.approx(totals.demand.var(ddof=0))
    prior = tables["prior"]
    assert prior.share_of_items @ prior.expected_per_year == pytest.approx(
        stats.lognorm(1.2, scale=np.exp(1.5)).mean(), rel=0.02
    )
    posterior = tables["posterior"]
    assert posterior.expected_per_year.is_monotonic_increasing and posterior.expected_per_year[0] > 0


def test_a_history_has_a_prior_near_its_own_demand_and_cheap_items_get_larger_lots(histories):
    tables = stockage.overview(histories).tables
    prior, observed = tables["prior"], histories.iloc[:, 3:].mean(axis=None) * 12
    assert prior.share_of_items.sum() == pytest.approx(1, abs=0.01)
    assert prior.share_of_items @ prior.expected_per_year == pytest.approx(observed, rel=0.35)
    lots = tables["policy"].set_index(["price", "units_a_year"]).order_quantity
    assert lots["1 to 10", "4 to 10"] > lots["100 to 1,000", "4 to 10"]

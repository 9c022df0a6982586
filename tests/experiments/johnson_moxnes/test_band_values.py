"""Every band, against experiments that are repeated on economies built from other parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import estimation
import experiments
from tests.fit_oracles import delta_method, economy_at
from tests.printed import assert_prints

SWEPT = [
    *("mean_trade_cost", "elasticity", "elasticity_final", "elasticity_inputs"),
    *("gravity_elasticity", "gravity_bias", "absorbed", "platform", "round_trip"),
    *("trade_to_gdp", "trade_to_gdp_fixed_stages", "trade_to_gdp_roundabout"),
]
WELFARE = ["real_wage", "real_spending"]


def sweep(source, **options):
    result = experiments.sweep(source, [1.3, 1.1], **options)
    return result, result.table


def counterfactual(source, **options):
    scenario = {"tariffs": {"importer": "C0", "rate": 0.2}}
    result = experiments.counterfactual(source, scenario, balanced=False, **options)
    return result, result.welfare


def part(table, names, suffix):
    return table[[f"{name}_{suffix}" for name in names]].to_numpy()


@pytest.mark.parametrize(
    ("run", "names"), [pytest.param(sweep, SWEPT, marks=pytest.mark.slow), (counterfactual, WELFARE)]
)
def test_delta_bands_are_95_percent_intervals_from_finite_differences(noisy_world, noisy_fit, run, names):
    table = run(noisy_fit, bands="delta")[1]
    errors = delta_method(noisy_fit, noisy_world.distances, lambda economy: run(economy)[1][names].to_numpy())
    # The oracle has a covariance of its own, from all the draws and without simulation error.
    assert_allclose(part(table, names, "std_error"), errors, rtol=0.03)
    lower, upper = stats.norm.interval(0.95, table[names], part(table, names, "std_error"))
    assert_allclose(part(table, names, "lower"), lower)
    assert_allclose(part(table, names, "upper"), upper)


@pytest.fixture(scope="module")
def economies(noisy_world, noisy_fit):
    replications = estimation.bootstrap(noisy_fit, 3, seed=7).replications
    return [economy_at(noisy_fit, noisy_world.distances, values) for _, values in replications.iterrows()]


@pytest.mark.parametrize(("run", "names"), [(sweep, SWEPT), (counterfactual, WELFARE)])
def test_bootstrap_bands_are_percentiles_of_the_bootstraps_economies(noisy_fit, economies, run, names):
    result, table = run(noisy_fit, bands="bootstrap", replications=3, seed=7)
    draws = np.array([run(economy)[1][names] for economy in economies])
    assert_allclose(table[names], run(noisy_fit)[1][names])
    assert_allclose(part(table, names, "std_error"), draws.std(axis=0, ddof=1), rtol=1e-4)
    assert_allclose(part(table, names, "lower"), np.percentile(draws, 2.5, axis=0), atol=1e-6)
    assert_allclose(part(table, names, "upper"), np.percentile(draws, 97.5, axis=0), atol=1e-6)
    shown = {"mean": "elasticity", "multistage": "trade_to_gdp", "real spending": "real_spending"}
    for heading, name in shown.items():
        if name in names:
            ends = {end: table[f"{name}_{end}"] for end in ("lower", "upper")}
            assert_prints(result, {heading: table[name], **ends})

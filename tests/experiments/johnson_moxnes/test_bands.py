import numpy as np
import pandas as pd
import pytest

import estimation
import experiments
from estimation.results.fit import fitted_model
from multistage import InputError
from tests import oracles

SCENARIO = {"tariffs": {"importer": "C0", "rate": 0.2}}


@pytest.fixture(scope="module")
def fit(known_world):
    rng, table = np.random.default_rng(0), known_world.table
    noise = np.exp(0.15 * rng.normal(size=(6, 2, 6, 1)))
    noisy = type(table)(
        countries=table.countries,
        industries=table.industries,
        intermediate=table.intermediate * noise,
        final=table.final * rng.permuted(noise),
    )
    return estimation.estimate(noisy, distances=known_world.distances)


@pytest.mark.slow
def test_delta_bands_equal_finite_differences_of_whole_experiments(fit):
    def outcomes(source, **options):
        curve = experiments.sweep(source, [1.2], **options).table.iloc[0]
        welfare = experiments.counterfactual(source, SCENARIO, **options).welfare
        return pd.concat([curve, welfare.loc["C0"]])

    found = outcomes(fit, bands="delta")
    names = [name.removesuffix("_std_error") for name in found.index if name.endswith("_std_error")]
    values = fitted_model(fit).solution.values

    def change(directions):
        moved = [
            outcomes(fitted_model(fit).problem.economy(values + 1e-4 * step))[names] for step in directions
        ]
        return (np.array(moved, float).reshape(-1, len(names)) - found[names].to_numpy(float)) / 1e-4

    errors = found[[f"{name}_std_error" for name in names]].to_numpy(float)
    np.testing.assert_allclose(errors, fitted_model(fit).uncertainty.std_error(change), rtol=0.05)
    assert len(names) == 14
    assert errors[0] == pytest.approx(1.2 * fit.headline["std_error"]["mean_trade_cost"], rel=1e-6)


@pytest.mark.slow
def test_bootstrap_bands_surround_the_estimate_and_reach_the_report(fit, cli):
    fit.save("run")
    status, out, _ = cli("sweep", "run", "--scales", "1,1.2", "--bands", "bootstrap", "--replications", 24)
    assert status == 0 and "24 replications" in out
    table = pd.read_csv("run/sweep.csv")
    assert (table["trade_to_gdp"].between(table["trade_to_gdp_lower"], table["trade_to_gdp_upper"])).all()
    ratio = table["mean_trade_cost_std_error"][0] / fit.headline["std_error"]["mean_trade_cost"]
    assert 0.5 < ratio < 2
    assert "percentile intervals" in experiments.report("run").html


def test_bands_need_a_fit():
    with pytest.raises(InputError, match="Pass the fit itself"):
        experiments.sweep(oracles.small_economy(), bands="delta")

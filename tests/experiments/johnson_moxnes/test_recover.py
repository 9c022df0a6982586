import numpy as np
import pytest
from numpy.testing import assert_allclose

import experiments
import multistage
from estimation.results.model import Sources
from experiments.johnson_moxnes.known_economies import exact, noisy, random_world
from multistage import InputError
from tests.estimation.twins import one_stage_fit


def test_errors_have_the_stated_size_and_correlation():
    truth = exact(*random_world(20, 1, 0), Sources({}, [], None, [], "", {})).problem
    rng, (i, j) = np.random.default_rng(0), np.triu_indices(20, 1)
    samples = np.array([noisy(truth, rng, 0.4, 0.7).targets.shares for _ in range(30)]) / truth.targets.shares
    errors = np.log([samples[:, 0, i, j], samples[:, 0, j, i], samples[:, 2, i, j]]).reshape(3, -1)
    assert_allclose(np.cov(errors) / 0.4**2, 0.7 + 0.3 * np.eye(3), atol=0.05)
    assert_allclose(errors.mean(), 0, atol=0.02)


def test_pair_intervals_cover_and_plain_ones_do_not():
    study = experiments.recover(replications=40, countries=20, stages=1, correlation=0.8)
    rows = study.summary
    assert (study.failed, len(study.parameters)) == (0, 61 + 2)
    assert rows["coverage"]["distance_elasticity"] >= 0.85  # three binomial standard errors below 0.95
    assert rows["coverage"][["log_cost", "log_technology_1"]].between(0.91, 0.98).all()
    assert (rows["bias"].abs() < 0.5 * rows["rmse"]).drop("median_trade_cost").all()  # it is not smooth
    rho = study.replications.query("parameter == 'distance_elasticity'")
    assert rows["rmse"]["distance_elasticity"] == pytest.approx(
        np.sqrt(np.mean((rho["estimate"] - 0.25) ** 2))
    )
    plain = experiments.recover(replications=10, countries=20, stages=1, correlation=0.8, cluster="plain")
    assert plain.summary["coverage"]["log_cost"] < 0.85


def test_without_noise_a_runs_own_estimates_come_back():
    fit = one_stage_fit(weights="two-step")
    rows = experiments.recover(fit, 1, noise=0).replications
    assert_allclose(rows["truth"][:-2], fit.parameters["estimate"])
    assert_allclose(rows["estimate"], rows["truth"], atol=1e-5)


@pytest.mark.slow
def test_two_stages_with_simulation_error():
    study = experiments.recover(replications=12, countries=6, noise=0.1)
    rows = study.summary
    assert study.failed == 0
    assert rows["rmse"]["distance_elasticity"] < 0.02
    assert rows["coverage"][["log_cost", "log_technology_1", "log_technology_2"]].mean() > 0.85


@pytest.mark.slow
def test_the_papers_simulator_can_be_studied():
    study = experiments.recover(
        replications=1, countries=6, noise=0.1, simulator=multistage.Paper(smoothing=0.02)
    )
    assert "paper, 20,000 draws" in repr(study)
    assert study.summary["rmse"]["distance_elasticity"] < 0.08


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replications": 0}, "replications"),
        ({"countries": 2}, "countries"),
        ({"correlation": 1.5}, "correlation"),
        ({"noise": -1}, "noise"),
        ({"simulator": "probit"}, "Unknown simulator"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(InputError, match=message):
        experiments.recover(**options)

"""Every column of a recovery study, counted by hand from its replications."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import estimation
import experiments


@pytest.fixture(scope="module")
def fit(noisy_world):
    return estimation.estimate(noisy_world.table, distances=noisy_world.distances, stages=1)


@pytest.fixture(scope="module")
def study(fit):
    """Errors so large that some estimates land on a bound, and some intervals miss."""
    return experiments.recover(fit, 12, noise=0.9, correlation=0.9, cluster="plain")


def by_hand(rows):
    errors, given = (rows["estimate"] - rows["truth"]).to_numpy(), rows.dropna(subset="std_error")
    inside = (given["lower"] <= given["truth"]) & (given["truth"] <= given["upper"])
    return {
        "truth": rows["truth"].mean(),
        "bias": errors.mean(),
        "rmse": np.sqrt(errors @ errors / len(rows)),
        "std_error": given["std_error"].mean(),
        "coverage": inside.mean(),
        "with_interval": len(given) / len(rows),
    }


def test_each_replication_has_the_fit_as_its_truth_and_95_percent_intervals(fit, study):
    costs = fit.economy.trade_costs[0][~np.eye(6, dtype=bool)]
    assert study.replications["replication"].nunique() == 12 - study.failed
    for _, rows in study.replications.groupby("replication"):
        assert_allclose(rows["truth"], [*fit.parameters["estimate"], np.median(costs), costs.mean()])
        rows = rows.iloc[:-2]
        half = stats.norm.ppf(0.975) * rows["std_error"]
        assert_allclose([rows["lower"], rows["upper"]], [rows["estimate"] - half, rows["estimate"] + half])


def test_the_statistics_by_kind_and_by_parameter(study, tmp_path):
    assert study.summary["with_interval"].min() < 1 and study.summary["coverage"].min() < 0.9
    for table, keys in (
        (study.summary.reset_index(), "parameter"),
        (study.parameters, ["parameter", "country"]),
    ):
        for key, rows in study.replications.groupby(keys):
            expected = by_hand(rows)
            assert table.set_index(keys).loc[key, list(expected)].to_dict() == pytest.approx(
                expected, nan_ok=True
            )
    folder = study.save(tmp_path)
    for name, table in (
        ("", study.summary),
        ("_parameters", study.parameters),
        ("_replications", study.replications),
    ):
        table = table.select_dtypes(float)
        assert_allclose(pd.read_csv(folder / f"recovery{name}.csv")[table.columns], table)

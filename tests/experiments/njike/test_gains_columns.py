"""Every column of ``gains`` and ``gains_counterfactual``, at elasticities other than the defaults.

The scenarios have 20 countries, like the example, so that the solver compiles once.
"""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import experiments
from tests.multistage.outputs import assert_printed, assert_rows, saved
from tests.random_tables import one_industry

THETA, FINAL = 2.5, 7.0
ELASTICITIES = {"input_elasticity": THETA, "final_elasticity": FINAL}
NAMES = [f"C{n}" for n in range(20)]
PAIRS = pd.DataFrame(itertools.product(NAMES, NAMES), columns=["origin", "destination"])
ABROAD = 1 - np.eye(20)
LOSSES = ["autarky_value_added", "autarky_gross", "gross_share", "net_share", "gross_share_standard"]


def flows():
    """Inputs and final goods, of countries that differ enough to fill each of the paper's groups."""
    rng = np.random.default_rng(0)
    bias = 1 + np.diag(rng.permutation(np.geomspace(15, 150, 20)))
    intensity = rng.permutation(np.geomspace(0.3, 2.5, 20))
    inputs = bias * rng.uniform(0.5, 1, (20, 20)) * (ABROAD + np.diag(intensity))
    return inputs, bias * rng.uniform(0.5, 1, (20, 20))


H, X = flows()
TABLE = one_industry(H, X)


def levels(h, x):
    """Value-added trade [origin, destination] and measures by country, by summing over tiers."""
    output = (h + x).sum(axis=1)
    alpha = 1 - h.sum(axis=0) / output
    tiers = np.array([np.linalg.matrix_power(h / output, n) for n in range(200)])
    needs = tiers.sum(axis=0)
    v = alpha[:, None] * needs @ x
    rows = [
        {
            "alpha": alpha[j],
            "home_requirement": needs[j, j],
            "home_fragmentation_cost": (v[j, j] / x[j, j]) ** (-1 / FINAL),
            "absorbed_at_home": v[j, j] / (alpha[j] * output[j]),
            "upstreamness": np.arange(1, 201) @ tiers[:, j] @ x.sum(axis=1) / output[j],
            "forward_participation": sum(alpha[j] * needs[j, s] * x[s].sum() for s in range(20) if s != j),
            "backward_participation": sum(needs[s, j] for s in range(20) if s != j),
            "final_exports": x[j].sum() - x[j, j],
        }
        for j in range(20)
    ]
    return v, pd.DataFrame(rows, pd.Index(NAMES, name="country"))


@pytest.fixture(scope="module")
def countries():
    rows = levels(H, X)[1].drop(columns=["home_requirement", "final_exports"])
    alpha = rows.pop("alpha")
    inputs = (1 - alpha) / alpha * np.log(H.diagonal() / H.sum(axis=0)) / THETA
    loss = inputs + np.log(X.diagonal() / X.sum(axis=0)) / FINAL
    return rows.assign(
        autarky_value_added=loss,
        autarky_gross=np.log((H + X).diagonal() / (H + X).sum(axis=0)) / (alpha * FINAL),
        gross_share=inputs / loss,
        net_share=(inputs + np.log(rows["home_fragmentation_cost"])) / loss,
        gross_share_standard=1 - alpha,
    ).reset_index()


@pytest.fixture(scope="module")
def gains():
    return experiments.gains(TABLE, **ELASTICITIES)


@pytest.fixture(scope="module")
def files(gains, tmp_path_factory):
    return saved(gains, tmp_path_factory.mktemp("gains"))


def test_countries(gains, files, countries):
    for found in (gains.countries, files["gains"]):
        assert_rows(found, countries, ["country"])
    for _, row in countries.iterrows():
        shown = [*(100 * row[[*LOSSES, "absorbed_at_home"]]), row["upstreamness"]]
        assert_printed(gains, row["country"], shown)


def test_costs(gains, files):
    v, x = levels(H, X)[0].ravel(), X.ravel()
    expected = PAIRS.assign(value_added=v, final_goods=x, fragmentation_cost=(v / x) ** (-1 / FINAL))
    for found in (gains.costs, files["fragmentation_costs"]):
        assert_rows(found, expected, list(PAIRS))


def test_the_papers_groups(gains, files, countries):
    members = {
        "all": countries,
        "more open": countries.query("absorbed_at_home < 0.6"),
        "less open": countries.query("absorbed_at_home > 0.77"),
        "downstream": countries.query("upstreamness < 1.7"),
        "upstream": countries.query("upstreamness > 2.4"),
    }
    assert min(map(len, members.values())) > 1
    expected = [
        {"group": group, "measure": name, "countries": len(rows)}
        | {"mean": sum(rows[name]) / len(rows), "min": min(rows[name]), "max": max(rows[name])}
        for group, rows in members.items()
        for name in LOSSES
    ]
    for found in (gains.groups(), files["gains_by_group"]):
        assert_rows(found, expected, ["group", "measure"])
    for group, rows in members.items():
        assert_printed(gains, group, [len(rows), *(100 * rows[LOSSES].mean())])


def test_what_is_left_out_and_why(tmp_path):
    # B sells to A only inputs. C's inputs cost more than its output, so its value added is negative.
    inputs, final = [[2, 1, 9], [3, 1, 0], [0, 0, 0]], [[9, 2, 1], [0, 8, 1], [1, 0, 4]]
    result = experiments.gains(one_industry(inputs, final, list("ABC")))
    rows = [
        ["C", "all", "no positive value added"],
        ["B", "A", "no positive final trade"],
        ["C", "A", "no positive value-added trade"],
        ["C", "B", "no positive final trade"],
        ["C", "C", "no positive value-added trade"],
    ]
    for found in (result.left_out, saved(result, tmp_path)["gains_left_out"]):
        assert_rows(found, pd.DataFrame(rows, columns=[*PAIRS, "reason"]), list(PAIRS))


def scenario(size):
    return {
        "trade_costs": {"exporter": "C0", "scale": 1 - size},
        "technology": {"country": "C4", "scale": 1 + size},
    }


def changes(size):
    """That scenario by damped iteration on wages: log changes by country and by pair, and the new flows."""
    costs, productivity = np.ones((20, 20)), np.ones(20)
    costs[0, 1:], productivity[4] = 1 - size, 1 + size
    output = (H + X).sum(axis=1)
    income = output - H.sum(axis=0)
    alpha, deficits = income / output, X.sum(axis=0) - income

    def demand(before, elasticity, cost):
        offers = before / before.sum(axis=0) * (cost[:, None] * costs) ** -elasticity
        return offers / offers.sum(axis=0), offers.sum(axis=0) ** (-1 / elasticity)

    wage, cost = np.ones(20), np.ones(20)
    for _ in range(20_000):
        (inputs, input_price), (final, price) = demand(H, THETA, cost), demand(X, FINAL, cost)
        spending = wage * income + deficits
        h, x = inputs * (1 - alpha) * wage * output, final * spending
        excess = (h + x).sum(axis=1) / (wage * output)
        unit_cost = wage**alpha * input_price ** (1 - alpha) / productivity
        if (gap := np.abs([excess - 1, unit_cost - cost]).max()) < 1e-14:
            break
        wage, cost = wage * excess**0.3, unit_cost
        wage *= income.sum() / (wage @ income)
    assert gap < 1e-14

    (v, after), (v_before, before) = levels(h, x), levels(H, X)
    by_pair = {"inputs": np.log(h / H), "final_goods": np.log(x / X), "value_added": np.log(v / v_before)}
    by_pair["fragmentation_cost"] = (by_pair["value_added"] - by_pair["final_goods"]) / -FINAL
    by_country = np.log(after / before).drop(columns=["alpha", "absorbed_at_home", "upstreamness"])
    by_country = by_country.assign(
        real_wage=np.log(wage / price),
        real_spending=np.log(spending / X.sum(axis=0) / price),
        wage=np.log(wage),
        fragmentation_cost=(by_pair["fragmentation_cost"] * ABROAD).sum(axis=1) / 19,
    )
    pairs = pd.concat(PAIRS.assign(measure=name, change=change.ravel()) for name, change in by_pair.items())
    return by_country, pairs.set_index([*PAIRS, "measure"]), (h, x)


def test_exact_changes(countries, tmp_path):
    result = experiments.gains_counterfactual(TABLE, scenario(0.2), **ELASTICITIES)
    (by_country, by_pair, after), files = changes(0.2), saved(result, tmp_path)
    for found in (result.countries, files["changes"]):
        assert_rows(found, by_country.reset_index(), ["country"], atol=1e-8)
        percent = 100 * (np.exp(by_country[["real_wage", "real_spending", "wage"]]) - 1)
        assert_rows(found, percent.add_suffix("_percent").reset_index(), ["country"], atol=1e-6)
    assert_printed(result, "C4", percent.loc["C4"])
    for found in (result.pairs, files["changes_by_pair"]):
        assert_rows(found, by_pair.reset_index(), [*PAIRS, "measure"], atol=1e-8)
    for found in (result.autarky.countries, files["gains"]):
        assert_rows(found, countries, ["country"])
    for table, expected in ((result.before, (H, X)), (result.after, after)):
        assert_allclose([table.intermediate.squeeze(), table.final.squeeze()], expected, rtol=1e-8)
    shown = ["real_wage", "real_spending", "fragmentation_cost", "final_exports"]
    shown += ["forward_participation", "backward_participation"]
    for country in ("C0", "C4", "C9"):
        assert_printed(result, country, 100 * by_country.loc[country, shown])


def test_log_linear_changes_are_the_derivatives_of_the_exact_ones():
    step = 1e-5  # the answer is linear in the log of a shock, and so in a small shock itself
    result = experiments.gains_counterfactual(TABLE, scenario(step), method="log-linear", **ELASTICITIES)
    up, down = changes(step), changes(-step)
    for n, found in enumerate((result.countries, result.pairs)):
        expected = (up[n] - down[n]) / 2
        assert_rows(found, expected.reset_index(), expected.index.names, atol=1e-4 * step)


TARIFFS = ABROAD * np.random.default_rng(1).uniform(0, 0.3, (2, 20, 20))


def test_closing_deficits_keeps_the_initial_tariffs():
    options = {"tariffs": TARIFFS, **ELASTICITIES}
    closed = experiments.gains_counterfactual(TABLE, scenario(0.2), balanced=True, **options)
    trade = closed.before.intermediate.squeeze() + closed.before.final.squeeze()
    assert_allclose(trade.sum(axis=0), trade.sum(axis=1), rtol=1e-9)
    again = experiments.gains_counterfactual(closed.before, scenario(0.2), **options)
    assert_rows(closed.countries, again.countries, ["country"], atol=1e-8)


def test_log_linear_spending_is_wages_and_the_revenue_of_both_tariffs():
    result = experiments.gains_counterfactual(TABLE, scenario(0.2), method="log-linear", tariffs=TARIFFS)
    change = result.pairs.pivot(index=list(PAIRS), columns="measure", values="change")
    change = change.loc[pd.MultiIndex.from_frame(PAIRS), ["inputs", "final_goods"]].to_numpy()
    revenue = (TARIFFS * [H, X] * change.T.reshape(2, 20, 20)).sum(axis=(0, 1))
    income = (H + X).sum(axis=1) - (H * (1 + TARIFFS[0])).sum(axis=0)
    wage, real_wage, real_spending = result.countries[["wage", "real_wage", "real_spending"]].to_numpy().T
    spending = (income * wage + revenue) / (X * (1 + TARIFFS[1])).sum(axis=0)
    assert_allclose(real_spending, spending - (wage - real_wage), atol=1e-12)

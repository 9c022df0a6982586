"""Every column of ``fragmentation`` and its sweep, at shares that all differ from the paper's.

Prices and quantities must satisfy the conditions that define the equilibrium. The rest is rebuilt from them.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import experiments
from tests.multistage.outputs import assert_printed, assert_rows, saved

LABOR_SHARE, BETA, X_SHARE = {"c": 0.15, "a": 0.7, "y": 0.6}, 0.45, 0.35
SHARES = {
    "component_labor_share": LABOR_SHARE["c"],
    "assembly_labor_share": LABOR_SHARE["a"],
    "y_labor_share": LABOR_SHARE["y"],
    "component_share": BETA,
    "x_spending_share": X_SHARE,
}
SIZE, LABOR = np.random.default_rng(0).uniform(0.5, 3, 27), np.tile(np.linspace(0.1, 0.9, 9), 3)
WORLD = pd.DataFrame(
    {
        "country": [f"N{n}" for n in range(27)],
        "labor": SIZE * LABOR,
        "capital": SIZE * (1 - LABOR),
        "trade_cost": np.repeat([1.005, 1.08, 1.25], 9),
    }
)
AFFILIATE = {  # by what a country does with components, and with X
    ("exports", "imports"): "export-platform parent",
    ("exports", None): "market-oriented parent",
    ("imports", None): "market-oriented host",
    ("imports", "exports"): "export-platform host",
}
both = pytest.mark.parametrize("fragmented", [False, True])


@pytest.fixture(scope="module")
def result():
    return experiments.fragmentation(WORLD, **SHARES)


@pytest.fixture(scope="module")
def files(result, tmp_path_factory):
    return saved(result, tmp_path_factory.mktemp("fragmentation"))


def case(frame, fragmented):
    return frame[frame["fragmented"] == fragmented].reset_index(drop=True)


def value_added(c):
    parts = c.price_c * c.output_c, (1 - BETA) * c.price_x * c.output_x, c.price_y * c.output_y
    return dict(zip("cay", parts, strict=True))


def consumption(c, good):
    return c[f"output_{good}"] + c[f"imports_{good}"] - c[f"exports_{good}"]


def measures(c):
    """One country's other columns."""
    added, flow = value_added(c), dict.fromkeys("cxy")
    flow |= {good: way for good in "cxy" for way in ("exports", "imports") if c[f"{way}_{good}"] > 0}
    sold, bought = ("".join(g.upper() for g in "cxy" if flow[g] == way) for way in ("exports", "imports"))
    gdp = sum(added.values())
    utility = (consumption(c, "x") / X_SHARE) ** X_SHARE
    utility *= (consumption(c, "y") / (1 - X_SHARE)) ** (1 - X_SHARE)
    trade = sum(c[f"price_{good}"] * (c[f"exports_{good}"] + c[f"imports_{good}"]) for good in "cxy")
    return {
        **c[list(WORLD)],
        "regime": "".join(activity.upper() for activity in "cya" if added[activity] > 0),
        "trade_regime": f"{sold} for {bought}" if sold else "no trade",
        "affiliate": AFFILIATE.get((flow["c"], flow["x"]), "none"),
        "welfare": utility,
        "real_wage": c.wage * utility / gdp,
        "real_rental": c.rental * utility / gdp,
        "gdp": gdp,
        "trade_to_gdp": trade / gdp,
        "herfindahl": sum((part / gdp) ** 2 for part in added.values()),
        **{f"share_{activity}": part / gdp for activity, part in added.items()},
    }


def rebuilt(result, fragmented):
    return pd.DataFrame(measures(row) for _, row in case(result.countries, fragmented).iterrows())


def totals(rows):
    return {
        "welfare": sum(rows.welfare),
        "herfindahl": sum(rows.herfindahl) / len(rows),
        "trade_to_gdp": sum(rows.trade_to_gdp * rows.gdp) / sum(rows.gdp),
        "mean_trade_to_gdp": sum(rows.trade_to_gdp) / len(rows),
    }


def assert_no_profit(level, loss):
    """Nothing would make a profit, and what runs breaks even."""
    assert_allclose(np.minimum(level, loss), 0, atol=1e-8)


@both
def test_prices_and_quantities_are_an_equilibrium(files, fragmented):
    c, world = case(files["countries"], fragmented), case(files["world"], fragmented).iloc[0]
    assert_rows(c, WORLD, ["country"])
    unit = {activity: c.wage**share * c.rental ** (1 - share) for activity, share in LABOR_SHARE.items()}
    costs = {"c": unit["c"], "x": c.price_c**BETA * unit["a"] ** (1 - BETA), "y": unit["y"]}
    income, added = c.wage * c.labor + c.rental * c.capital, value_added(c)
    spending = {"c": BETA * c.price_x * c.output_x, "x": X_SHARE * income, "y": (1 - X_SHARE) * income}
    assert_allclose(sum(LABOR_SHARE[name] * added[name] for name in added), c.wage * c.labor)
    assert_allclose(sum((1 - LABOR_SHARE[name]) * added[name] for name in added), c.rental * c.capital)
    for good, abroad in {"c": world.world_price_c, "x": world.world_price_x, "y": 1}.items():
        price, exports, imports = (c[f"{name}_{good}"] for name in ("price", "exports", "imports"))
        assert_no_profit(c[f"output_{good}"], costs[good] - price)
        assert_allclose(price * consumption(c, good), spending[good], atol=1e-8)
        if good == "c" and not fragmented:
            assert np.isnan(abroad) and not exports.any() and not imports.any()
            continue
        assert_no_profit(exports, price - abroad / c.trade_cost)
        assert_no_profit(imports, abroad * c.trade_cost - price)
        assert sum(exports / c.trade_cost) == pytest.approx(sum(imports * c.trade_cost)) != 0
    assert 0 < world.violation < 1e-8  # rounding always leaves some


@both
def test_countries_and_the_world(result, files, fragmented):
    expected = rebuilt(result, fragmented)
    assert not fragmented or set(expected.affiliate) == {*AFFILIATE.values(), "none"}
    for found in (result.countries, files["countries"]):
        assert_rows(case(found, fragmented), expected, ["country"])
    for found in (result.world, files["world"]):
        assert_rows(case(found, fragmented), [totals(expected) | {"fragmented": fragmented}], ["fragmented"])
    assert_printed(result, str(fragmented), totals(expected).values())


def test_changes(result, files):
    before, after = rebuilt(result, False), rebuilt(result, True)
    real, ratios = ["welfare", "real_wage", "real_rental"], ["trade_to_gdp", "herfindahl"]
    expected = WORLD.join([100 * (after[real] / before[real] - 1), after[ratios] - before[ratios]])
    for found in (result.changes, files["changes"]):
        assert_rows(found, expected, ["country"], atol=1e-7)

    welfare, trade, text = expected.welfare, expected.trade_to_gdp, repr(result)
    counts = [f"rises in {sum(x > 1e-7)} and falls in {sum(x < -1e-7)}; " for x in (welfare, trade)]
    assert f"{counts[0]}changes run from {min(welfare):+.2f}% to {max(welfare):+.2f}%" in text
    assert f"{counts[1]}mean change {np.mean(trade):+.3f}" in text
    assert_printed(result, "Correlation of the changes", [np.corrcoef(welfare, trade)[0, 1]])
    for regime in {*before.regime, *after.regime}:
        assert_printed(result, regime, [sum(before.regime == regime), sum(after.regime == regime)])
    for affiliate in set(after.affiliate):
        assert_printed(result, affiliate, [sum(after.affiliate == affiliate)])


def test_a_cost_scale_multiplies_the_part_above_one():
    scaled = experiments.fragmentation(WORLD, cost_scale=0.5, **SHARES)
    direct = experiments.fragmentation(WORLD.assign(trade_cost=np.repeat([1.0025, 1.04, 1.125], 9)), **SHARES)
    assert_rows(scaled.countries, direct.countries, ["fragmented", "country"], atol=1e-7)


def test_the_sweep(tmp_path):
    chosen, expected = ["N0", "N7", "N11", "N26"], []
    # A country without capital makes nothing, and must not enter a mean.
    idle = pd.DataFrame({"country": ["idle"], "labor": 1.0, "capital": 0.0, "trade_cost": 3.0})
    sweep = experiments.fragmentation_sweep(
        pd.concat([WORLD, idle]), [0.5, 2], subset=[*chosen, "idle"], **SHARES
    )
    for scale in (0.5, 2):
        direct = experiments.fragmentation(
            WORLD.assign(trade_cost=1 + scale * (WORLD.trade_cost - 1)), **SHARES
        )
        for fragmented in (False, True):
            rows, world = rebuilt(direct, fragmented), case(direct.world, fragmented).iloc[0]
            for group, members in (("world", rows), ("subset", rows[rows.country.isin(chosen)])):
                place = {"scale": scale, "group": group, "fragmented": fragmented}
                prices = {name: world[name] for name in ("world_price_c", "world_price_x")}
                expected.append(
                    place | totals(members) | prices | {"mean_trade_cost": members.trade_cost.mean()}
                )
    for found in (sweep.curves, saved(sweep, tmp_path)["curves"]):
        assert_rows(found, expected, ["scale", "group", "fragmented"], atol=1e-7)
    for (scale, _), rows in pd.DataFrame(expected).groupby(["scale", "group"]):
        shown = [rows.mean_trade_cost.iloc[0], *rows.herfindahl, *rows.trade_to_gdp]
        assert_printed(sweep, f"{scale:.3f}", shown)


def test_the_papers_subset_does_what_tiny_members_of_its_grid_would():
    grid = np.meshgrid(np.arange(10, 91, 2) / 100, [1.00025, *(1 + 0.005 * 1.16 ** np.arange(30))])
    followed = np.r_[20:41:2, 60:81:2] / 100
    labor, size = np.append(grid[0], followed), np.append(np.ones(41 * 31), np.full(22, 1e-7))
    costs = np.append(grid[1], np.full(22, 1.091))
    world = {"labor": size * labor, "capital": size * (1 - labor), "trade_cost": costs}
    joined = experiments.fragmentation(world, cost_scale=0.5).countries
    curves = experiments.fragmentation_sweep(scales=[0.5]).curves.query("group == 'subset'")
    for fragmented in (False, True):
        expected = totals(case(joined, fragmented).tail(22))
        expected["welfare"] /= 1e-7
        assert dict(case(curves, fragmented).loc[0, list(expected)]) == pytest.approx(expected, rel=1e-5)

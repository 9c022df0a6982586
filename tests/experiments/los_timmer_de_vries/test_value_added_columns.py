"""Every column of ``value_added``, against value added traced one tier of suppliers at a time."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import experiments
from tests.multistage.outputs import assert_printed, assert_rows, saved
from tests.random_tables import CODES, random_table

REGION = dict(zip(CODES, ["EU", "EU", "NAFTA", "NAFTA", "East Asia", "Other", "Other"], strict=True))
MEASURES = ("foreign", "regional", "global")
SHARES = [f"{name}_share" for name in ("domestic", *MEASURES)]
AMOUNTS = ["output", "value_added", "absorbed_at_home", "value_added_exports", "gross_exports"]
AMOUNTS += ["domestic_content", "foreign_content"]
POSITIONS = ["upstreamness", "downstreamness"]
GROUPS = {"product": ["industry"], "country": ["region", "country"], "region": ["region"]}
CHAIN = ["table", "country", "industry"]
FIRST, LAST = "middle", "late"  # not the default pair, and not the base of the year effects


def with_a_chain_that_buys_nothing(table):
    inputs = table.intermediate.copy()
    inputs[:, :, CODES.index("MEX"), 1] = 0
    return dataclasses.replace(table, intermediate=inputs)


TABLES = {
    "early": random_table(0),
    "middle": random_table(1, messy=True),
    "late": with_a_chain_that_buys_nothing(random_table(2)),
}


def trace(label, table):
    """Rows for each producer, each of its sources, and each pair of countries."""
    inputs, final = table.intermediate.reshape(21, 21), table.final.sum(axis=3).reshape(21, 7)
    located = np.repeat(np.eye(7), 3, axis=0)  # [producer, country]
    sales = inputs @ located + final
    output = sales.sum(axis=1)
    added, active = output - inputs.sum(axis=0), output > 0
    # An idle industry's purchases are absorbed where it is, and its sales are all its own value added.
    coefficients = inputs * active / np.where(active, output, 1)
    demand = final + (inputs * ~active) @ located
    tiers = np.array([np.linalg.matrix_power(coefficients, n) for n in range(150)])
    content = (1 - coefficients.sum(axis=0))[:, None] * tiers  # [tier, source producer, product]
    absorbed = content.sum(axis=0) @ demand - (inputs.sum(axis=0) * ~active)[:, None] * located
    stages, world_gdp = np.arange(1, 151), added @ located / added.sum()

    producers, sources = [], []
    for p, (country, industry) in enumerate(itertools.product(CODES, table.industries)):
        home, name = CODES.index(country), {"table": label, "country": country, "industry": industry}
        shares = dict(zip(CODES, content[:, :, p].sum(axis=0) @ located, strict=True))
        foreign = {source: share for source, share in shares.items() if source != country}
        near = [source for source in foreign if REGION[source] == REGION[country] != "Other"]
        exports, everywhere = sales[p].sum() - sales[p, home], min(shares.values()) > 0
        row = {
            "region": REGION[country],
            "active": active[p],
            "sold": active[p] and final[p].sum() > 0,
            "in_sample": country != "ROW" and industry != "s2",
            "final_output": final[p].sum(),
            "domestic_share": shares[country],
            "foreign_share": sum(foreign.values()),
            "regional_share": sum(foreign[source] for source in near),
            "global_share": sum(share for source, share in foreign.items() if source not in near),
            "distance": stats.entropy(world_gdp, list(shares.values())) if everywhere else np.nan,
            "output": output[p],
            "value_added": added[p],
            "absorbed_at_home": absorbed[p, home],
            "value_added_exports": np.delete(absorbed[p], home).sum(),
            "gross_exports": exports,
            "domestic_content": exports * shares[country],
            "foreign_content": exports * sum(foreign.values()),
            "upstreamness": stages @ tiers[:, p] @ demand.sum(axis=1) / output[p] if active[p] else np.nan,
            "downstreamness": stages @ content[:, :, p].sum(axis=1),
        }
        producers.append(name | row)
        sources += [name | {"source": source, "share": shares[source]} for source in CODES if row["sold"]]
    pairs = [
        {"table": label, "origin": CODES[i], "destination": CODES[j]}
        | {"value_added": located[:, i] @ absorbed[:, j]}
        | {"gross_exports": located[:, i] @ sales[:, j] * (i != j)}
        for i, j in itertools.product(range(7), repeat=2)
    ]
    return pd.DataFrame(producers), pd.DataFrame(sources), pd.DataFrame(pairs)


@pytest.fixture(scope="module")
def traced():
    return [pd.concat(frames) for frames in zip(*itertools.starmap(trace, TABLES.items()), strict=True)]


@pytest.fixture(scope="module")
def producers(traced):
    return traced[0]


@pytest.fixture(scope="module")
def sample(producers):
    return producers.query("sold and in_sample")


@pytest.fixture(scope="module")
def result():
    return experiments.value_added(TABLES, between=[FIRST, LAST])


@pytest.fixture(scope="module")
def files(result, tmp_path_factory):
    return saved(result, tmp_path_factory.mktemp("value_added"))


def mean(rows, column, weight="final_output"):
    rows = rows[rows[column].notna()]
    return (rows[column] * rows[weight]).sum() / rows[weight].sum()


def averages(sample, keys):
    return pd.DataFrame(
        dict(zip(keys, group, strict=True))
        | {"chains": len(rows), "final_output": rows["final_output"].sum()}
        | {column: mean(rows, column) for column in [*SHARES, "distance"]}
        for group, rows in sample.groupby(keys)
    )


def changes(sample, keys):
    means = averages(sample, ["table", *keys]).set_index(["table", *keys])
    means["gap_share"] = means["global_share"] - means["regional_share"]
    first, last = means.loc[FIRST], means.loc[LAST]
    found = last[["final_output"]].copy()
    for name in (*MEASURES, "gap"):
        found[f"{name}_first"], found[f"{name}_last"] = first[f"{name}_share"], last[f"{name}_share"]
        found[f"{name}_change"] = found[f"{name}_last"] - found[f"{name}_first"]
    return found.reset_index()


def test_chains(result, files, traced, producers):
    chains = producers.query("sold")
    for found in (result.shares, files["value_added"]):
        assert_rows(found, traced[1], [*CHAIN, "source"])
    for found in (result.chains, files["chains"]):
        assert_rows(found, chains[[*CHAIN, "region", "in_sample", "final_output", *SHARES]], CHAIN)
    for found in (result.distances, files["distances"]):
        assert_rows(found, chains[[*CHAIN, "distance"]].dropna(), CHAIN)


def test_what_is_left_out(result, files):
    rows = [
        ["middle", "DEU", "s0", True, "no output"],
        ["middle", "FRA", "s0", True, "no output"],
        ["middle", "USA", "s1", True, "no final output"],
        ["late", "MEX", "s1", True, "distance undefined"],
    ]
    for found in (result.left_out, files["left_out"]):
        assert_rows(found, pd.DataFrame(rows, columns=[*CHAIN, "in_sample", "reason"]), CHAIN)
    others = experiments.value_added(TABLES["middle"], manufacturing="s1")
    assert others.left_out["in_sample"].tolist() == [False, False, True]


def test_exports_and_positions(result, files, traced, producers):
    countries = [
        {"table": table, "country": country, "region": REGION[country], **rows[AMOUNTS].sum()}
        | {name: mean(rows.query("active"), name, "output") for name in POSITIONS}
        for (table, country), rows in producers.groupby(["table", "country"])
    ]
    for name, expected, keys in (
        ("industries", producers.query("active")[[*CHAIN, *AMOUNTS, *POSITIONS]], CHAIN),
        ("countries", countries, ["table", "country"]),
        ("exports", traced[2], ["table", "origin", "destination"]),
    ):
        for found in (getattr(result, name), files[name]):
            assert_rows(found, expected, keys)


@pytest.mark.parametrize("by", GROUPS)
def test_averages_and_their_changes(result, files, sample, by):
    keys = GROUPS[by]
    for found in (result.averages(by), files[f"by_{by}"]):
        assert_rows(found, averages(sample, ["table", *keys]), ["table", *keys])
    for found in (result.changes(by), files[f"changes_by_{by}"]):
        assert_rows(found, changes(sample, keys), keys)
        assert found["foreign_change"].is_monotonic_decreasing


def test_the_world(result, sample):
    assert_rows(result.averages("world"), averages(sample, ["table"]), ["table"])
    expected = changes(sample.assign(world=0), ["world"])
    assert_rows(result.changes("world").assign(world=0), expected, ["world"])


def test_one_chain_by_region(result, traced):
    rows = traced[1].query("country == 'USA' and industry == 's0'")
    origin = rows["source"].map(REGION | {"USA": "domestic"})
    expected = rows.assign(source=origin).pivot_table("share", "source", "table", aggfunc="sum")
    found = result.chain("USA", "s0").reset_index()
    assert_rows(found, expected.rename_axis(columns=None).reset_index(), ["source"])


def regress(design, outcome, weights):
    """Weighted least squares by the textbook: coefficients, errors, degrees of freedom and influences."""
    bread = np.linalg.inv(design.T * weights @ design)
    coefficients = bread @ (design.T * weights @ outcome)
    residuals, freedom = outcome - design @ coefficients, design.shape[0] - design.shape[1]
    errors = np.sqrt(weights @ residuals**2 / freedom * bread.diagonal())
    return coefficients, errors, freedom, (weights * residuals)[:, None] * design @ bread


@pytest.mark.parametrize("measure", MEASURES)
def test_pairs_slopes_and_year_effects(result, files, sample, measure):
    chains = sample if measure == "foreign" else sample.query("region != 'Other'")
    keys, share = ["country", "industry", "region"], f"{measure}_share"
    wide = chains.pivot(index=keys, columns="table", values=share)[[FIRST, LAST]].dropna()
    first, last = wide.to_numpy().T
    (slope,), (error,), freedom, _ = regress(first[:, None], last, np.ones(len(last)))
    line = {"chains": len(last), "rose": (last > first).sum(), "slope": slope, "std_error": error}
    line["p_value"] = 2 * stats.t.sf(abs(slope - 1) / error, freedom)

    dummies = pd.get_dummies(chains[CHAIN], drop_first=True).assign(constant=1).astype(float)
    effects, errors, freedom, influence = regress(
        dummies.to_numpy(), chains[share].to_numpy(), chains["final_output"].to_numpy()
    )
    scores = pd.DataFrame(influence).groupby((chains["country"] + chains["industry"]).to_numpy()).sum()
    correction = len(scores) / (len(scores) - 1) * (len(chains) - 1) / freedom
    low, high = stats.t.interval(0.95, freedom, effects, errors)
    trends = {"effect": effects, "std_error": errors, "lower": low, "upper": high}
    trends["clustered_std_error"] = np.sqrt(correction * (scores**2).sum().to_numpy())
    trends = pd.DataFrame(trends, dummies.columns.str.removeprefix("table_").rename("table"))
    trends = trends.reindex(list(TABLES), fill_value=0).assign(chains=chains["table"].value_counts())

    for name, expected, index in (
        ("pairs", wide.set_axis(["first", "last"], axis=1).reset_index(), keys),
        ("slopes", [line | {"measure": measure}], ["measure"]),
        ("trends", trends.reset_index(), ["table"]),
    ):
        for found in (getattr(result, name), files[name]):
            assert_rows(found[found["measure"] == measure], expected, index)
    assert_printed(result, measure, line.values())


def test_a_series_prints_its_averages_and_changes(result, sample):
    for _, row in averages(sample, ["table"]).iterrows():
        assert_printed(result, row["table"], [*(100 * row[SHARES]), row["distance"]])
    shown = ["foreign_first", "foreign_last", "foreign_change", "regional_change", "global_change"]
    for _, row in changes(sample, ["industry"]).iterrows():
        assert_printed(result, row["industry"], 100 * row[shown])


def test_one_table_prints_its_countries(producers):
    result = experiments.value_added(TABLES["early"])
    for country, rows in producers.query("table == 'early'").groupby("country"):
        chains = rows.query("in_sample")
        shares = [mean(chains, name) if len(chains) else np.nan for name in SHARES[1:]]
        ratios = rows[["foreign_content", "value_added_exports"]].sum() / rows["gross_exports"].sum()
        percent = 100 * np.array([*shares, *ratios])
        assert_printed(result, country, [*percent, mean(rows, "upstreamness", "output")])

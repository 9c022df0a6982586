import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from experiments import bounds
from multistage import InputError
from multistage.accounting.bounds import autarky_gains
from multistage.accounting.bounds.customs import read_customs
from multistage.accounting.bounds.family import Family
from multistage.accounting.bounds.links import Links
from multistage.accounting.bounds.measures import evaluate, share_of
from multistage.accounting.bounds.nearest import nearest_network
from multistage.accounting.bounds.search import optimum
from tests import literal_networks as literal
from tests.random_tables import one_industry

ROW = {"country": "MEX", "destination": "USA", "source": "USA", "share": 0.6}
ROWS = [
    ROW | {"use": "final"},
    ROW | {"industry": "s0", "source": "CHN", "source_industry": "s1", "share": 0.1},
    ROW | {"destination": "DEU", "source": "DEU", "use": "inputs", "share": 0.45},
]
# Mexico has 10 of inputs from each country, and sells 90 of its 100 to the US and China.
EXPORTER = one_industry(
    [[10, 0, 0], [10, 5, 1], [10, 1, 5]], [[0, 45, 45], [5, 30, 1], [5, 1, 30]], ["MEX", "USA", "CHN"]
)


@pytest.mark.parametrize("seed", range(2))
def test_narrowed_programs_equal_the_literal_ones_and_never_widen(seed):
    table = literal.open_table(seed, 4, 2)
    links = Links(table)
    measure = share_of(links, 1, (links.country[:, None] == 0) & (np.arange(4) == 1))
    for sign in (-1, 1):
        signed, values = [measure[0]._replace(scale=sign * measure[0].scale)], []
        for rows, slack in ((ROWS[:1], 1), (ROWS[:1], 0.05), (ROWS, 0.05), (ROWS, 0)):
            family = Family(links, True, read_customs(pd.DataFrame(rows), links, slack))
            network = optimum(family, signed, 2, family.centre)[0]
            values.append(evaluate(network, measure, 2))
            assert values[-1] == pytest.approx(
                literal.second_order(table, measure, sign, rows, slack), abs=1e-6
            )
        assert (sign * np.diff(values) <= 1e-7).all()
        assert sign < 0 or values[-1] < values[0] - 1


@pytest.mark.parametrize(("order", "common"), [(2, True), (3, False)])
def test_every_returned_network_obeys_the_shares(order, common):
    table = literal.open_table(1, 4, 2)
    result = bounds.value_added(
        table, customs=pd.DataFrame(ROWS), slack=0.01, order=order, common_value_added=common
    )
    assert any("rule out the roundabout" in note for note in result.notes)
    for side in ("lower", "upper"):
        shares = literal.dense(result.network(side))
        assert literal.equation_6(table, shares) < 1e-9
        for producer in (0, 1):
            assert (
                np.tensordot(literal.equation_33(table, producer, ROWS, 0.01), shares[producer]).max() < 1e-9
            )
    assert literal.equation_6(table, literal.dense(result.network("point"))) < 1e-9


def test_customs_shares_narrow_exact_autarky_bounds():
    rows = [ROW | {"share": 1}, ROW | {"destination": "CHN", "share": 1}]
    table = one_industry(
        [[40, 5, 5], [2, 50, 5], [10, 5, 50]], [[50, 10, 10], [5, 50, 5], [5, 5, 50]], ["MEX", "USA", "CHN"]
    )
    free = bounds.autarky(table).gains.iloc[0]
    result = bounds.autarky(table, customs=pd.DataFrame(rows), slack=0)
    narrow = result.gains.iloc[0]
    # Exports may hold only the 2 of US inputs, so home sales keep the 10 from China, in 39 of inputs.
    assert narrow["lower"] == pytest.approx(100 * ((50 / 60 * (29 / 39) ** (52 / 68)) ** -0.2 - 1))
    assert free["lower"] < narrow["lower"] and narrow["upper"] == pytest.approx(free["upper"])
    assert autarky_gains(result.network("lower"))[0] == pytest.approx(narrow["lower"])
    with pytest.raises(InputError, match="line 2: the autarky bounds take customs shares of exports only"):
        bounds.autarky(table, customs=pd.DataFrame([ROW | {"destination": "MEX"}]), slack=1)


def test_a_conflict_names_its_lines_and_the_slack_that_would_do():
    rows = [
        ROW | {"share": 0.9},
        ROW | {"country": "USA", "destination": "CHN", "source": "CHN", "share": 1},
        ROW | {"destination": "CHN", "share": 0.9},
    ]
    # Exports hold at least 17 of imports, of which at most 10 are from the US: 0.588, or 0.9 less 0.312.
    with pytest.raises(InputError, match=r"MEX_all: lines 2, 4 cannot hold together.*slack of 0.32 would"):
        bounds.value_added(EXPORTER, customs=pd.DataFrame(rows))
    assert len(bounds.value_added(EXPORTER, customs=pd.DataFrame(rows), slack=0.32).bounds) == 1


@pytest.mark.parametrize(("processing", "multiple"), [(0, 1), (0.75, 0.5)])
def test_the_point_estimate_solves_equation_34(processing, multiple):
    table = literal.open_table(2)
    links, sales = Links(table), literal.flows(table)[0]
    weights, usual = sales[0] / sales[0].sum(), sales[:, 0] / sales[0].sum()
    goal = []
    for buyer in [0, 1, 2] * 2:  # equation 35 and footnote 48
        added = (1 - usual.sum()) * (multiple if buyer else 2 - multiple)
        sources = np.array([0, 0.6, 0.4]) if buyer == 1 else np.append(0, usual[1:] / usual[1:].sum())
        imports = (1 - processing) * usual[1:].sum() / usual.sum() + processing * (buyer > 0)
        goal.append([*((1 - added) * (imports * sources + [1 - imports, 0, 0])), added])
    goal = np.array(goal)
    cost = 100 * weights[:, None] * goal

    def gaps(x):
        return np.append((weights @ x.reshape(6, 4))[:3] - usual, x.reshape(6, 4).sum(axis=1) - 1)

    truth = minimize(
        lambda x: cost.ravel() @ (x - goal.ravel()) ** 2,
        goal.ravel(),
        jac=lambda x: 2 * cost.ravel() * (x - goal.ravel()),
        method="SLSQP",
        bounds=[(0, 1)] * 24,
        constraints={"type": "eq", "fun": gaps},
        options={"ftol": 1e-15, "maxiter": 500},
    )
    network = nearest_network(links, read_customs(pd.DataFrame([ROW]), links, 0.05), processing, multiple)
    np.testing.assert_allclose(literal.dense(network)[0], truth.x.reshape(6, 4)[:, :3], atol=1e-6)


def test_roundabout_customs_shares_give_back_the_roundabout_figure():
    table = literal.open_table(3, 4, 2)
    imports = table.intermediate[1:, :, 0, 0] / table.intermediate[1:, :, 0, 0].sum()
    rows = [
        ROW | {"industry": "s0", "share": imports[0].sum()},
        ROW | {"industry": "s0", "source_industry": "s1", "share": imports[0, 1]},
    ]
    result = bounds.value_added(table, customs=pd.DataFrame(rows), slack=0, order=2)
    row = result.bounds.iloc[0]
    assert row["point"] == pytest.approx(row["roundabout"], abs=1e-6)
    assert row["lower"] <= row["roundabout"] <= row["upper"] and not result.notes


def test_spreadsheet_spellings_are_read(tmp_path):
    path = tmp_path / "customs.csv"
    path.write_text(
        "Country;Destination;Source;Source industry;Share;Slack;\n\nMexico; us ;USA;;47,5 %;0,1;\n", "utf-16"
    )
    rules = read_customs(path, Links(EXPORTER), 0.05).rules[0]
    assert (list(rules.line), list(rules.share), list(rules.slack)) == ([3], [0.475], [0.1])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([ROW | {"share": 47}], "line 2: The share 47 is not a number from 0 to 1"),
        ([ROW, ROW | {"source": "CHN", "share": None}], "line 3 has no share"),
        ([ROW | {"source": "MEX"}], "shares are of imported inputs"),
        ([ROW | {"destination": "USB"}], "line 2: Unknown country 'USB'. Did you mean 'USA'"),
        ([ROW | {"industy": "s0"}], "Did you mean 'industry'"),
        ([ROW | {"use": "capital"}], "Unknown use"),
        ([{"country": "MEX", "share": 1}], "needs the columns country, destination, source, share"),
        ([ROW, ROW | {"use": "final"}], "line 3: Line 2 already gives"),
        ([ROW, ROW | {"source": "CHN"}], "lines 2, 3: the shares sum to 1.2, which is more than one"),
        ([ROW, ROW | {"source_industry": "s0", "share": 0.7}], "more than their total on line 2"),
        ([], "is empty"),
    ],
)
def test_bad_shares_are_explained(rows, message):
    with pytest.raises(InputError, match=message):
        read_customs(pd.DataFrame(rows), Links(literal.open_table(0, 3, 2)), 0.05)


def test_shares_that_the_table_does_not_bear_out_are_noted():
    rows = [ROW | {"use": "inputs"}, ROW | {"country": "USA", "source": "MEX"}]
    unused, unsupplied = read_customs(pd.DataFrame(rows), Links(EXPORTER), 0.05).notes
    assert "line 2: no effect" in unused and "line 3: the table has no inputs from that source" in unsupplied

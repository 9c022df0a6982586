import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import estimation
import experiments
from experiments import figures
from multistage import InputError

EXAMPLES = Path(__file__).parents[3] / "examples"
COLUMNS = {
    *(
        "scale",
        "mean_trade_cost",
        "elasticity",
        "elasticity_final",
        "elasticity_inputs",
        "gravity_elasticity",
    ),
    *("trade_to_gdp", "trade_to_gdp_fixed_stages", "trade_to_gdp_roundabout"),
    *("absorbed", "platform", "round_trip"),
}


@pytest.mark.slow
def test_from_a_table_to_a_report_with_a_counterfactual(cli):
    status, out, _ = cli("run", "--scales", "0.8,1,1.25")
    assert status == 0 and "Sweep over trade costs" in out
    assert set(pd.read_csv("runs/001/sweep.csv")) >= COLUMNS
    assert Path("runs/001/report.html").read_text().count("<figure>") == 10

    assert cli("counterfactual", "runs/001", EXAMPLES / "tariff_war.toml")[0] == 0
    welfare = pd.read_csv("runs/001/welfare.csv", index_col="country")
    assert set(welfare["real_wage"].nsmallest(2).index) == {"CHN", "USA"}
    status, _, error = cli("report", "runs/001")
    assert status == 2 and "--force" in error
    assert cli("report", "runs/001", "--force")[0] == 0
    page = Path("runs/001/report.html").read_text()
    assert "A tariff war" in page and "http" not in page.replace("base64", "").split("<figure>")[0]

    status, _, error = cli("sweep", "runs/001", "--scales", "1,1e200", "--out", "far")
    assert status == 3 and "scale 1e+200" in error
    assert list(pd.read_csv("far/sweep.csv")["converged"]) == [True, False]

    assert cli("estimate", "--seed", 1, "--out", "runs/001", "--force")[0] == 0
    assert Path("runs/001/superseded-1/report.html").exists() and not Path("runs/001/sweep.csv").exists()
    for file in Path("far").iterdir():
        shutil.copy(file, "runs/001")
    assert "another economy" in cli("report", "runs/001")[2]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sweep", "nowhere"], "saved run"),
        (["sweep", "nowhere", "--scales", "1,0"], "above 0"),
        (["run", "--scales", "1;2"], "commas"),
        (["run", "--bands", "detla"], "Did you mean 'delta'"),
        (["report", "nowhere"], "saved run"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, arguments, words):
    status, _, error = cli(*arguments)
    assert status == 2 and words in error and not Path("runs").exists()


def test_labels_stay_text_in_the_page(known_world):
    names = ["<b>", "=1+1", "$x^$", "{{ y }}", "E", "F"]
    table = known_world.table.aggregate(countries={new: [f"C{n}"] for n, new in enumerate(names)})
    fit = estimation.estimate(table, distances=known_world.distances)
    changed = experiments.counterfactual(fit, {"name": "<script>$^$", "tariffs": {"rate": 0.1}})
    curve = experiments.sweep(fit, [1, 1.2])
    page = experiments.report(fit, curve, changed).html
    assert "<b>" not in page and "<script>" not in page and "&lt;b&gt;" in page

    ax = Figure().subplots()
    assert figures.sweep.trade_to_gdp(curve, ax=ax) is ax
    np.testing.assert_array_equal(ax.lines[2].get_ydata(), curve["trade_to_gdp_roundabout"])
    with pytest.raises(InputError, match="no scale 3"):
        figures.sweep.exports_by_cost(curve, 3)

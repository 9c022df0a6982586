"""One figure draws the welfare of every model."""

from pathlib import Path

import numpy as np
import pytest

import multistage
from experiments import figures
from tests.pages import axes, rows_of

SAMPLES = Path(__file__).parents[2] / "samples" / "format_1"


def changes(result, column):
    return getattr(result, column).set_index("country")


@pytest.mark.parametrize(
    ("kind", "load", "wanted"),
    [
        ("roundabout", "Roundabout", lambda result: result.welfare["real_wage"]),
        ("counterfactual", "Counterfactual", lambda result: result.welfare["real_wage"]),
        ("sweep", "Sweep", lambda result: changes(result, "welfare").query("scale == 1.1")["real_wage"]),
        ("fragmentation", "Fragmentation", lambda result: changes(result, "changes")["real_wage"]),
        (
            "gains_counterfactual",
            "GainsCounterfactual",
            lambda result: 100 * np.exp(changes(result, "countries")["real_wage"]) - 100,
        ),
    ],
)
def test_it_draws_percent_changes(kind, load, wanted):
    result = getattr(multistage, load).load(SAMPLES / kind)
    ax = figures.counterfactual.welfare(result, "real_wage", axes())
    assert len(rows_of(ax)) == 4 and list(ax.lines[1].get_ydata()) == list(ax.get_yticks())
    assert ax.lines[1].get_xdata() == pytest.approx(wanted(result)[rows_of(ax)].to_numpy())


def test_it_draws_bounds():
    result = multistage.bounds.CounterfactualBounds.load(SAMPLES / "counterfactual_bounds")
    ax = figures.counterfactual.welfare(result, ax=axes())
    rows = changes(result, "bounds").query("measure == 'real_spending'").loc[rows_of(ax)]
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    np.testing.assert_array_equal(ends, rows[["lower", "upper"]])


def test_it_refuses_what_has_no_scenario():
    with pytest.raises(multistage.InputError, match=r"figures\.gains\.losses"):
        figures.counterfactual.welfare(multistage.Gains.load(SAMPLES / "gains"))
    with pytest.raises(multistage.InputError, match=r"solved scales are: 1, 1\.1"):
        figures.counterfactual.welfare(multistage.Sweep.load(SAMPLES / "sweep"), scale=2)
    with pytest.raises(multistage.InputError, match="on a table"):
        figures.counterfactual.flows(multistage.Roundabout.load(SAMPLES / "roundabout"))

import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import fragmentation, fragmentation_sweep
from experiments.cli import fragmentation as command
from experiments.figures import fragmentation as draw
from experiments.figures import style
from multistage import InputError

LIST = "country,labor,capital,trade_cost\n=A1,1,6,1.02\n$B^$,2,3,1.1\nC,8,1,1.01\nD,0,1,1.2\n"


@pytest.fixture
def ax():
    return style.canvas()[1][0]


@pytest.fixture(scope="module")
def grid():
    return fragmentation()


def test_the_command_saves_what_its_twin_computes(cli):
    status, out, _ = cli("fragmentation", "--free-trade", "--no-figures", "--component-share", 0.4)
    assert status == 0 and "The effect of fragmentation" in out
    saved, expected = (
        pd.read_csv("runs/001/countries.csv"),
        fragmentation(free_trade=True, component_share=0.4),
    )
    assert saved.fragmented.tolist() == [False] * 41 + [True] * 41
    pd.testing.assert_frame_equal(saved.astype({"country": str}), expected.countries, check_dtype=False)
    record = json.loads(Path("runs/001/fragmentation.json").read_text())
    assert record["violation"] < 1e-8 and record["settings"]["component_share"] == 0.4


def test_the_commands_defaults_are_its_twins():
    options = inspect.signature(command.fragmentation).parameters
    for name, parameter in inspect.signature(fragmentation).parameters.items():
        assert options[name].default == parameter.default


def test_a_list_with_a_sweep_and_all_figures(cli):
    Path("list.csv").write_text(LIST)
    assert cli("fragmentation", "list.csv", "--scales", "0,1", "--subset", "C,$B^$", "--out", "out")[0] == 0
    figures = {path.stem for path in Path("out").glob("*.png")}
    assert figures == {"production", "regimes", "trade", "winners", "curves"}
    assert len(pd.read_csv("out/curves.csv")) == 8 and pd.read_csv("out/changes.csv").country[0] == "'=A1"


def test_nothing_is_replaced_by_accident(cli):
    run = ("fragmentation", "--free-trade", "--no-figures", "--out", "out")
    assert [cli(*run)[0], cli(*run)[0], cli(*run, "--force")[0]] == [0, 2, 0]
    Path("countries.csv").write_text(LIST)
    status, _, error = cli("fragmentation", "countries.csv", "--out", ".", "--force")
    assert status == 2 and "replace your list" in error and Path("countries.csv").read_text() == LIST


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bad.csv"], "bad.csv, line 3: trade_cost"),
        (["absent.csv"], "no file absent.csv"),
        (["--y-labor-share", "1"], "must be below 1"),
        (["--cost-scale", "-1"], "at least 0"),
        (["--sweep", "--free-trade"], "cannot go with"),
        (["--scales", "low"], "--scales takes numbers"),
    ],
)
def test_bad_input_leaves_nothing_behind(cli, arguments, message):
    Path("bad.csv").write_text(LIST.replace("1.1", "0.1"))
    status, _, error = cli("fragmentation", *arguments)
    assert status == 2 and message in error and not Path("runs").exists()


@pytest.mark.parametrize("kind", ["trade_regime", "affiliate"])
def test_each_cell_of_a_map_has_the_colour_that_the_legend_gives_its_regime(grid, ax, kind):
    mesh, legend = draw.regime_map(grid, kind, ax=ax).collections[0], ax.get_legend()
    colors = {patch.get_label().replace("\n", " "): patch.get_facecolor() for patch in legend.get_patches()}
    expected = [colors[label] for label in grid.countries[kind][grid.countries.fragmented]]
    np.testing.assert_allclose(mesh.to_rgba(mesh.get_array()).reshape(-1, 4), expected)
    dots = sum(len(line.get_xdata()) for line in ax.lines)
    assert dots == (kind == "affiliate") * (grid.changes.trade_to_gdp < 0).sum()


def test_a_profile_takes_the_nearest_row_of_the_grid(grid, ax):
    draw.production_shares(grid, trade_cost=1.3, ax=ax)
    row = grid.countries[grid.countries.fragmented & grid.countries.trade_cost.between(1.3, 1.33)]
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), row[["labor", "share_c"]])


def test_winners_and_curves_show_the_results_numbers(grid):
    _, (left, right) = style.canvas(2)
    np.testing.assert_array_equal(
        draw.winners_and_losers(grid, ax=left).collections[0].get_array().ravel(), grid.changes.welfare
    )
    sweep = fragmentation_sweep({"labor": [0.2, 0.8], "trade_cost": 1.05}, [0.5, 1])
    line = draw.cost_curves(sweep, "herfindahl", ax=right).lines[1]
    np.testing.assert_array_equal(
        line.get_xydata(), sweep.curves.query("fragmented")[["scale", "herfindahl"]]
    )
    with pytest.raises(InputError, match="Unknown group 'subset'"):
        draw.cost_curves(sweep, group="subset", ax=right)


@pytest.mark.parametrize("costs", [[1.0], [9.0, 8.0]])
def test_a_world_without_trade_can_be_drawn(costs):
    result = fragmentation({"labor": 0.4, "trade_cost": costs})
    figure, axes = style.canvas(2, 2)
    for function, ax in zip(
        (draw.regime_map, draw.trade_volumes, draw.winners_and_losers), axes, strict=False
    ):
        assert len(function(result, ax=ax).collections[-1].get_offsets()) == len(costs)
    figure.draw_without_rendering()

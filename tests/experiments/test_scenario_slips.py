"""Every command that takes a scenario passes on its warnings, and says who is in its groups."""

import json
from pathlib import Path

import numpy as np
import pytest

import multistage
from experiments.johnson_moxnes.bands import Bands

COMMANDS = [
    ("gains", "gains --scenario"),
    ("counterfactual", "counterfactual run"),
    ("counterfactual", "counterfactual --sequential 0"),
    ("counterfactual_bounds", "bounds counterfactual --merge all --keep USA,DEU,FRA,GBR,ITA"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "command"), COMMANDS)
def test_a_slip_reaches_standard_error_and_the_record(kind, command, cli, example_fit):
    example_fit.save("run")
    Path("slip.json").write_text('{"tariffs": [{"exporter": "USA", "importer": "EU", "rate": 2.5}]}')
    status, printed, error = cli(*command.split(), "slip.json", "--out", "result")
    assert status == 0, error
    assert error.count("write rate = 0.025") == 1 and "Warning: slip.json" in printed
    record = json.loads(Path(f"result/{kind}.json").read_text(encoding="utf-8"))
    assert "write rate = 0.025" in record["warnings"][0]
    assert any(note.startswith("EU (as of 2019) stands for DEU, FRA, GBR, ITA.") for note in record["notes"])


@pytest.mark.slow
def test_bootstrap_workers_get_the_same_scenario(example_fit, tmp_path, monkeypatch):
    """They read the record again, and need the year too: Britain was in the EU in 2019."""
    (tmp_path / "rates.csv").write_text("exporter,importer,rate\nUSA,EU,0.25\n")
    again = []

    def around(self, estimate, world, pieces, outcome):
        monkeypatch.chdir(tmp_path.parent)
        again.append(outcome.func(example_fit.economy, **json.loads(json.dumps(outcome.keywords))))
        return np.stack([estimate] * 3), {"method": "delta", "missing": 0}

    monkeypatch.setattr(Bands, "around", around)
    monkeypatch.chdir(tmp_path)
    result = multistage.counterfactual(example_fit, {"tariffs": {"file": "rates.csv"}}, bands="bootstrap")
    assert result.welfare.loc["GBR", "tariff_revenue"] > 0
    np.testing.assert_allclose(again[0], result.welfare[["real_wage", "real_spending"]], atol=1e-9)

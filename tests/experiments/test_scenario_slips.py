"""Every command that takes a scenario passes on its warnings, and says who is in its groups."""

import json
from pathlib import Path

import pytest

COMMANDS = [
    ("gains", "gains --scenario"),
    ("counterfactual", "counterfactual run"),
    ("counterfactual", "counterfactual --sequential 0"),
    ("counterfactual_bounds", "bounds counterfactual --merge all --keep USA,DEU,FRA,ITA"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "command"), COMMANDS)
def test_a_slip_reaches_standard_error_and_the_record(kind, command, cli, example_fit):
    example_fit.save("run")
    Path("slip.json").write_text('{"tariffs": [{"exporter": "USA", "importer": "EU27", "rate": 2.5}]}')
    status, printed, error = cli(*command.split(), "slip.json", "--out", "result")
    assert status == 0, error
    assert error.count("write rate = 0.025") == 1 and "Warning: slip.json" in printed
    record = json.loads(Path(f"result/{kind}.json").read_text(encoding="utf-8"))
    assert "write rate = 0.025" in record["warnings"][0]
    assert any(note.startswith("EU27 stands for DEU, FRA, ITA.") for note in record["notes"])

import json
import subprocess
import sys

import jax
import pandas as pd
import pytest

import estimation
from multistage import ConvergenceError


def test_estimate_writes_a_numbered_run(cli, tmp_path, example_fit):
    status, out, err = cli("estimate")
    assert (status, err) == (0, "")
    assert "distance_elasticity" in out
    record = json.loads((tmp_path / "runs/001/run.json").read_text())
    assert (record["converged"], record["objective"]) == (True, example_fit.objective)
    assert len(record["inputs"]["table"]["sha256"]) == 64
    assert len(pd.read_csv(tmp_path / "runs/001/parameters.csv")) == 4 * 20
    status, _, err = cli("estimate", "--out", "runs/001")
    assert status == 2
    assert "--force" in err


def test_a_search_that_did_not_converge(cli, tmp_path, example_fit):
    status, out, _ = cli("estimate", "--max-evaluations", 2, "--out", "short")
    assert (status, out) == (3, "")
    assert not (tmp_path / "short/parameters.csv").exists()
    with pytest.raises(ConvergenceError):
        estimation.load("short")
    example_fit.save("good")
    assert cli("estimate", "--max-evaluations", 2, "--out", "good", "--force")[0] == 3
    assert estimation.load("good").converged


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv"),
        (["--distances", "few.csv"], "AUS"),
        (["--manufacturing", "CC"], "Did you mean 'C'"),
        (["--stages", "0"], "stages"),
        (["--draws", "-5"], "draws"),
        (["--device", "tpu"], "Unknown device"),
    ],
)
def test_bad_input_exits_with_2(cli, tmp_path, arguments, message):
    (tmp_path / "few.csv").write_text("iso_o,iso_d,dist\nARG,BRA,1\n")
    status, _, err = cli("estimate", *arguments)
    assert status == 2
    assert message in err
    assert not (tmp_path / "runs").exists()


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_asking_for_an_absent_gpu(cli):
    status, _, err = cli("estimate", "--device", "gpu")
    assert status == 2
    assert "no GPU" in err


def test_help_does_not_import_jax():
    code = (
        "import sys, experiments.cli as c; assert c.invoke(['--help']) == 0; assert 'jax' not in sys.modules"
    )
    assert (
        "estimate"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    )

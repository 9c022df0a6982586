import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import estimation
from estimation import jobs
from experiments.cli._jobs import checkpoint_for
from tests.estimation.twins import one_stage_fit


@pytest.fixture
def run(tmp_path):
    return one_stage_fit().save(tmp_path / "run")


def finished_jobs(folder):
    return len(list(Path(folder).glob("unfinished-*/job-*.npz")))


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize(
    ("command", "home", "result"),
    [
        (["bootstrap", "run", "--replications", 3], "run", "run/bootstrap_replications.csv"),
        (["multistart", "run/run.json", "--starts", 3], "run", "run/multistart.csv"),
        (["recover", "--countries", 20, "--stages", 1, "--replications", 3], "runs", "runs/001/recovery.csv"),
    ],
    ids=["bootstrap", "multistart", "recover"],
)
def test_the_same_command_resumes_after_ctrl_c(cli, run, monkeypatch, command, home, result):
    write, written = jobs._Checkpoint.write, []

    def write_then_interrupt(self, job, outputs):
        write(self, job, outputs)
        written.append(job)
        if len(written) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(jobs._Checkpoint, "write", write_then_interrupt)
    status, out, err = cli(*command)
    assert (status, out, finished_jobs(home)) == (130, "", 2)
    assert "The same command resumes" in err
    assert not Path(result).exists()
    assert cli(*command)[::2] == (0, "")
    assert [job.split()[0] for job in written] == ["0", "1", "2"]
    assert not list(Path(home).glob("unfinished-*"))
    assert cli(*command, "--out", "straight")[0] == 0
    assert Path(result).read_bytes() == Path("straight", Path(result).name).read_bytes()
    status, _, err = cli(*command, "--out", "straight")
    assert status == 2
    assert "--force" in err


def test_a_changed_input_starts_a_new_checkpoint(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("first")
    before = checkpoint_for("compare", {"tables": [table]}, None)
    assert before == checkpoint_for("compare", {"tables": [table.rename(tmp_path / "moved.csv")]}, None)
    table.write_text("second")
    assert before != checkpoint_for("compare", {"tables": [table]}, None)


def test_compare_takes_the_options_of_estimate(cli):
    status, out, _ = cli("compare", "--stages", "1", "--years", "2019", "--fixed", "distance_elasticity=0.3")
    assert status == 0
    assert "1 converged of 1" in out
    row = pd.read_csv("runs/001/comparison.csv").iloc[0]
    assert (
        estimation.load(Path("runs/001", row["run"])).distance_elasticity == row["distance_elasticity"] == 0.3
    )


def test_compare_saves_what_it_has_and_exits_with_3(cli):
    status, _, err = cli("compare", "--stages", "1", "--max-evaluations", 1, "--out", "short")
    assert status == 3
    assert "did not converge" in err
    assert not json.loads(Path("short/comparison.json").read_text())["converged"]
    assert pd.read_csv("short/comparison.csv")["objective"].isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bootstrap", "absent"], "absent"),
        (["bootstrap", "run", "--replications", 1], "at least 2"),
        (["multistart", "run", "--spread", 0], "spread"),
        (["recover", "run", "--countries", 5], "its own countries"),
        (["compare", "absent_*.csv"], "absent_"),
        (["compare", "--years", "2011-1995"], "rising ranges"),
    ],
)
def test_bad_input_exits_with_2(cli, run, arguments, message):
    status, _, err = cli(*arguments)
    assert status == 2
    assert message in err
    assert not list(Path().glob("*/unfinished-*"))


def test_a_scheduler_without_dask(cli, run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = cli("bootstrap", run, "--scheduler", "unused")
    assert status == 2
    assert "dask extra" in err


@pytest.mark.slow
def test_a_scheduler_that_is_not_there(cli, run):
    dask = pytest.importorskip("distributed").client.dask
    with socket.socket() as own, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        own.bind(("127.0.0.1", 0))  # held, but not listening
        status, _, err = cli("bootstrap", run, "--scheduler", f"tcp://127.0.0.1:{own.getsockname()[1]}")
    assert status == 2
    assert "Cannot reach" in err


@pytest.mark.slow
def test_a_killed_command_resumes_with_the_same_numbers(cli, run):
    command = ["bootstrap", str(run), "--replications", "30"]
    environment = os.environ | {"PYTHONPATH": str(Path(estimation.__file__).parents[1])}
    with subprocess.Popen([sys.executable, "-m", "experiments.cli", *command], env=environment) as process:
        try:
            wait_until(lambda: finished_jobs(run) >= 3 or process.poll() is not None)
        finally:
            process.kill()
    assert 3 <= finished_jobs(run) < 30
    assert cli(*command)[0] == cli(*command, "--out", "straight")[0] == 0
    name = "bootstrap_replications.csv"
    assert (run / name).read_bytes() == Path("straight", name).read_bytes()


@pytest.mark.slow
def test_a_dask_cluster_loses_a_worker_and_no_result(cli, run, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("PYTHONPATH", str(Path(estimation.__file__).parents[1]))
    # Dask gives its workers one BLAS thread, and the count of threads decides the last digit of a sum.
    for library in ("OPENBLAS", "MKL", "OMP"):
        monkeypatch.setenv(f"{library}_NUM_THREADS", "1")
    command = ["bootstrap", str(run), "--replications", "30"]
    subprocess.run([sys.executable, "-m", "experiments.cli", *command, "--out", "straight"], check=True)
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        ThreadPoolExecutor(1) as watcher,
    ):

        def kill_a_busy_worker():
            wait_until(lambda: finished_jobs(run) >= 4)
            nanny = next(
                x for x in cluster.workers.values() if cluster.scheduler.workers[x.worker_address].processing
            )
            address = nanny.worker_address
            os.kill(nanny.pid, 9)
            return address, finished_jobs(run)

        killed = watcher.submit(kill_a_busy_worker)
        assert cli(*command, "--scheduler", cluster.scheduler_address)[0] == 0
        address, finished = killed.result()
        assert finished < 30
        assert address not in cluster.scheduler.workers
    name = "bootstrap_replications.csv"
    assert (run / name).read_bytes() == Path("straight", name).read_bytes()

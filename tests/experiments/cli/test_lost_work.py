"""Long work is refused before it starts, or else kept."""

import errno
import functools
import os
import subprocess
import sys
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import pytest

import estimation
import multistage
from estimation import jobs
from estimation.inference import bootstrap as resampling
from multistage.core.checks import LIMITS
from multistage.core.kernel_cache import drop_damaged_kernels
from tests.estimation.twins import one_stage_fit

ROOT = Path(estimation.__file__).parents[1]


@pytest.fixture
def done(tmp_path, monkeypatch):
    """Saves ``run``, and makes replications instant. It lists them; 3 is interrupted the first time."""
    one_stage_fit().save(tmp_path / "run")
    numbers = []

    def replicate(model, number, seed):
        numbers.append(number)
        if number == 3 and numbers.count(3) == 1:
            raise KeyboardInterrupt
        return model.solution.values + 1e-3 * number

    monkeypatch.setattr(resampling, "replicate", replicate)
    return numbers


@pytest.mark.parametrize("short", [2, 4])
def test_a_short_run_keeps_the_jobs_of_a_longer_one(cli, done, short):
    assert cli("bootstrap", "run", "--replications", 6)[0] == 130
    status, _, err = cli("bootstrap", "run", "--replications", short)
    assert status == 0 and "kept for the longer run" in err
    assert cli("bootstrap", "run", "--replications", 6, "--force")[::2] == (0, "")
    assert done == [0, 1, 2, 3, 3, 4, 5]
    assert not list(Path("run").glob("unfinished-*"))


@pytest.mark.parametrize(
    "text", ["", '{"format_v', "[]", '{"format_version": "x"}', '{"format_version": 1, "identity": {"a": 1}}']
)
def test_a_damaged_checkpoint_resumes(cli, done, text):
    assert cli("bootstrap", "run", "--replications", 5)[0] == 130
    next(Path("run").glob("unfinished-*/checkpoint.json")).write_text(text)
    assert cli("bootstrap", "run", "--replications", 5)[::2] == (0, "")
    assert done == [0, 1, 2, 3, 3, 4]


def test_a_checkpoint_that_cannot_be_used_is_not_said_to_resume(cli, done):
    cli("bootstrap", "run", "--replications", 5)
    next(Path("run").glob("unfinished-*/checkpoint.json")).write_text('{"format_version": 99}')
    status, _, err = cli("bootstrap", "run", "--replications", 5)
    assert status == 2 and "Upgrade" in err and "resumes" not in err
    assert len(list(Path("run").glob("unfinished-*/job-*"))) == 3


def test_a_bootstrap_whose_run_was_replaced_is_saved_elsewhere(cli, done, monkeypatch):
    other = estimation.load(ROOT / "tests/samples/format_1/run")

    def replicate(model, number, seed):
        other.save("run", force=True)
        return model.solution.values + 1e-3 * number

    monkeypatch.setattr(resampling, "replicate", replicate)
    status, _, err = cli("bootstrap", "run", "--replications", 2)
    assert status == 2 and "not computed from the run" in err and f"saved in {Path('runs/001')}" in err
    assert not list(Path("run").glob("bootstrap*"))
    assert len(estimation.Bootstrap.load("runs/001").technology) == len(one_stage_fit().countries)


@pytest.mark.parametrize(
    "command",
    [
        "bootstrap run",
        "multistart run",
        "sweep run",
        "report run",
        "estimate absent.csv --out run/new/deeper",
        "compare absent.csv --out run --force",
        "value-added absent.csv",
        "gains absent.csv --out run",
        "bounds autarky absent.csv --out run",
        "fragmentation absent.csv --out run",
        "table absent.csv --out run/table.csv",
    ],
)
def test_a_read_only_folder_is_refused_before_any_work(cli, done, monkeypatch, command):
    def read_only(dir):  # permissions would not stop a test that runs as root
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(tempfile, "TemporaryFile", read_only)
    status, _, err = cli(*command.split())
    assert status == 2 and "Cannot write in" in err and "instead" not in err and not done


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("bootstrap run --replications", "replications"),
        ("sweep run --bands bootstrap --replications", "replications"),
        ("recover --replications", "replications"),
        ("multistart run --starts", "starts"),
        ("recover --countries", "countries"),
        ("benchmark --countries", "countries"),
        ("benchmark --draws", "draws"),
        ("recover --draws", "draws"),
        ("estimate --draws", "draws"),
        ("sweep --draws", "draws"),
        ("estimate --max-evaluations", "max_evaluations"),
        (f"bounds counterfactual {ROOT / 'examples/nafta_inputs.toml'} --blends", "blends"),
    ],
)
def test_a_count_beyond_its_limit_is_refused(cli, done, command, name):
    status, _, err = cli(*command.split(), LIMITS[name] + 1)
    assert status == 2 and f"{name} is limited to {LIMITS[name]:,}" in err


def test_every_limit_is_stated():
    page = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    assert [name for name, most in LIMITS.items() if f"| `{name}` | {most:,} |" not in page] == []
    for sweep in (multistage.sweep, multistage.fragmentation_sweep):
        with pytest.raises(multistage.InputError, match="scales is limited"):
            sweep(None, range(1, LIMITS["scales"] + 2))


def test_only_damaged_kernels_leave_the_cache(tmp_path):
    whole, check = zlib.compress(os.urandom(500)), drop_damaged_kernels.__wrapped__
    for name, content in {"a-cache": whole, "b-cache": whole[:200], "c-cache": b"", "mine": b""}.items():
        (tmp_path / name).write_bytes(content)
    check(str(tmp_path))
    assert {path.name for path in tmp_path.iterdir()} == {"a-cache", "mine", "multistage-checked"}
    (tmp_path / "a-cache").write_bytes(whole[:-1])
    check(str(tmp_path))
    assert not (tmp_path / "a-cache").exists()


@pytest.mark.slow
def test_a_truncated_kernel_is_compiled_and_kept_again(tmp_path):
    code = "import jax; from multistage.core.runtime import float64; float64(jax.jit(jax.numpy.sin))(1.0)"
    names = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    command = [sys.executable, "-W", "error::UserWarning", "-c", code]
    subprocess.run(command, env=os.environ | names, cwd=ROOT, check=True)
    (entry,) = tmp_path.glob("*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    subprocess.run(command, env=os.environ | names, cwd=ROOT, check=True)
    assert entry.stat().st_size > 100


@pytest.mark.parametrize("command", ["bootstrap run", "multistart run", "recover run", "compare --stages 1"])
def test_the_device_reaches_the_jobs(cli, done, monkeypatch, command):
    def stop(sender, device, *_):
        raise multistage.InputError(f"a job on {device}")

    monkeypatch.setattr(jobs, "_run", stop)
    assert "a job on cpu" in cli(*command.split(), "--device", "cpu")[2]
    assert "Unknown device" in cli(*command.split(), "--device", "tpu")[2]


def test_a_job_runs_on_its_device_in_any_thread_and_shares_a_gpu_in_another_process(monkeypatch):
    def where():
        return {"on": str(jax.default_device.value), "takes": os.getenv("XLA_PYTHON_CLIENT_PREALLOCATE", "")}

    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE")
    with ThreadPoolExecutor(1) as pool:
        found = jobs.run_jobs(where, {"a": ()}, executor=pool, identity={}, device="cpu")["a"]
    assert found == {"on": str(jax.devices("cpu")[0]), "takes": ""}
    assert jobs._run(-1, "auto", where)["takes"] == "false"


@pytest.mark.slow
def test_a_dask_scheduler_needs_no_part_of_the_package(cli, tmp_path):
    distributed, psutil = pytest.importorskip("distributed"), pytest.importorskip("psutil")
    one_stage_fit().save("run")
    hide = "import sys; sys.modules.update(dict.fromkeys(['multistage', 'estimation', 'jax'] if %s else []))"
    local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "address.json"]
    start = functools.partial(subprocess.Popen, env=os.environ | {"PYTHONPATH": str(ROOT)})

    def dask(role, *options):
        code = f"{hide % (role == 'scheduler')}; from distributed.cli.dask_{role} import main; main()"
        return start([sys.executable, "-c", code, *local, *options])

    with (
        dask("scheduler", "--port", "0") as scheduler,
        dask("worker", "--no-nanny", "--nthreads", "1") as worker,
    ):
        try:
            with distributed.Client(scheduler_file="address.json", set_as_default=False) as client:
                client.wait_for_workers(1, timeout=60)
                address = client.scheduler.address
            assert (
                cli("bootstrap", "run", "--replications", 2, "--scheduler", address, "--device", "cpu")[0]
                == 0
            )
            if jax.default_backend() == "cpu":  # a worker's own error comes back as it is
                status, _, err = cli("multistart", "run", "--scheduler", address, "--device", "gpu")
                assert status == 2 and "no GPU" in err
            ports = [x for p in (scheduler, worker) for x in psutil.Process(p.pid).net_connections()]
            assert {x.laddr.ip for x in ports if x.status == "LISTEN"} == {"127.0.0.1"}
        finally:
            worker.kill()
            scheduler.kill()
    here = estimation.bootstrap(one_stage_fit(), 2).replications
    assert abs(estimation.Bootstrap.load("run").replications - here).max(axis=None) < 1e-7


def test_a_recovery_of_one_run_is_not_saved_beside_another(tmp_path):
    recovery = multistage.recover(one_stage_fit(), 1)
    recovery.save(one_stage_fit().save(tmp_path / "own"))
    with pytest.raises(multistage.InputError, match="not computed from the run"):
        recovery.save(estimation.load(ROOT / "tests/samples/format_1/run").save(tmp_path / "other"))

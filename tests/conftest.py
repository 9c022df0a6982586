import os
import tempfile
from pathlib import Path

import jax
import pytest

import estimation
from experiments.cli import invoke
from multistage.core.compilation import QUICK_COMPILATION
from tests import fit_oracles, oracles

# The tests run on a GPU when there is one, and their processes must then share its memory.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
# Most of the suite's time would go into optimising kernels that then run for milliseconds. Set XLA_FLAGS to
# anything, even nothing, to test them as users get them.
os.environ.setdefault("XLA_FLAGS", " ".join(f"--{k}={v}".lower() for k, v in QUICK_COMPILATION.items()))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for pytest's workers, which already fill the cores
jax.config.update("jax_numpy_rank_promotion", "raise")


@pytest.fixture(scope="session", autouse=True)
def _compile_once(tmp_path_factory):
    """Workers and subprocesses share compiled kernels, in a scratch folder unless one was named."""
    with tempfile.TemporaryDirectory() as own:
        shared = "PYTEST_XDIST_WORKER" in os.environ
        folder = str(tmp_path_factory.getbasetemp().parent / "kernels") if shared else own
        folder = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", folder)
        jax.config.update("jax_compilation_cache_dir", folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real tables that may not be redistributed; reference figures lie beside it."""
    folder = os.environ.get("MULTISTAGE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set MULTISTAGE_DATA to the folder of real tables")
    return Path(folder)


@pytest.fixture(scope="session")
def reference(data):
    return data.parent / "reference"


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in a scratch folder; returns the exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = invoke([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def example_fit():
    return estimation.estimate()


@pytest.fixture(scope="session")
def wiod_fit(data, reference):
    table = data / "wiod2013" / "wiod2013_2005.csv.gz"
    return estimation.estimate(table, distances=reference / "wiod2013_distances.csv")


@pytest.fixture(scope="session")
def known_world():
    return oracles.counted_world()


@pytest.fixture(scope="session")
def noisy_world(known_world):
    return fit_oracles.noisy_world(known_world)


@pytest.fixture(scope="session")
def noisy_fit(noisy_world):
    return estimation.estimate(noisy_world.table, distances=noisy_world.distances, labor=noisy_world.labor)

import multiprocessing
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_equal

from estimation.jobs import run_jobs
from multistage import InputError

SAMPLES = Path(__file__).parent / "samples"
JOBS = {f"job/{number}": (number,) for number in range(6)}


def powers(number):
    return {"values": number ** np.arange(3.0), "label": f"n={number}", "odd": number % 2 == 1}


def never(number):
    raise AssertionError("a finished job was run again")


EXPECTED = {name: powers(*arguments) for name, arguments in JOBS.items()}


def test_an_executor_gives_the_same_results_in_the_same_order():
    first_may_end, seen = threading.Event(), []

    def job(number):
        assert number or first_may_end.wait(10)
        return powers(number)

    def progress(line):
        seen.append(line)
        if line.startswith("5 "):
            first_may_end.set()

    with ThreadPoolExecutor(2) as pool:
        found = run_jobs(job, JOBS, executor=pool, identity={}, progress=progress)
    assert list(found) == list(JOBS)
    assert_equal(found, EXPECTED)
    assert seen == [f"{done} of 6 jobs done" for done in range(7)]


@pytest.mark.parametrize("threads", [0, 1])
def test_resumes_after_ctrl_c_without_repeating_a_job(tmp_path, threads):
    calls = []

    def job(number):
        calls.append(number)
        if calls == [0, 1, 2, 3]:
            raise KeyboardInterrupt
        return powers(number)

    with ThreadPoolExecutor(1) as pool:
        options = {
            "checkpoint": tmp_path,
            "identity": {"seed": (1, 2)},
            "executor": pool if threads else None,
        }
        with pytest.raises(KeyboardInterrupt):
            run_jobs(job, JOBS, **options)
        assert_equal(run_jobs(job, JOBS, **options), EXPECTED)
        assert_equal(run_jobs(never, JOBS, **options), EXPECTED)
    assert [calls.count(number) for number in range(4)] == [1, 1, 1, 2]


def test_resumes_after_a_kill(tmp_path):
    code = (
        "import os, sys; from estimation.jobs import run_jobs\n"
        "job = lambda n: os._exit(9) if n == 4 else {'first': n}\n"
        "run_jobs(job, {f'job/{n}': (n,) for n in range(6)}, checkpoint=sys.argv[1], identity={})"
    )
    assert subprocess.run([sys.executable, "-c", code, tmp_path]).returncode == 9
    found = run_jobs(lambda n: {"second": n}, JOBS, checkpoint=tmp_path, identity={})
    assert list(found.values()) == [{"first" if n < 4 else "second": n} for n in range(6)]


def test_another_identity_is_refused_and_a_damaged_job_runs_again(tmp_path):
    run_jobs(powers, JOBS, checkpoint=tmp_path, identity={"seed": 0, "size": 3})
    with pytest.raises(InputError, match=r"another run, which differs in seed\."):
        run_jobs(never, JOBS, checkpoint=tmp_path, identity={"seed": 1, "size": 3})
    for file, length in zip(tmp_path.glob("*.npz"), (0, 2, 100), strict=False):
        file.write_bytes(file.read_bytes()[:length])
    assert_equal(run_jobs(powers, JOBS, checkpoint=tmp_path, identity={"size": 3, "seed": 0}), EXPECTED)
    (tmp_path / "checkpoint.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="Upgrade"):
        run_jobs(never, JOBS, checkpoint=tmp_path, identity={})


def test_checkpoint_format_1_opens(tmp_path):
    folder = shutil.copytree(SAMPLES / "checkpoint_1", tmp_path / "copy")
    found = run_jobs(never, {"job/2": (2,)}, checkpoint=folder, identity={"seed": 7})
    assert_equal(found, {"job/2": powers(2)})


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
def test_executors_that_cannot_work_are_refused():
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        for executor, message in ((pool, "spawn"), (4, "concurrent.futures")):
            with pytest.raises(InputError, match=message):
                run_jobs(never, JOBS, executor=executor, identity={})

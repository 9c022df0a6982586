"""A save that is killed at any point leaves the whole old result or the whole new one, and loses nothing."""

import contextlib
import dataclasses
import itertools
import json
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import estimation
import multistage
from multistage import InputError
from multistage.core import transaction
from multistage.core.results import save_result
from multistage.core.storage import save_files
from tests.every_result import KINDS, LIST
from tests.test_saved_results import SAMPLES, class_of

OLD = SAMPLES / "format_1"
STEPS = ("mkdir", "rmdir", "rename", "replace", "unlink", "link", "symlink", "fsync")
QUICK = ("fragmentation_sweep", "multistart")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these look at symbolic links")


def oldest(kind):
    return min(SAMPLES.glob(f"*/{kind}"), default=None)


def sample(kind):
    return class_of(kind).load(oldest(kind))


def visible(folder):
    """What a program that reads the files directly finds."""
    found = {}
    for place, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files = (Path(place, name) for name in names)
        found |= {file.relative_to(folder).as_posix(): file.read_bytes() for file in files if file.exists()}
    return found


def listing(folder):
    return {(str(path.relative_to(folder)), path.is_symlink()) for path in folder.rglob("*")}


def kills(home, action, copies):
    """Run ``action``, and return copies of ``home`` as it was before each call that changes the disk."""
    states, busy = [], []

    def watched(call):
        def step(*args, **kwargs):
            if not busy:
                busy.append(True)
                states.append(shutil.copytree(home, copies / str(len(states)), True, copy_function=LINK))
                busy.clear()
            return call(*args, **kwargs)

        return step

    with pytest.MonkeyPatch.context() as patch:
        for name in STEPS:
            patch.setattr(os, name, watched(getattr(os, name)))
        action()
    return states


LINK = os.link


def check_kills(result, tmp_path, links=True):
    """Save in ``home/out``, which may exist, and return what it then holds."""
    home = tmp_path / "home"
    home.mkdir(exist_ok=True)
    old, old_names = visible(home), listing(home)
    states = kills(home, lambda: result.save(home / "out", force=True), tmp_path / "kills")
    new, new_names = visible(home), listing(home)
    outcomes = []
    for state in states:
        found = visible(state)
        assert found in (old, new) if links else found.items() <= old.items() or found.items() <= new.items()
        with transaction.held(state / "out"):
            outcomes.append(visible(state) == new)
        assert (visible(state), listing(state)) in ((old, old_names), (new, new_names))
        assert not links or visible(state) == found
    assert outcomes == sorted(outcomes) and not outcomes[0] and outcomes[-1]
    assert not any(link or "/." in name or name.startswith(".") for name, link in new_names)
    assert repr(type(result).load(home / "out")) == repr(result)
    return visible(home / "out")


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(k, marks=() if k in QUICK else pytest.mark.slow)
        for k in KINDS
        if oldest(k) and k != "value_added"
    ],
)
def test_a_kill_at_any_point(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    result = sample(kind)
    (tmp_path / "new").mkdir()
    fresh = check_kills(result, tmp_path / "new")
    out = shutil.copytree(oldest(kind), tmp_path / "home" / "out")
    for file in out.rglob("*.csv"):  # so that no old file equals its successor
        file.write_bytes(file.read_bytes() + b"\n")
    (out / "mine.txt").write_text("kept")
    assert check_kills(result, tmp_path) == fresh | {"mine.txt": b"kept"}


@pytest.mark.parametrize("links", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_run_and_what_was_computed_from_it_are_replaced_together(tmp_path, monkeypatch, links):
    def unsupported(*_):
        raise PermissionError

    fit, out = sample("run"), shutil.copytree(OLD / "run", tmp_path / "home" / "out")
    dataclasses.replace(
        sample("multistart"), best=fit, starts=sample("multistart").starts.assign(outcome="lower")
    ).save(out)
    derived = {name: content for name, content in visible(out).items() if name.startswith(("multi", "best"))}
    assert "best/run.json" in derived
    if not links:
        monkeypatch.setattr(os, "symlink", unsupported)
    found = check_kills(fit, tmp_path, links)
    assert found == visible(fit.save(tmp_path / "alone")) | {
        f"superseded-1/{k}": v for k, v in derived.items()
    }
    assert not (out / "best").exists()


@pytest.mark.slow
def test_a_kill_while_finishing_a_killed_save(tmp_path):
    home = save_files(tmp_path / "home", {"a.txt": "old", "gone.txt": "old"})
    old, new = visible(home), {"a.txt": b"new", "sub/b.txt": b"new"}
    for n, state in enumerate(kills(home, lambda: save_files(home, new, True, ["gone.txt"]), tmp_path / "x")):
        wanted = visible(state)
        assert wanted in (old, new)
        for again in kills(state, lambda: save_files(state, {}), tmp_path / f"y{n}"):  # noqa: B023
            assert visible(again) == wanted
            assert visible(save_files(again, {})) == wanted and not (again / transaction.WORK).exists()


@pytest.mark.slow
def test_a_process_that_is_really_killed(tmp_path):
    code = (
        "import os, sys; from multistage import Gains\n"
        "gains, move = Gains.load(sys.argv[1]), os.replace\n"
        "os.replace = lambda a, b: os.kill(os.getpid(), 9) if 'current/gains.npz' in str(a) else move(a, b)\n"
        "gains.save(sys.argv[1], force=True)"
    )
    out = shutil.copytree(OLD / "gains", tmp_path / "out")
    assert subprocess.run([sys.executable, "-c", code, out], cwd=SAMPLES.parents[1]).returncode == -9
    multistage.Gains.load(out)
    alone = sample("gains").save(tmp_path / "alone")
    assert (visible(out), listing(out)) == (visible(alone), listing(alone))


def test_saves_and_loads_at_the_same_time_take_turns(tmp_path):
    gains, seen = sample("gains"), []
    gains.save(tmp_path)

    def work(label):
        for _ in range(4):
            dataclasses.replace(gains, notes=(label,)).save(tmp_path, force=True)
            seen.append(multistage.Gains.load(tmp_path).notes)

    threads = [threading.Thread(target=work, args=[label]) for label in "abc"]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert len(seen) == 12 and set(seen) <= {("a",), ("b",), ("c",)}


def test_of_several_saves_in_one_new_folder_one_wins(tmp_path):
    def save(number):
        with contextlib.suppress(InputError):
            return dataclasses.replace(gains, notes=(str(number),)).save(
                tmp_path / "a" / "b" / str(number % 2)
            )

    gains = sample("gains")
    with ThreadPoolExecutor(6) as pool:
        saved = list(pool.map(save, range(6)))
    winners = {folder: (str(number),) for number, folder in enumerate(saved) if folder}
    assert saved.count(None) == 4
    assert winners == {folder: multistage.Gains.load(folder).notes for folder in (tmp_path / "a/b").iterdir()}


def test_force_loses_no_other_result_and_no_file_of_the_users(tmp_path):
    save_result(sample("value_added_of_one"), tmp_path, False, {"shares.png": b"figure"})
    theirs = visible(tmp_path)
    (tmp_path / "world.csv").write_text("mine")
    with pytest.raises(InputError, match="already holds"):
        sample("fragmentation").save(tmp_path)
    sample("fragmentation").save(tmp_path, force=True)  # both have a countries.csv
    assert visible(tmp_path / "superseded-1") == theirs | {"world.csv": b"mine"}
    sample("fragmentation_sweep").save(tmp_path)
    sample("fragmentation").save(tmp_path, force=True)
    assert (tmp_path / "curves.csv").exists()
    multistage.fragmentation(LIST, component_share=0.4).save(tmp_path, force=True)
    assert set(visible(tmp_path / "superseded-2")) == {
        "curves.csv",
        "fragmentation_sweep.npz",
        "fragmentation_sweep.json",
    }


def test_the_fits_of_a_replaced_comparison_are_set_aside(tmp_path):
    old, out = sample("comparison"), shutil.copytree(OLD / "comparison", tmp_path / "out")
    estimation.Comparison(old.estimates.assign(run="other"), old.fits).save(out, force=True)
    assert {path.parent.name for path in out.glob("*/run.json")} == {"other"}
    assert visible(out / "superseded-1" / "01-stages-1") == visible(OLD / "comparison" / "01-stages-1")


@pytest.mark.parametrize("kind", ["bootstrap", "multistart", "sweep", "counterfactual"])
def test_a_result_never_stands_beside_another_run(kind, tmp_path):
    result, own, other = (
        sample(kind),
        sample("run"),
        estimation.load(SAMPLES.parent / "estimation/samples/format_1"),
    )
    result.save(own.save(tmp_path / "own"))
    with pytest.raises(InputError, match="not computed from the run"):
        result.save(other.save(tmp_path / "other"), force=True)
    for n, (fit, place) in enumerate([(own, ""), (other, "superseded-1")]):
        assert (fit.save(result.save(tmp_path / str(n))) / place / f"{kind}.json").exists()


def test_what_a_record_lists_outside_its_folder_is_left_alone(tmp_path):
    out, mine = shutil.copytree(OLD / "gains", tmp_path / "out"), tmp_path / "mine.txt"
    mine.write_text("kept")
    listed = ["../mine.txt", str(mine), "..", "", 3]
    (out / "gains.json").write_text(json.dumps({"format_version": 1, "files": listed}))
    (side := out / transaction.WORK / "current").mkdir(parents=True)
    (side / ".absent.json").write_text(json.dumps(listed))
    sample("gains").save(out, force=True)
    assert mine.read_text() == "kept" and not (out / transaction.WORK).exists()


def test_a_full_disk_keeps_the_old_result(tmp_path, monkeypatch):
    out, calls = shutil.copytree(OLD / "gains", tmp_path / "out"), itertools.count()

    def fsync(_):
        if next(calls) == 3:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="No space left"):
        sample("gains").save(out, force=True)
    assert (visible(out), listing(out)) == (visible(OLD / "gains"), listing(OLD / "gains"))

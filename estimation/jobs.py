"""Independent jobs, here or on any executor, saved as they finish so that a long run can resume."""

import concurrent.futures
import hashlib
import json
import sys
import zipfile
import zlib
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np

from multistage.core.errors import InputError, listing
from multistage.core.results import Progress, versions
from multistage.core.storage import PathLike, encode, read_json, save_files

FORMAT_VERSION = 1
_RECORD = "checkpoint.json"

Outputs = dict[str, np.ndarray]


def run_jobs(
    function: Callable[..., Mapping[str, Any]],
    jobs: Mapping[str, tuple[Any, ...]],
    *,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    identity: Mapping[str, Any],
    progress: Progress | None = None,
) -> dict[str, Outputs]:
    """Call ``function(*arguments)`` for each job, and return its arrays by name, in the order of ``jobs``.

    Args:
        function: Returns arrays of numbers or text. It must be importable, take all its randomness from
            its arguments, and turn float64 on by itself, because JAX's settings belong to one thread.
        jobs: Arguments by the job's name. ``identity`` and the name together must decide the result.
        executor: Where to run. It is not shut down. By default the jobs run here, one after another.
        checkpoint: A folder that takes each result at once. Jobs that it already holds are not run again.
        identity: JSON values that say which run this is. A checkpoint of another run is refused.
        progress: Called with a line of text at the start and after each job.

    The first error of a job is raised here. Jobs that have not started are then cancelled.
    """
    _check(executor)
    store = None if checkpoint is None else _Checkpoint(checkpoint, identity)
    done = {name: found for name in jobs if store and (found := store.read(name)) is not None}

    def report() -> None:
        if progress:
            progress(f"{len(done)} of {len(jobs)} jobs done")

    def keep(name: str, outputs: Mapping[str, Any]) -> None:
        done[name] = {key: np.asarray(value) for key, value in outputs.items()}
        if store:
            store.write(name, done[name])

    report()
    waiting = [name for name in jobs if name not in done]
    futures: dict[concurrent.futures.Future[Mapping[str, Any]], str] = {}
    try:
        for name in waiting:
            if executor is None:
                keep(name, function(*jobs[name]))
                report()
            else:
                futures[executor.submit(function, *jobs[name])] = name
        for future in concurrent.futures.as_completed(futures):
            keep(futures[future], future.result())
            report()
    finally:
        for future in futures:
            future.cancel()
        for future, name in futures.items():  # results that came in behind an error or a Ctrl-C
            if name not in done and future.done() and not future.cancelled() and not future.exception():
                keep(name, future.result())
    return {name: done[name] for name in jobs}


def digest(*parts: Any) -> str:
    """The SHA-256 of JSON values and arrays, which is the same on every machine."""
    found = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            found.update(f"{part.shape}".encode() + part.astype("<f8").tobytes())
        else:
            found.update(json.dumps(_as_json(part), sort_keys=True).encode())
    return found.hexdigest()


def _as_json(value: Any) -> Any:
    return json.loads(encode(".json", value))


def _check(executor: Executor | None) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}.")
    if executor is not None and hasattr(executor, "get_executor"):
        raise InputError("This is a Dask client. Pass its executor: client.get_executor(pure=False).")
    context = getattr(executor, "_mp_context", None)
    if context is not None and context.get_start_method() == "fork" and "jax" in sys.modules:
        raise InputError(
            "JAX hangs in forked processes. Make the pool with "
            "ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))."
        )


class _Checkpoint:
    """A folder with a record of the run's identity, and one ``.npz`` file for each finished job."""

    def __init__(self, folder: PathLike, identity: Mapping[str, Any]) -> None:
        self.path = Path(folder).expanduser()
        self.identity = _as_json(identity)
        if not (self.path / _RECORD).exists():
            record = {"format_version": FORMAT_VERSION, "identity": self.identity, "versions": versions()}
            save_files(self.path, {_RECORD: record})
        stored = read_json(self.path / _RECORD, FORMAT_VERSION).get("identity")
        if stored != self.identity:
            theirs = stored if isinstance(stored, dict) else {}
            changed = [
                key for key in {**self.identity, **theirs} if theirs.get(key) != self.identity.get(key)
            ]
            raise InputError(
                f"The checkpoint {self.path} belongs to another run, which differs in {listing(changed)}. "
                "Resume with that run's data and settings, choose another folder, or delete this one."
            )

    def _name(self, job: str) -> str:
        # A job's name may be any text. With the identity in it, a stray file cannot pass for this run's.
        return f"job-{digest(self.identity, job)[:24]}.npz"

    def read(self, job: str) -> Outputs | None:
        """``None`` for a job that is missing or damaged, which is then run again."""
        try:
            with (
                (self.path / self._name(job)).open("rb") as file,
                np.load(file, allow_pickle=False) as stored,
            ):
                return dict(stored)
        except (OSError, EOFError, ValueError, zipfile.BadZipFile, zlib.error):
            return None

    def write(self, job: str, outputs: Outputs) -> None:
        save_files(self.path, {self._name(job): outputs}, force=True)

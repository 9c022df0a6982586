"""Results that are computed from an economy, and saved whole so that a report can show them later."""

import dataclasses
import functools
import hashlib
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from multistage.core.errors import InputError
from multistage.core.results import Result
from multistage.core.storage import PathLike, encode, read_arrays, read_json


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Derived(Result):
    """``<kind>.npz`` and ``<kind>.json`` hold it whole; its CSV files are there to be read."""

    _arrays: dict[str, np.ndarray]
    _about: dict[str, Any]  # JSON values

    @property
    def countries(self) -> tuple[str, ...]:
        """The economy's countries."""
        return tuple(self._about["countries"])

    @property
    def notes(self) -> list[str]:
        """What was assumed, left out or not solved."""
        raise NotImplementedError

    def _simulator_notes(self) -> list[str]:
        simulator = self._about["simulator"]
        if simulator["name"] != "paper":
            return []
        return [
            f"The paper simulator cannot see shares below about 1 in {simulator['draws']:,}. Smaller "
            "flows, and their elasticities, are artefacts that grow with costs: check them with logit."
        ]

    def _tables(self) -> dict[str, pd.DataFrame]:
        raise NotImplementedError

    @functools.cached_property
    def _packed(self) -> bytes:
        return encode(".npz", self._arrays)

    def _files(self) -> dict[str, Any]:
        return {**self._tables(), f"{self._kind}.npz": self._packed}

    def _record(self) -> dict[str, Any]:
        checksum = hashlib.sha256(self._packed).hexdigest()
        return {"derived": True, "notes": self.notes, "settings": self._about, "arrays_sha256": checksum}

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        """Open a result that ``save`` or the command line wrote in ``folder``."""
        path = Path(folder).expanduser() / f"{cls._kind}.json"
        record = read_json(path, cls._format_version)
        try:
            arrays = read_arrays(path.with_suffix(".npz"), record["arrays_sha256"], path.name)
            return cls(arrays, record["settings"])
        except (OSError, KeyError, ValueError) as error:
            raise InputError(
                f"The {cls._kind} in {path.parent} is damaged ({error!r}). Restore it, or run it again."
            ) from None

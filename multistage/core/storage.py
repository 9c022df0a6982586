"""The one way to save a result: JSON, CSV, text and pickle-free ``.npz`` files in a folder."""

import contextlib
import dataclasses
import hashlib
import io
import json
import math
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multistage.core.errors import InputError, listing
from multistage.core.packing import TEXT

PathLike = str | os.PathLike[str]


def check_destination(folder: PathLike, names: Iterable[str], force: bool) -> None:
    """Refuse, before any work is done, a folder that cannot take these files."""
    path = Path(folder).expanduser()
    nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    if not nearest.is_dir():
        raise InputError(f"Cannot write in {path}: {nearest} is a file. Choose another folder (--out).")
    if not force and (taken := [name for name in names if (path / name).exists()]):
        raise InputError(
            f"{path} already holds {listing(taken)}. Choose another folder (--out), or replace the "
            "earlier result (--force; force=True in Python)."
        )


def save_files(folder: PathLike, files: Mapping[str, Any], force: bool = False) -> Path:
    """Write ``files`` in ``folder``, each in the format of its suffix, and return the folder.

    Everything is written to a hidden folder first. A new folder then appears whole, by one rename. In an
    existing one each file is swapped in, in order, and other files are left alone.
    """
    path = Path(folder).expanduser()
    check_destination(path, files, force)
    contents = {name: encode(name, content) for name, content in files.items()}
    existing = path.is_dir()
    with _staging(path if existing else path.parent, path) as staging:
        for name, content in contents.items():
            with (staging / name).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        if existing:
            for name in contents:
                os.replace(staging / name, path / name)
        else:
            staging.rename(path)
    return path


@contextlib.contextmanager
def _staging(parent: Path, target: Path) -> Iterator[Path]:
    staging = parent / f".writing-{uuid.uuid4().hex}"
    try:
        staging.mkdir(parents=True)
        yield staging
    except OSError as error:
        raise InputError(f"Cannot write in {target}: {error.strerror}. Choose another folder.") from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def encode(name: str, content: Any) -> bytes:
    """The bytes of one file: a DataFrame for ``.csv``, a mapping for ``.json`` or ``.npz``, or text."""
    if isinstance(content, bytes):
        return content
    if name.endswith(".npz"):
        buffer = io.BytesIO()
        np.savez_compressed(buffer, allow_pickle=False, **content)
        return buffer.getvalue()
    if name.endswith(".json"):
        content = json.dumps(_plain(content), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    elif isinstance(content, pd.DataFrame):
        content = _csv(content)
    return content.encode("utf-8")


def read_json(path: Path, newest: int) -> dict[str, Any]:
    """A record written by ``save_files``, whose ``format_version`` is at most ``newest``."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(record["format_version"])
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give the folder of a saved {path.stem}."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is not multistage's. Restore it, or run again.") from None
    if version > newest:
        raise InputError(f"{path} has format version {version}, newer than {newest}. Upgrade multistage.")
    return record


@dataclasses.dataclass(frozen=True)
class Saved:
    """A result on disk: its folder and its record."""

    folder: Path
    record: dict[str, Any]

    @property
    def settings(self) -> dict[str, Any]:
        """The record, less what every record has."""
        return {
            k: v for k, v in self.record.items() if k not in ("format_version", "versions", "notes", "files")
        }

    def arrays(self, name: str, checksum_key: str) -> dict[str, np.ndarray]:
        """An ``.npz`` file; a ``ValueError`` unless it has the checksum that the record gives."""
        packed = (self.folder / name).read_bytes()
        if hashlib.sha256(packed).hexdigest() != self.record[checksum_key]:
            raise ValueError(f"{name} is not the file that the record describes")
        with np.load(io.BytesIO(packed), allow_pickle=False) as stored:
            return dict(stored)

    def table(self, name: str, labels: str = "") -> pd.DataFrame:
        """``<name>.csv``. The columns that ``labels`` lists, with spaces between, stay text."""
        frame = pd.read_csv(self.folder / f"{name}.csv", dtype=TEXT, na_filter=False)
        for column, cells in frame.items():
            if column in labels.split():
                frame[column] = cells.map(_from_text).astype(TEXT)
            elif len(cells) and cells.isin(["True", "False"]).all():
                frame[column] = cells == "True"
            else:  # through Python's own parser, which gives back the last digit too
                kind = int if len(cells) and cells.str.fullmatch(r"-?\d+").all() else float
                frame[column] = cells.replace("", "nan").to_numpy(object).astype(kind)
        return frame.rename(columns=_from_text)


def _from_text(cell: str) -> str:
    return cell[1:] if cell and as_text(cell[1:]) == cell else cell


def run_folder(run: PathLike) -> Path:
    """The folder of a run that was named by its folder or by its ``run.json``."""
    path = Path(run)
    return path.parent if path.name == "run.json" else path


def read_record(path: Path) -> dict[str, Any]:
    """A JSON object, or an empty one for a file that is something else."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


def as_text(cell: Any) -> Any:
    """A label that a spreadsheet would run as a formula, behind an apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r")) else cell


def _csv(frame: pd.DataFrame) -> str:
    """Named index levels become columns, and an unnamed index is dropped."""
    frame = frame.reset_index(drop=not any(frame.index.names)).rename(columns=as_text)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = frame[column].map({cell: as_text(cell) for cell in frame[column].unique()})
    return frame.to_csv(index=False, lineterminator="\n")


def _plain(value: Any) -> Any:
    """``value`` in JSON's own types. A number that is not finite becomes null."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

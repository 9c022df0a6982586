"""What all results share: a summary that reads well in a terminal and a notebook, and a way to be saved."""

import dataclasses
import functools
import hashlib
import html
import importlib.metadata
import platform
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from multistage.core.errors import InputError, NotSavedError
from multistage.core.packing import Arrays, fields_of, pack, storable, unpack
from multistage.core.storage import (
    PathLike,
    Saved,
    check_destination,
    encode,
    make_room,
    read_json,
    save_files,
)
from multistage.core.transaction import held

Progress = Callable[[str], None]  # takes a line of text on how the work is going


@dataclasses.dataclass(frozen=True)
class Summary:
    """A title, a few facts, tables under captions, and notes. Warnings come before all but the title."""

    title: str
    facts: Mapping[str, str] = dataclasses.field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def text(self) -> str:
        """For a terminal."""
        width = max(map(len, self.facts), default=0)
        parts = [f"{self.title}\n{'=' * len(self.title)}", _wrapped("Warning", self.warnings)]
        parts.append("\n".join(f"{name:<{width}}  {value}" for name, value in self.facts.items()))
        for caption, table in self.tables.items():
            parts.append(f"{caption}\n{_flat(table).to_string(**_FORMAT)}")
        parts.append(_wrapped("Note", self.notes))
        return "\n\n".join(part for part in parts if part)

    def html(self) -> str:
        """For a notebook or a page. All text is escaped."""
        e = html.escape
        left = 'style="text-align:left"'
        rows = "".join(
            f"<tr><th {left}>{e(k)}</th><td {left}>{e(v)}</td></tr>" for k, v in self.facts.items()
        )
        warnings = (f'<p class="warning"><strong>Warning:</strong> {e(text)}</p>' for text in self.warnings)
        parts = [f"<h3>{e(self.title)}</h3>", *warnings, f"<table>{rows}</table>"]
        for caption, table in self.tables.items():
            parts.append(f"<h4>{e(caption)}</h4>{_flat(table).to_html(border=0, **_FORMAT)}")
        return "\n".join([*parts, *(f"<p>Note: {e(note)}</p>" for note in self.notes)])


def _wrapped(kind: str, texts: Sequence[str]) -> str:
    return "\n".join(textwrap.fill(f"{kind}: {text}", 100, subsequent_indent="  ") for text in texts)


def _number(value: float) -> str:
    return f"{value:.3f}" if value == 0 or 5e-4 <= abs(value) < 1e7 else f"{value:.1e}"


_FORMAT: dict[str, Any] = {"index": False, "float_format": _number, "na_rep": "-"}


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    table = table.reset_index(drop=not any(table.index.names))
    return table.apply(_amounts) if (table.select_dtypes(float).abs() >= 1e5).any(axis=None) else table


def _amounts(column: pd.Series) -> pd.Series:
    """In a table with large sums of money, thousands need separators, and no decimals."""
    if column.dtype != float or not 1e3 <= column.abs().max() < 1e15:
        return column
    return column.map(lambda x: "-" if pd.isna(x) else f"{x:,.0f}" if abs(x) >= 100 else _number(x))


class _NoTexts:
    """An empty list, which a subclass may replace by a property or by a field that has no default."""

    def __get__(self, instance: Any, owner: type) -> list[str]:
        if instance is None:
            raise AttributeError
        return []


class Printable:
    """Prints as its ``_summary``, under its ``warnings``. A dataclass that derives needs ``repr=False``."""

    warnings: Any = _NoTexts()  # why the numbers should not be taken at face value

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return summary_of(self).text()

    def _repr_html_(self) -> str:
        return summary_of(self).html()


def summary_of(result: Printable) -> Summary:
    """What ``result`` prints. A note that is also a warning is shown once."""
    summary = result._summary()
    warnings = list(dict.fromkeys([*result.warnings, *summary.warnings]))
    notes = [note for note in summary.notes if note not in warnings]
    return dataclasses.replace(summary, notes=notes, warnings=warnings)


class Result(Printable):
    """A frozen dataclass that can be saved in a folder and loaded again.

    ``<_kind>.npz`` holds its fields, ``_files`` are there to be read, and the record ``<_kind>.json`` lists
    them all. The fields' names are part of the format: a field may be added if it has a default.
    """

    _kind: ClassVar[str]
    _archive: ClassVar[str] = "{kind}.npz"
    _checksum_key: ClassVar[str] = "arrays_sha256"
    _format_version: ClassVar[int] = 2

    notes: Any = _NoTexts()  # what was assumed, changed or left out

    def __init_subclass__(cls) -> None:
        _KINDS[getattr(storable(cls), "_kind", "")] = cls

    def _files(self) -> dict[str, Any]:
        """Contents by file name, as ``storage.encode`` takes them."""
        raise NotImplementedError

    def _record(self) -> dict[str, Any]:
        """Settings and diagnostics, for people to read. ``"derived": True`` ties it to the run beside it."""
        return {}

    def _pack(self) -> tuple[dict[str, Any], Arrays]:
        """The record and the arrays, from which ``_unpack`` makes the result again."""
        return self._record(), pack(fields_of(self))

    @classmethod
    def _unpack(cls, record: dict[str, Any], arrays: Arrays) -> Self:
        return cls._from_fields(**unpack(arrays))

    @classmethod
    def _upgrade(cls, saved: Saved) -> Self:
        """The result, from the files of an earlier format."""
        raise ValueError(f"there is no format {saved.record['format_version']}")

    @classmethod
    def _from_fields(cls, **given: Any) -> Self:
        """A result that may lack fields, which its files did not hold. To ask for one is then an error."""
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        required = [f.name for f in fields if f.default is f.default_factory is dataclasses.MISSING]
        result = cls(**dict.fromkeys(required) | given)
        for name in set(required) - set(given):
            del vars(result)[name]
        return result

    if not TYPE_CHECKING:  # or type checkers would accept any attribute

        def __getattr__(self, name: str) -> Any:
            if name in getattr(type(self), "__dataclass_fields__", ()):
                raise InputError(
                    f"The files that this {type(self).__name__} was loaded from do not hold its "
                    f"`{name.lstrip('_')}`. Compute the result again."
                )
            return object.__getattribute__(self, name)

    def _subfolders(self) -> dict[str, "Result"]:
        """Results that are saved with this one, by the name of their subfolder."""
        return {}

    def _displaces(self, record: dict[str, Any], replacing: bool) -> bool:
        """Whether the result with that record cannot stand beside this one, as it would be misread."""
        return False

    def _check_folder(self, folder: Path) -> None:
        """Refuse a folder that this result must not go to, even by force."""

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the result in ``folder``, and return it. Only ``force`` replaces an earlier result."""
        return save_result(self, folder, force)

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        """Open the result that ``save`` or the command line wrote in ``folder``."""
        path = Path(folder).expanduser()
        return cls._open(path.parent if path.name == f"{cls._kind}.json" else path)

    @classmethod
    def _open(cls, folder: Path) -> Self:
        with held(folder):
            saved = Saved(folder, read_json(folder / f"{cls._kind}.json", cls._format_version))
            try:
                if saved.record["format_version"] < cls._format_version:
                    return cls._upgrade(saved)
                archive = cls._archive.format(kind=cls._kind)
                return cls._unpack(saved.record, saved.arrays(archive, cls._checksum_key))
            except InputError:
                raise
            except (OSError, LookupError, TypeError, ValueError) as error:
                raise InputError(
                    f"The {cls._kind.replace('_', ' ')} in {folder} is damaged ({error!r}). Restore it, or "
                    "run it again."
                ) from None


_KINDS: dict[str, type[Result]] = {}


def save_result(
    result: Result, folder: PathLike, force: bool, extra: Mapping[str, Any] | None = None
) -> Path:
    """Save ``result`` together with ``extra`` files, such as figures."""
    return save_results([(result, extra or {})], folder, force)


def save_results(results: Sequence[tuple[Result, Mapping[str, Any]]], folder: PathLike, force: bool) -> Path:
    """Save several results, each with its extra files, all at once or not at all."""
    path = Path(folder).expanduser()
    try:
        with held(path):
            files, removed = _changes(results, path, force)
            return save_files(path, files, True, removed)
    except InputError as error:
        refusal = NotSavedError(str(error))
        refusal.save_in = functools.partial(save_results, results, force=False)
        raise refusal from None


def _changes(
    results: Sequence[tuple[Result, Mapping[str, Any]]], folder: Path, force: bool
) -> tuple[dict[str, Any], set[str]]:
    """The files to write and to remove, by their paths within ``folder``."""
    files = {name: content for result, extra in results for name, content in _contents(result, extra).items()}
    check_destination(folder, files, force)
    replacing, subfolders = {}, dict[str, Result]()
    for result, _ in results:
        result._check_folder(folder)
        _check_run(result._kind, files[f"{result._kind}.json"], folder)
        replacing[result._kind] = (folder / f"{result._kind}.json").exists()
        subfolders |= result._subfolders()
    moved, removed = make_room(
        folder,
        {*files, *subfolders},
        lambda record: any(result._displaces(record, replacing[result._kind]) for result, _ in results),
    )
    for place, result in subfolders.items():
        written, gone = _changes([(result, {})], folder / place, force)
        files |= {f"{place}/{name}": content for name, content in written.items()}
        removed |= {f"{place}/{name}" for name in gone}
    return moved | files, removed


def _contents(result: Result, extra: Mapping[str, Any]) -> dict[str, Any]:
    own, arrays = result._pack()
    packed = encode(".npz", arrays)
    files = {**result._files(), result._archive.format(kind=result._kind): packed, **extra}
    record = {"format_version": result._format_version, "versions": versions()}
    record |= {"warnings": result.warnings, "notes": result.notes, **own}
    record |= {result._checksum_key: hashlib.sha256(packed).hexdigest()}
    record |= {"files": list(files), "folders": list(result._subfolders())}
    return files | {f"{result._kind}.json": record}


def _check_run(kind: str, record: dict[str, Any], folder: Path) -> None:
    """A result of one run must not pass for a result of another."""
    try:
        run = _KINDS["run"]._open(folder) if record.get("derived") and "run" in _KINDS else None
    except InputError:  # there is none
        return
    if run is not None and run._displaces(record, False):
        raise InputError(
            f"This {kind.replace('_', ' ')} was not computed from the run that is now in {folder}, which may "
            "have been replaced meanwhile. Save it in another folder (--out)."
        )


def long_frame(axes: Mapping[str, Iterable[Any]], columns: Mapping[str, Any]) -> pd.DataFrame:
    """Arrays that share labelled ``axes``, as one row a cell."""
    index = pd.MultiIndex.from_product([list(labels) for labels in axes.values()], names=list(axes))
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


def versions() -> dict[str, str]:
    """The versions of the software that decides the numbers."""
    found = {"python": platform.python_version()}
    for package in ("multistage", "jax", "jaxlib", "numpy", "scipy", "pandas"):
        try:
            found[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found

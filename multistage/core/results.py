"""What all results share: a summary that reads well in a terminal and a notebook, and a way to be saved."""

import dataclasses
import html
import importlib.metadata
import platform
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from multistage.core.storage import PathLike, read_record, save_files

Progress = Callable[[str], None]  # takes a line of text on how the work is going


@dataclasses.dataclass(frozen=True)
class Summary:
    """A title, a few facts, tables under captions, and notes."""

    title: str
    facts: Mapping[str, str] = dataclasses.field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    notes: Sequence[str] = ()

    def text(self) -> str:
        """For a terminal."""
        width = max(map(len, self.facts), default=0)
        parts = [f"{self.title}\n{'=' * len(self.title)}"]
        parts.append("\n".join(f"{name:<{width}}  {value}" for name, value in self.facts.items()))
        for caption, table in self.tables.items():
            parts.append(f"{caption}\n{_flat(table).to_string(**_FORMAT)}")
        parts.append(
            "\n".join(textwrap.fill(f"Note: {note}", 100, subsequent_indent="  ") for note in self.notes)
        )
        return "\n\n".join(part for part in parts if part)

    def html(self) -> str:
        """For a notebook or a page. All text is escaped."""
        e = html.escape
        left = 'style="text-align:left"'
        rows = "".join(
            f"<tr><th {left}>{e(k)}</th><td {left}>{e(v)}</td></tr>" for k, v in self.facts.items()
        )
        parts = [f"<h3>{e(self.title)}</h3>", f"<table>{rows}</table>"]
        for caption, table in self.tables.items():
            parts.append(f"<h4>{e(caption)}</h4>{_flat(table).to_html(border=0, **_FORMAT)}")
        return "\n".join([*parts, *(f"<p>Note: {e(note)}</p>" for note in self.notes)])


def _number(value: float) -> str:
    return f"{value:.3f}" if value == 0 or 5e-4 <= abs(value) < 1e7 else f"{value:.1e}"


_FORMAT: dict[str, Any] = {"index": False, "float_format": _number, "na_rep": "-"}


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=not any(table.index.names))


class Printable:
    """Prints as its ``_summary``. A dataclass that derives from it needs ``repr=False``."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


class Result(Printable):
    """A result that is saved as its ``_files`` and a record, ``<_kind>.json``, which lists them."""

    _kind: ClassVar[str]
    _format_version: ClassVar[int] = 1

    def _files(self) -> dict[str, Any]:
        """Contents by file name, as ``storage.encode`` takes them."""
        raise NotImplementedError

    def _record(self) -> dict[str, Any]:
        """Settings, diagnostics and notes."""
        raise NotImplementedError

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the result in ``folder``, and return it. Only ``force`` replaces an earlier result."""
        return save_result(self, folder, force)


def save_result(
    result: Result, folder: PathLike, force: bool, extra: Mapping[str, Any] | None = None
) -> Path:
    """Save ``result`` together with ``extra`` files, such as figures."""
    files = {**result._files(), **(extra or {})}
    record = {"format_version": result._format_version, "versions": versions(), **result._record()}
    name = f"{result._kind}.json"
    earlier = read_record(Path(folder).expanduser() / name).get("files", ())
    path = save_files(folder, {**files, name: {**record, "files": list(files)}}, force)
    for file in path.iterdir():  # parts of the result that was replaced must not pass for parts of this one
        if file.name in earlier and file.name not in (*files, name) and file.is_file():
            file.unlink()
    return path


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

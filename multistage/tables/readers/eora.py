"""Eora26: two matrices without headers, and their labels in files of their own."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from multistage.core.errors import InputError, listing
from multistage.tables.formats import limits
from multistage.tables.formats.binary import sheets_in
from multistage.tables.formats.decoding import tidy
from multistage.tables.formats.files import File, open_file
from multistage.tables.formats.sheets import Sheet
from multistage.tables.labels import Label, pair_label
from multistage.tables.readers.grid import Grid, ReadOptions
from multistage.tables.readers.numbers import Numbers

_MATRIX = re.compile(r"(?!(?:.*/)?labels_)(.*)_(?:T|FD|VA|QY?)\.txt", re.IGNORECASE)


def eora_tables(members: dict[str, File]) -> list[str]:
    """The stem, such as Eora26_2015_bp, of each table that has a file among ``members``."""
    return list(dict.fromkeys(match[1] for name in members if (match := _MATRIX.fullmatch(name))))


def read_eora(container: File, stem: str, options: ReadOptions) -> tuple[Grid, str]:
    """The grid of the table ``stem``, and a checksum of the four files that it takes."""
    members = container.members()
    folder = stem[: stem.rfind("/") + 1]
    matrices = [_find(container, members, f"{stem}_{kind}.txt") for kind in ("T", "FD")]
    lists = [_find(container, members, f"{folder}labels_{kind}.txt") for kind in ("T", "FD")]
    rows, uses = (_labels(_sheet(file, options)) for file in lists)
    limits.require(container.name, len(rows) + len(uses), limits.SIDE, "columns")
    sheets = [_sheet(file, options) for file in matrices]
    (lines, left), (_, right) = (
        _matrix(sheet, len(rows), len(labels), options)
        for sheet, labels in zip(sheets, (rows, uses), strict=True)
    )
    values = [np.concatenate([left.pop(), right.pop()]) for _ in rows][::-1]

    def cell(row: int, column: int) -> str:
        sheet, position = (sheets[0], column) if column < len(rows) else (sheets[1], column - len(rows))
        return tidy(next(cells for n, (_, cells) in enumerate(sheet.rows()) if n == row)[position])

    notes = [note for sheet in sheets for note in sheet.notes]
    columns = [*rows, *uses]
    lone = [n for n, label in enumerate(rows) if label.country.upper() == "ROW"]
    if len(lone) == 1 and [label.item for label in rows].count(rows[lone[0]].item) == 1:
        rest = [n for n, label in enumerate(columns) if label.country.upper() == "ROW"]
        notes.append(_rest_of_the_world(values, lone[0], rest))
        rows, columns = (
            [Label("", "", "total") if label.country.upper() == "ROW" else label for label in side]
            for side in (rows, columns)
        )
        for row in values:  # so that none of it is taken for the output that a table may state
            row[rest] = 0
        values[lone[0]][:] = 0
    name = f"{container.name}/{stem}"
    grid = Grid(name, "Eora26", rows, columns, values, lambda row: f"{name}, line {lines[row]}", cell, notes)
    return grid, hashlib.sha256("".join(file.checksum for file in [*matrices, *lists]).encode()).hexdigest()


def _find(container: File, members: dict[str, File], name: str) -> File:
    """A member. Labels may also be a level up, or in the indices.zip that Eora ships beside its tables."""
    found = {key.lower(): file for key, file in members.items()}
    last = name.lower().rpartition("/")[2]
    if file := found.get(name.lower(), found.get(last)):
        return file
    if last.startswith("labels"):
        indices = found.get("indices.zip")
        if not indices and container.path and (beside := container.path.parent / "indices.zip").is_file():
            indices = open_file(beside)
        for key, file in (indices.members() if indices and indices.kind == "zip" else {}).items():
            if key.lower().rpartition("/")[2] == last:
                return file
    raise InputError(
        f"{container.name} lacks {name}; it holds {listing(members)}. An Eora26 table needs its T and FD "
        "files, labels_T.txt and labels_FD.txt. Add that file, or download the table again."
    )


def _sheet(file: File, options: ReadOptions) -> Sheet:
    if file.kind != "text":
        raise InputError(f"{file.name} is not text. Download the table again.")
    sheet = sheets_in(file, options.encoding)[""]()
    return Sheet(sheet.name, sheet.records, "\t", sheet.notes)


def _labels(sheet: Sheet) -> list[Label]:
    labels = []
    for line, cells in sheet.rows():
        if len(cells) < 4 or not (label := pair_label(tidy(cells[1]), tidy(cells[3]))).key:
            raise InputError(f"{sheet.place(line)}: a label needs a country, its code, a kind and a sector.")
        labels.append(label)
        limits.require(sheet.name, len(labels), limits.SIDE, "labels")
    if not labels:
        raise InputError(f"{sheet.name} is empty. Download the table again.")
    return labels


def _matrix(
    sheet: Sheet, height: int, width: int, options: ReadOptions
) -> tuple[list[int], list[np.ndarray]]:
    def evidence() -> Iterator[tuple[str, Sequence[Any]]]:
        return ((sheet.place(line), cells) for line, cells in sheet.rows())

    numbers, lines = Numbers(sheet, evidence, options), []
    cure = "One of the files may be cut short; download the table again."
    for line, record in sheet.records():
        lines.append(line)
        if len(lines) > height:
            raise InputError(f"{sheet.place(line)}: more rows than the {height} labels. {cure}")
        if (count := numbers.add(str(record).rstrip())) != width:
            raise InputError(f"{sheet.place(line)}: {count} cells for {width} labels. {cure}")
    if len(lines) < height:
        raise InputError(f"{sheet.name} has {len(lines)} rows for {height} labels. {cure}")
    return lines, numbers.rows()


def _rest_of_the_world(values: list[np.ndarray], row: int, columns: list[int]) -> str:
    def size(cells: np.ndarray) -> float:
        return float(np.abs(cells[np.abs(cells) < 1e100]).sum())

    lost = size(values[row]) + sum(size(cells[columns]) for n, cells in enumerate(values) if n != row)
    share = lost / (sum(map(size, values)) or 1)
    return f"Eora's rest of the world has no industries, and was left out with {share:.2%} of all flows."

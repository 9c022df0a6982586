"""Tables that are already in memory: DataFrames, arrays and pymrio systems."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from multistage.core.checks import labels, numbers
from multistage.core.errors import InputError, listing
from multistage.tables.formats import limits
from multistage.tables.formats.decoding import tidy
from multistage.tables.formats.sheets import frame_sheet
from multistage.tables.labels import Label, pair_label, split_label
from multistage.tables.readers.core import build_table
from multistage.tables.readers.grid import Grid, ReadOptions
from multistage.tables.readers.numbers import Numbers
from multistage.tables.readers.sources import sheet_reader
from multistage.tables.table import WorldTable


def from_memory(source: Any, final: Any, labels: tuple[Any, Any, Any], options: ReadOptions) -> WorldTable:
    """Any source that is not a path. One frame may be in any layout that a file may have."""
    if isinstance(source, WorldTable):
        return source
    if hasattr(source, "Z") and hasattr(source, "Y") and not isinstance(source, pd.DataFrame):
        if not isinstance(source.Z, pd.DataFrame) or not isinstance(source.Y, pd.DataFrame):
            raise InputError("The pymrio system lacks its flows, Z and Y. Call its calc_all() first.")
        name = f"pymrio system {getattr(source, 'name', '')}".strip()
        return from_frames(source.Z, source.Y, options, name)
    if isinstance(source, pd.DataFrame) and all(names is None for names in labels):
        if final is None:
            return build_table(sheet_reader(frame_sheet("DataFrame", source), options)(), options)
        if isinstance(final, pd.DataFrame):
            return from_frames(source, final, options, "DataFrames")
    if isinstance(source, list | np.ndarray) or hasattr(source, "__array__"):
        return from_arrays(source, final, *labels)
    raise InputError(
        f"A table is a path, a DataFrame, an array or a pymrio system, not a {type(source).__name__}."
    )


def from_frames(
    intermediate: pd.DataFrame, final: pd.DataFrame, options: ReadOptions, name: str
) -> WorldTable:
    """Two frames, whose rows are matched by label. A column of ``final`` may name just a country."""
    rows, others = _labels(intermediate.index), _labels(final.index)
    uses = _labels(final.columns)
    if not any(label.key for label in uses):
        uses = [pair_label(label.text, "FINAL") for label in uses]
    limits.require(name, max(len(rows), intermediate.shape[1] + len(uses)), limits.SIDE, "rows or columns")
    position = {label.key or label.text: n for n, label in enumerate(others)}
    if len(position) < len(others):
        raise InputError(f"{name}: the final uses have a row twice. Remove or rename one.")
    if odd := set(position).symmetric_difference(label.key or label.text for label in rows):
        names = dict.fromkeys(label.text for label in [*rows, *others] if (label.key or label.text) in odd)
        raise InputError(
            f"{name}: only one of the two frames has the rows {listing(names)}. Give both the same."
        )
    order = [position[label.key or label.text] for label in rows]
    frame = pd.concat([intermediate.reset_index(drop=True), final.iloc[order].reset_index(drop=True)], axis=1)
    sheet = frame_sheet(name, frame.set_axis(range(frame.shape[1]), axis=1))

    def body() -> Any:
        return ((sheet.place(line), cells) for line, cells in sheet.rows() if line)

    values = Numbers(sheet, body, options)
    for _, cells in body():
        values.add(cells)
    grid = Grid(
        name=name,
        layout="intermediate and final flows",
        rows=rows,
        columns=[*_labels(intermediate.columns), *uses],
        values=values.rows(),
        place=lambda row: sheet.place(row + 1),
        cell=lambda row, column: str(frame.iat[row, column]),
        notes=sheet.notes,
    )
    return build_table(grid, options)


def _labels(index: pd.Index) -> list[Label]:
    if index.nlevels == 1:
        return [split_label(tidy(label)) for label in index]
    return [pair_label(tidy(label[0]), tidy(label[-1])) for label in index]


def from_arrays(
    intermediate: Any,
    final: Any,
    countries: Sequence[str] | None,
    industries: Sequence[str] | None,
    uses: Sequence[str] | None,
) -> WorldTable:
    """Arrays in the order of the labels. Without ``final``, its columns follow those of ``intermediate``."""
    if countries is None or industries is None:
        raise InputError("Arrays have no labels. Give countries= and industries=, in the order of the rows.")
    countries, industries = labels("country", countries), labels("industry", industries)
    size = len(countries) * len(industries)
    if final is None:
        both = numbers("The table", intermediate)
        if both.ndim != 2 or both.shape[1] <= size:
            raise InputError("The array has no columns of final use. Give them as final=.")
        intermediate, final = np.hsplit(both, [size])
    if uses is None:
        count = numbers("final", final).size // max(size * len(countries), 1)
        uses = [f"FINAL{n + 1}" for n in range(count)] if count > 1 else ["FINAL"]
    return WorldTable(
        countries=countries, industries=industries, uses=uses, intermediate=intermediate, final=final
    )

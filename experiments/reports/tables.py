"""Numbers and tables as a page shows them: in words, with fixed decimals and never an exponent."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.labels import in_words

_MOST_DECIMALS = 5


class PageTable(NamedTuple):
    """Cells as text. ``numeric`` tells for each column whether it holds numbers."""

    caption: str
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]


def number(value: float, decimals: int | None = None, *, sign: bool = False) -> str:
    """With separators and a true minus, and by default to three digits, or to the unit if that is finer."""
    if not math.isfinite(value):
        return "–"
    text = f"{value:z,.{decimals_for(value) if decimals is None else decimals}f}"
    return "+" * bool(sign and value > 0 and text.strip("0.")) + text.replace("-", "−")


def decimals_for(largest: float) -> int:
    """As many as give ``largest`` three digits."""
    size = float(f"{abs(largest):.3g}")
    if not 10.0**-_MOST_DECIMALS <= size < math.inf:
        return 2
    return min(max(2 - math.floor(math.log10(size)), 0), _MOST_DECIMALS)


def page_table(
    caption: str, frame: pd.DataFrame, headings: Mapping[str, str] | None = None, decimals: int | None = None
) -> PageTable:
    """``frame`` with its named index. With ``headings``, only those of their columns that it has are shown.

    Unless ``decimals`` is given, each column has those that its largest number needs.
    """
    frame = frame.reset_index(drop=not any(frame.index.names))
    names = {str(name): in_words(str(name)) for name in frame} if headings is None else headings
    names = {name: words for name, words in names.items() if name in frame}
    numeric = [frame[name].dtype.kind in "iuf" for name in names]
    columns = [_cells(frame[name], decimals) for name in names]
    return PageTable(caption, list(names.values()), numeric, list(zip(*columns, strict=True)))


def _cells(column: pd.Series, decimals: int | None) -> list[str]:
    if column.dtype.kind not in "iuf":
        return ["" if pd.isna(cell) else str(cell) for cell in column]
    values = column.to_numpy(float)
    if column.dtype.kind != "f":
        decimals = 0
    elif decimals is None:
        decimals = decimals_for(np.abs(values[np.isfinite(values)]).max(initial=0))
    return [number(value, decimals) for value in values]

"""A table's columns, and how they join."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from multistage.core.errors import unknown
from multistage.tables.formats.decoding import tidy
from multistage.tables.geography.countries import REST, known_countries, standard_code

_DEFAULTS = {"std_error": np.nan, "remark": "", "panel": 0, "whole": False}


class ResultColumn(NamedTuple):
    """One measure of one result. ``rows`` has ``value``, and may have the keys of ``_DEFAULTS``."""

    result: str
    measure: str
    rows: pd.DataFrame


def joined(columns: Sequence[ResultColumn], stub: str, result: str) -> pd.DataFrame:
    """All the numbers, one to a row."""
    parts = [
        column.rows.reindex(columns=["value", *_DEFAULTS])
        .astype(object)
        .assign(**{stub: column.rows.index.map(tidy), result: column.result, "measure": column.measure})
        for column in columns
    ]
    cells = pd.concat(parts, ignore_index=True)[[stub, result, "measure", "value", *_DEFAULTS]]
    for name, default in _DEFAULTS.items():
        cells[name] = [default if pd.isna(value) else value for value in cells[name]]
    return cells.astype({"value": float, "std_error": float})


def by_country(cells: pd.DataFrame, wanted: Sequence[str] | None, codes: bool) -> pd.DataFrame:
    """``cells`` with one label for each country, however the results spell it, and only those ``wanted``."""
    keys = cells["country"].map(standard_code)
    labels = cells["country"].groupby(keys, sort=False).first()
    names = {} if codes else known_countries()["name"].to_dict() | {REST: "Rest of the world"}
    # Among a few regions, NA is likelier to be North America than Namibia.
    lengths = (2, 3) if labels.index.isin(names).sum() >= 10 else (3,)
    shown = {k: names.get(k, v) if len(v) in lengths or k == REST else v for k, v in labels.items()}
    cells = cells.assign(country=keys.map(shown))
    if wanted is None:
        return cells
    for name in wanted:
        if standard_code(name) not in labels:
            raise unknown("country", name, labels)
    chosen = dict.fromkeys(map(standard_code, wanted))
    return pd.concat([cells[keys == key] for key in chosen], ignore_index=True)


def common_notes(texts: Mapping[str, str], results: int | None = None) -> list[str]:
    """Each distinct text once, after the labels that it holds for, unless it holds for all ``results``."""
    notes = []
    for text in dict.fromkeys(texts.values()):
        labels = [label for label in texts if texts[label] == text]
        notes.append(text if len(labels) == (results or len(texts)) else f"{', '.join(labels)}: {text}")
    return notes

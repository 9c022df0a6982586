"""The numbers and words of tables of welfare by scenario."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.labels import WELFARE, in_words
from experiments.njike.counterfactual_result import GainsCounterfactual
from experiments.tabulation.columns import ResultColumn, common_notes
from multistage.core.errors import InputError, unknown
from multistage.core.storage import read_record
from multistage.tables.formats.side_files import read_columns

_REVENUE = "Revenue is the new level, in percent of the wage bill."
_FIRST_ORDER = "Terms and volume of trade are first-order effects, in percent of final spending."
_UNITS = dict.fromkeys(["tariff_revenue", "export_tax_revenue"], _REVENUE)
_UNITS |= dict.fromkeys(["terms_of_trade", "volume_of_trade"], _FIRST_ORDER)
_FILES = {"counterfactual.json": "welfare.csv", "roundabout.json": "roundabout_welfare.csv"}


class SavedWelfare(NamedTuple):
    """What a table needs of a scenario's result, whichever model gave it."""

    welfare: pd.DataFrame  # by country, in percent
    settings: Mapping[str, Any]
    notes: Sequence[str]
    warnings: Sequence[str]


def open_welfare(source: Any) -> SavedWelfare:
    """From a result or its folder."""
    if isinstance(source, Path):
        source = source.parent if source.is_file() else source
        for name, file in _FILES.items():
            if (record := read_record(source / name)) and (source / file).is_file():
                numbers = [name + part for name in WELFARE for part in ("", "_std_error")]
                frame = read_columns(source / file, "country", numbers=numbers).frame.set_index("country")
                about = record.get("settings", {}), record.get("notes", ()), record.get("warnings", ())
                return SavedWelfare(frame.select_dtypes("number"), *about)
        if not (source / "gains.json").is_file():
            raise InputError(f"{source} holds no counterfactual. Give a folder that one was saved in.")
        source = GainsCounterfactual.load(source)
    if isinstance(source, GainsCounterfactual):
        frame = 100 * np.expm1(source.countries.set_index("country")[["real_wage", "real_spending", "wage"]])
    else:
        frame = getattr(source, "welfare", None)
    if isinstance(frame, pd.DataFrame) and "country" in frame:
        frame = frame.set_index("country")
    if not isinstance(frame, pd.DataFrame) or frame.index.names != ["country"] or frame.index.has_duplicates:
        raise InputError(
            f"A {type(source).__name__} has no welfare table with one row for each country. Give the results "
            "of counterfactuals, or their folders."
        )
    about = getattr(source, "settings", {}), getattr(source, "notes", ()), getattr(source, "warnings", ())
    return SavedWelfare(frame, *about)


def welfare(
    results: Mapping[str, SavedWelfare], measures: Sequence[str]
) -> tuple[str, list[ResultColumn], list[str]]:
    """The title, columns and notes of a table of ``measures`` by country and scenario."""
    known = {str(name): None for result in results.values() for name in result.welfare}
    names = [name.strip().lower().replace(" ", "_").replace("-", "_") for name in measures]
    if absent := [name for name in names if name not in known]:
        raise unknown("measure", absent[0], known)
    words = {name: in_words(name) for name in names}
    columns, errors, deficits, blanks = [], {}, {}, {}
    for label, (frame, settings, *_) in results.items():
        for name in words:
            rows = frame.reindex(columns=[name, f"{name}_std_error"]).set_axis(["value", "std_error"], axis=1)
            columns.append(ResultColumn(label, words[name], rows))
            if rows["std_error"].notna().any():
                method = (settings.get("bands") or {}).get("method", "")
                how = {"delta": ", by the delta method,", "bootstrap": ", from the bootstrap,"}.get(
                    method, ""
                )
                errors[label] = f"Standard errors{how} are in parentheses."
        if lacking := [words[name].lower() for name in words if name not in frame]:
            blanks[label] = f"Its model does not give {' or '.join(lacking)}."
        if "balanced" in settings:
            deficits[label] = f"Trade imbalances are {'closed first' if settings['balanced'] else 'held'}."
    changes = {
        k: "; ".join(v.settings["changes"]) or "no change"
        for k, v in results.items()
        if "changes" in v.settings
    }
    notes = [
        "Changes are in percent of the baseline.",
        *dict.fromkeys(_UNITS[n] for n in names if n in _UNITS),
    ]
    notes += [note for texts in (errors, deficits, blanks) for note in common_notes(texts, len(results))]
    notes += [f"{label}: {text}." for label, text in changes.items()]
    return f"{words[names[0]] if len(words) == 1 else 'Welfare'} by scenario, percent", columns, notes

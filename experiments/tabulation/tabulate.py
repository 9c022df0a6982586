"""From results, or their folders, to a table for a paper."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from estimation.comparison import Comparison
from estimation.inference.bootstrap import Bootstrap
from estimation.results.fit import Fit, fitted_model
from experiments.tabulation.columns import by_country, joined
from experiments.tabulation.estimates import estimates, technology
from experiments.tabulation.paper_table import PaperTable
from experiments.tabulation.welfare import open_welfare, welfare
from multistage.core.checks import whole
from multistage.core.errors import InputError, choose, warn
from multistage.tables.credits import EXAMPLE_CREDIT
from multistage.tables.formats.decoding import tidy

_FITS: dict[str, Any] = {"run.json": Fit, "comparison.json": Comparison, "bootstrap.json": Bootstrap}
_CREDIT = "Adapted from OECD (2023), Inter-Country Input-Output Tables; the results are not the OECD's views."


def tabulate(
    results: Any,
    what: str | None = None,
    *,
    labels: Sequence[str] | None = None,
    measures: str | Sequence[str] | None = None,
    countries: str | Sequence[str] | None = None,
    codes: bool = False,
    digits: int | None = None,
    title: str | None = None,
) -> PaperTable:
    """Results side by side, as a table for a paper.

    Args:
        results: A result or its folder, a list of them, or a mapping from the columns' labels to them.
        what: ``"estimates"`` or ``"technology"``, of fits, bootstraps and comparisons; or ``"welfare"``, of
            any results with a ``welfare`` table by country. Default: estimates for fits, else welfare.
        labels: One for each result. Default: numbers for fits, and the names of scenarios.
        measures: For welfare, columns of the ``welfare`` table. Default: ``"real_spending"``.
        countries: The rows to show, in order. Default: all.
        codes: Show countries by their labels, not their English names.
        digits: Decimals to print. Default: 2 for welfare, and 3 otherwise.
        title: The caption.
    """
    if isinstance(results, Mapping):
        results, labels = list(results.values()), list(results) if labels is None else labels
    sources = [_source(item) for item in (results if isinstance(results, list | tuple) else [results])]
    if not sources:
        raise InputError("There is nothing to tabulate. Give at least one result.")
    if what is None:
        what = "estimates" if all(map(_fit_kind, sources)) else "welfare"
    what = choose("table", what, ["estimates", "technology", "welfare"])
    if (measures is not None and what != "welfare") or (countries is not None and what == "estimates"):
        raise InputError("Measures belong to a table of welfare, and countries to welfare or technology.")
    found: Mapping[str, Any]
    if what == "welfare":
        saved = [open_welfare(source) for source in sources]
        found = _labelled([(result.settings.get("name"), result) for result in saved], labels)
        caption, columns, notes = welfare(found, _several(measures) or ["real_spending"])
    else:
        found = _labelled([pair for source in sources for pair in _fits(source)], labels)
        caption, columns, notes = (estimates if what == "estimates" else technology)(found)
    cells = joined(
        columns, "quantity" if what == "estimates" else "country", "scenario" if what == "welfare" else "fit"
    )
    if what == "estimates":
        cells = cells.sort_values("panel", kind="stable", ignore_index=True)
    else:
        cells = by_country(cells, _several(countries), codes)
    notes += [_CREDIT] * any(EXAMPLE_CREDIT in result.notes for result in found.values())
    warnings = [tidy(f"{label}: {text}") for label, result in found.items() for text in result.warnings]
    warn(warnings)
    digits = (2 if what == "welfare" else 3) if digits is None else whole("digits", digits, 0, 12)
    return PaperTable(what, tidy(title or caption), list(map(tidy, notes)), warnings, digits, cells)


def _source(item: Any) -> Any:
    if not isinstance(item, str | os.PathLike):
        return item
    if not (path := Path(item).expanduser()).exists():
        raise InputError(f"{path} does not exist. Give the folder of a saved result.")
    return path


def _fit_kind(source: Any) -> Any:
    """The class of the estimates that ``source`` is or holds, if any. A record's own file picks that one."""
    if not isinstance(source, Path):
        return next((kind for kind in _FITS.values() if isinstance(source, kind)), None)
    return _FITS.get(source.name) or next((v for k, v in _FITS.items() if (source / k).is_file()), None)


def _fits(source: Any) -> list[tuple[str | None, Fit | Bootstrap]]:
    if (kind := _fit_kind(source)) is None:
        what = f"{source} holds" if isinstance(source, Path) else f"A {type(source).__name__} has"
        raise InputError(f"{what} no estimates. Give fits, bootstraps or comparisons, or their folders.")
    result = kind.load(source) if isinstance(source, Path) else source
    if isinstance(result, Fit):
        fitted_model(result)  # refuses a search that did not converge
    if not isinstance(result, Comparison):
        return [(None, result)]
    if not result.fits:
        raise InputError("No fit of the comparison converged, so there is nothing to tabulate.")
    if lacking := len(result.estimates) - len(result.fits):
        warn([f"{lacking} of the comparison's fits did not converge, and are left out."])
    one_table = len({table for table, _ in result.fits}) == 1
    return [(None if one_table else table, fit) for (table, _), fit in result.fits.items()]


def _labelled(pairs: Sequence[tuple[str | None, Any]], labels: Sequence[str] | None) -> dict[str, Any]:
    """The results by label. Their own names serve if they differ, and are numbered if not."""
    if labels is None:
        names = [tidy(name) for name, _ in pairs]
        if not all(names) or len(set(names)) < len(names):
            names = [f"({number}) {name}".strip() for number, name in enumerate(names, 1)]
    else:
        names = [tidy(label) for label in ([labels] if isinstance(labels, str) else labels)]
        if len(set(names)) != len(pairs) or len(names) != len(pairs) or not all(names):
            raise InputError(f"Give {len(pairs)} different labels, one for each result, not {names}.")
    return {name: result for name, (_, result) in zip(names, pairs, strict=True)}


def _several(names: str | Sequence[str] | None) -> list[str] | None:
    if names is None:
        return None
    if not (found := [tidy(name) for name in (names.split(",") if isinstance(names, str) else names)]):
        raise InputError("A list of measures or countries is empty. Name at least one, or leave it out.")
    return found

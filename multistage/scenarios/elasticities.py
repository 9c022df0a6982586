"""Published trade elasticities by industry, and our concordance from their sectors to a table's."""

import re
import statistics
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from multistage.core.errors import InputError, listing
from multistage.tables.classifications import classify
from multistage.tables.table import WorldTable


class PublishedElasticities(NamedTuple):
    """One paper's estimates."""

    source: str
    sectors: Mapping[tuple[int, ...], float]  # by the divisions of ISIC 3 that each covers
    services: float  # for all other divisions
    why: str  # that figure for services


def _span(first: int, last: int) -> tuple[int, ...]:
    return tuple(range(first, last + 1))


#   ISIC 3 divisions, then Caliendo and Parro's figure and that of Fontagné, Guimbard and Orefice.
_BOTH = {
    _span(1, 5): (9.11, 2.91),  # agriculture
    _span(10, 14): (13.53, 3.41),  # mining
    (15, 16): (2.62, 4.17),  # food
    (17, 18, 19): (8.10, 4.71),  # textiles
    (20,): (11.50, 8.80),  # wood
    (21, 22): (16.52, 8.21),  # paper
    (23,): (64.85, 3.67),  # petroleum
    (24,): (3.13, 10.56),  # chemicals
    (25,): (1.67, 6.75),  # plastics
    (26,): (2.41, 4.79),  # minerals
    (27,): (3.28, 7.39),  # basic metals
    (28,): (6.99, 4.22),  # metal products
    (29,): (1.45, 5.01),  # machinery
    (31,): (12.91, 4.11),  # electrical machinery
    (34,): (8.22, 8.92),  # motor vehicles
    (35,): (8.22, 8.99),  # other transport equipment
    (36, 37): (3.98, 4.06),  # other manufacturing
}
_CALIENDO_PARRO = {key: pair[0] for key, pair in _BOTH.items()} | {(30,): 12.95, (32,): 3.95, (33,): 8.71}
_FONTAGNE = {key: pair[1] for key, pair in _BOTH.items()} | {(30, 32, 33): 5.14}
PUBLISHED = {
    "caliendo-parro": PublishedElasticities(
        "Caliendo and Parro (2015, Review of Economic Studies 82(1), Table 1, 99% sample), with 8.22 for "
        "motor vehicles and other transport equipment, as in their replication files",
        _CALIENDO_PARRO,
        8.22,
        "which their files give to sectors that are not traded",
    ),
    "fontagne": PublishedElasticities(
        "Fontagné, Guimbard and Orefice (2022, Journal of International Economics 137, Table 8), whose one "
        "figure for services is 8.35, for community and personal services",
        _FONTAGNE | {_span(90, 93): 8.35},
        round(statistics.fmean(_FONTAGNE.values()), 2),
        "the simple mean of their 18 figures for goods",
    ),
}
# The divisions of ISIC 3 that hold most of each division of ISIC 4. Those not listed are services.
_ISIC_4_TO_3 = {
    **dict.fromkeys(_span(1, 3), (1,)),
    **dict.fromkeys(_span(5, 9), (10,)),
    **dict.fromkeys(_span(10, 12), (15,)),
    **dict.fromkeys(_span(13, 15), (17,)),
    **{16: (20,), 17: (21,), 18: (22,), 19: (23,), 20: (24,), 21: (24,), 22: (25,), 23: (26,), 24: (27,)},
    **{25: (28,), 26: (30, 32, 33), 27: (31,), 28: (29,), 29: (34,), 30: (35,)},
    **dict.fromkeys(_span(31, 33), (36,)),
    **dict.fromkeys(_span(90, 96), (92,)),
}
_SPELLINGS = {
    "caliendo-parro": r"(caliendo((and)?parro)?|cp)(2015)?",
    "fontagne": r"(fontagne(etal|guimbard(and)?orefice)?|fgo)(2022)?",
}


def published_name(text: str) -> str | None:
    """The key of ``PUBLISHED`` that ``text`` spells, if any."""
    letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())
    return next((name for name, pattern in _SPELLINGS.items() if re.fullmatch(pattern, letters)), None)


def published_elasticities(name: str, table: WorldTable) -> tuple[np.ndarray, list[str]]:
    """A published set's elasticities [industry], and notes on how they were matched."""
    published, found = PUBLISHED[name], classify(table.industries)
    if found is None:
        raise InputError(
            f"The elasticities {name!r} are matched by ISIC codes, which the industries of {table.name} "
            f"({listing(table.industries, 4)}) are not known to follow. Give one number, or a file with the "
            "columns industry and elasticity."
        )
    sector_of = {division: sector for sector in published.sectors for division in sector}
    values, services, merged = [], [], []
    for label in table.industries:
        divisions = list(found.divisions[label])
        if found.revision == 4:
            divisions = [old for new in divisions for old in _ISIC_4_TO_3.get(new, (0,))]
        sectors = {sector_of.get(division, ()) for division in divisions}
        figures = sorted(published.sectors.get(sector, published.services) for sector in sectors)
        values.append(statistics.fmean(figures))
        if () in sectors:
            services.append(label)
        if figures[0] < figures[-1]:
            merged.append(f"{label} ({len(figures)} figures, from {figures[0]:g} to {figures[-1]:g})")
    notes = [
        f"Trade elasticities are from {published.source}. The concordance to this table's industries, by "
        f"divisions of ISIC {found.revision}, is ours and not the authors'."
    ]
    if services:
        notes.append(
            f"Services without an estimate ({listing(services, 4)}) are assumed to have an elasticity of "
            f"{published.services:g}, {published.why}."
        )
    if merged:
        notes.append(f"An industry that spans several sectors takes their simple mean: {'; '.join(merged)}.")
    return np.array(values), notes

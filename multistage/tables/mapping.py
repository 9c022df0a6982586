"""Mapping files: which countries or industries to merge into which groups."""

import re
from collections.abc import Sequence

from multistage.core.errors import InputError, listing, unknown
from multistage.tables.formats.side_files import Source, read_pages
from multistage.tables.geography.countries import is_country, standard_code
from multistage.tables.labels import item_key

_LABEL = re.compile(
    r"country|countries|industry|industries|sector|label|code|iso\d?|from|old|member|original"
)
_GROUP = re.compile(r"group|region|to|new|aggregate|target")


def read_mapping(
    source: Source, kind: str, labels: Sequence[str], notes: list[str], year: int | None = None
) -> dict[str, list[str]]:
    """Each group's parts among ``labels``. ``kind`` is ``country`` or ``industry``; a header is optional."""
    key = standard_code if kind == "country" else item_key
    known = {key(label): label for label in labels} | {"*": "*"}
    pages = list(read_pages(source))
    page = max(pages, key=lambda page: sum(key(cell) in known for _, row in page.rows for cell in row))

    def heading(row: list[str], words: re.Pattern[str]) -> int | None:
        return next((n for n, cell in enumerate(row) if words.fullmatch(cell.lower())), None)

    top = next((n for n, (_, row) in enumerate(page.rows) if any(key(cell) in known for cell in row)), None)
    if top is None:
        raise InputError(f"{page.name} names no {kind} of the table, which has {listing(labels)}.")
    headers = [n for n, (_, row) in enumerate(page.rows[:top]) if heading(row, _LABEL) is not None]
    header = page.rows[headers[-1]][1] if headers else []
    start = headers[-1] + 1 if headers else top
    if not headers and top:  # the line above may be a header in other words, or a first entry with a slip
        line, row = page.rows[top - 1]
        if sum(map(bool, row)) > 1:
            notes.append(f"{page.name}, line {line} ({listing(filter(None, row))}) was taken for a header.")
    width = max(len(row) for _, row in page.rows[start:])
    frame = page.below(start, list(map(str, range(width))), ragged=True).rename(columns=int)
    if (dated := heading(header, re.compile("year"))) in frame:
        frame = page.of_year(frame.rename(columns={dated: "year"}), year).drop(columns="year")
    frame = frame.loc[:, (frame != "").any()]
    hits = {n: frame[n][frame[n].map(key).isin(known)].nunique() for n in frame}
    own = max(hits, key=hits.__getitem__)
    others = [n for n in frame if n != own]
    if (named := heading(header, _GROUP)) in others:
        others = [named]
    if len(others) != 1:
        raise InputError(
            f"{page.name} needs two columns, {kind} and group. Head them so, or keep only those."
        )

    groups: dict[str, list[str]] = {}
    spellings, absent = {item_key(label): label for label in labels}, []
    for line, name, group in frame[[own, others[0]]].itertuples():
        if key(name) in known:
            label = known[key(name)]
            if group or label != "*":  # a blank group leaves the label as it is
                group = spellings.setdefault(item_key(group), group) if group else label
                groups.setdefault(group, []).append(label)
        elif kind == "country" and is_country(key(name)):
            absent.append(name)
        else:
            raise unknown(kind, name, labels, f"{page.name}, line {line}")
    if absent:
        notes.append(f"{page.name} names countries that the table does not show: {listing(absent)}.")
    notes += page.notes
    return groups

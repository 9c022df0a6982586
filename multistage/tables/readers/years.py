"""The year of a table's data, as the name of its file or sheet tells it.

Names also hold release dates, editions and price bases. A year is set aside only where a word marks it as
one of those; where two are left, neither is chosen.
"""

import re
from collections.abc import Iterable, Sequence

from multistage.core.errors import InputError, listing

_YEAR = r"(?<!\d)(?:19|20)\d\d(?!\d)"
_GAP = r"[ _.,(-]*"
_MONTH = (
    r"(?<![a-z])(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_RELEASE = r"(?<![a-z])(?:released?|rel|edition|ed|vintage|updated?|revised|published|downloaded)(?![a-z])"
# Each of these takes one year out of a name, in this order. Those that are certain do so even to the last.
_MARKED = (
    (True, rf"{_YEAR}([-_.])[01]\d\1[0-3]\d(?!\d)|(?<!\d)[0-3]\d([-.])[0-3]\d\2{_YEAR}"),
    (True, rf"{_MONTH}(?: \d\d?,)?{_GAP}{_YEAR}"),
    (True, rf"{_YEAR} ?= ?100|prices(?:{_GAP}of{_GAP})?{_YEAR}"),
    (False, rf"(?<![a-z])(?:(?:const(?:ant)?|base(?:{_GAP}year)?|at){_GAP}|usd|eur){_YEAR}(?!{_GAP}prices)"),
    (True, rf"{_YEAR}{_GAP}(?:prices|base)(?![a-z]|{_GAP}{_YEAR})"),
    (False, rf"{_YEAR}{_GAP}(?:usd|us\$|dollars|eur|euros|constant)(?![a-z]|{_GAP}{_YEAR})"),
)
_EDITION = re.compile(r"wiod(2013|2016)|icio(2016|2018|2021|2023|2025)")


def years_in(name: str) -> list[int]:
    """The years that may be the data's, from the last part of a path that has any: usually one."""
    return next(filter(None, map(_years, reversed(re.split(r"[/\\]", name.lower())))), [])


def _years(text: str) -> list[int]:
    if short := re.match(r"wiot(\d\d)_", text):
        return [int(short[1]) + (1900 if short[1] > "60" else 2000)]
    for certain, marked in _MARKED:
        if re.search(_YEAR, shorter := re.sub(marked, "#", text)) or certain:
            text = shorter
    years = sorted(set(map(int, re.findall(_YEAR, text))))
    if not years:
        return []
    # No table is released before its own year, so only the latest can be a release or an edition.
    released = rf"(?:{_RELEASE}|(?<![a-z])(?:v|ver|version|rev)){_GAP}{years[-1]}|{years[-1]}{_GAP}{_RELEASE}"
    edition = rf"(?:wiod|icio){_GAP}{years[-1]}|{years[-1]}{_GAP}{_MONTH}(?![a-z])"
    if re.search(released, text) or (len(years) > 1 and re.search(edition, text)):
        years.pop()
    return years


def clear_year(name: str) -> int | None:
    """The year of a lone table: 2018 for ICIO2021_2018.csv, but none for ICIO2021.csv, an edition."""
    years = years_in(_EDITION.sub("#", name.lower()))
    return years[0] if len(years) == 1 else None


def years_of(names: Sequence[str]) -> dict[str, list[int]]:
    """``years_in`` for an archive's members. A latest year that they all share is a release."""
    found = {name: years for name in names if (years := years_in(name))}
    shared = set.intersection(*map(set, found.values())) if found else set()
    own = {name: sorted(set(years) - shared) for name, years in found.items()}
    if shared and all(own.values()) and min(shared) > max(max(years) for years in own.values()):
        return own
    return found


def choose_year(name: str, years: Iterable[int], wanted: int | None) -> int | None:
    """The year to read. One option serves the table and its side files, so a lone year is never refused."""
    have = sorted(set(years))
    if len(have) < 2:
        return have[0] if have else None
    if wanted is None:
        raise InputError(f"{name} holds the years {listing(have, 30)}. Say which to read (--year).")
    if wanted not in have:
        raise InputError(f"{name} has no year {wanted}. Choose from {listing(have, 30)} (--year).")
    return wanted

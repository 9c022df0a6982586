"""Finding the table in a file: which member of an archive, which sheet, and which layout."""

import dataclasses
import functools
import re
from collections.abc import Callable, Mapping

from multistage.core.errors import InputError, listing, unknown
from multistage.tables.formats.binary import sheets_in
from multistage.tables.formats.files import File
from multistage.tables.formats.sheets import Sheet
from multistage.tables.readers.eora import eora_tables, read_eora
from multistage.tables.readers.grid import Grid, ReadOptions, choose_year
from multistage.tables.readers.header import find_header
from multistage.tables.readers.long import find_columns, read_long
from multistage.tables.readers.matrix import read_matrix

# Calling it does the slow part, and gives the grid and a checksum.
Reader = Callable[[], tuple[Grid, str | None]]

_DOCUMENT = re.compile(r"read_?me|licen[cs]e|\.(pdf|docx?|html?|md|json)$", re.IGNORECASE)
_RELEASE = re.compile(r"(icio|jan|feb|mar|apr|may|june?|july?|aug|sept?|oct|nov|dec)(19|20)\d\d")


def sheet_reader(sheet: Sheet, options: ReadOptions) -> Callable[[], Grid]:
    """The reader for a sheet's layout. Only the first rows are looked at."""
    if columns := find_columns(sheet):
        return functools.partial(read_long, sheet, columns, options)
    return functools.partial(read_matrix, sheet, find_header(sheet), options)


def file_reader(file: File, options: ReadOptions, stored: File | None = None) -> Reader:
    """The reader for the one table in ``file`` that ``options`` ask for. ``stored`` is what lies on disk."""
    stored = file if file.path or stored is None else stored
    entries: dict[str, Callable[[ReadOptions], Reader]] = {}
    if file.kind in ("zip", "folder"):

        def eora(stem: str, options: ReadOptions) -> Reader:
            return functools.partial(read_eora, file, stem, options)

        members = file.members()
        entries = {stem: functools.partial(eora, stem) for stem in eora_tables(members)} or {
            name: functools.partial(file_reader, member, stored=stored)
            for name, member in members.items()
            if not _DOCUMENT.search(name.rpartition("/")[2])
        }
    else:

        def sheet(load: Callable[[], Sheet], options: ReadOptions) -> Reader:
            if options.part is not None:
                raise InputError(f"{file.name} has no part {options.part!r} to choose. Leave out --part.")
            read = sheet_reader(load(), options)
            return lambda: (read(), stored.checksum)

        sheets = sheets_in(file, options.encoding)
        entries = {title: functools.partial(sheet, load) for title, load in sheets.items()}
    return _choose(file, entries, options)


def _choose(
    file: File, entries: Mapping[str, Callable[[ReadOptions], Reader]], options: ReadOptions
) -> Reader:
    names, wanted = list(entries), str(options.part).strip().casefold()
    if options.part is not None:
        if named := [
            name for name in names if wanted in (name.casefold(), name.casefold().rpartition("/")[2])
        ]:
            names, options = named, dataclasses.replace(options, part=None)
        elif len(names) > 1 and options.year is None:
            raise unknown("part", options.part, names, file.name)
    years = {name: year for name in names if (year := year_in(name or file.name))}
    notes: list[str] = []
    year = choose_year(file.name, years.values(), options.year, notes)
    if len(set(years.values())) > 1 or (year is not None and year == options.year):
        names = [name for name in years if years[name] == year]
    readers, failures = {}, []
    for name in names:
        try:
            readers[name] = entries[name](options)
        except InputError as error:
            failures.append((name not in years, error))
    if len(readers) > 1:
        raise InputError(f"{file.name} holds several tables: {listing(readers)}. Choose one (--part).")
    if not readers:
        if not failures:
            raise InputError(f"{file.name} holds no table. Check that it is the right file or folder.")
        reason = min(failures, key=lambda failure: failure[0])[1]
        if len(failures) == 1:
            raise reason
        raise InputError(f"{file.name} has no table that can be read among {listing(names)}. {reason}")
    ((name, reader),) = readers.items()

    def read() -> tuple[Grid, str | None]:
        grid, checksum = reader()
        if notes and name in years and not any("was asked for" in note for note in grid.notes):
            grid.notes += notes
        return grid, checksum

    return read


def year_in(name: str) -> int | None:
    """The year that a file or sheet is named for: 2018 in ICIO2021_2018.csv, and 2009 in wiot09_row_sep12."""
    last = re.split(r"[/\\]", name.lower())[-1]
    if short := re.match(r"wiot(\d\d)_", last):
        return int(short[1]) + (1900 if short[1] > "60" else 2000)
    for text in (_RELEASE.sub("", last), last):
        if years := re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", text):
            return None if re.search(r"\d{4}-\d{4}(?!\d)", text) and len(years) == 2 else int(years[-1])
    return None

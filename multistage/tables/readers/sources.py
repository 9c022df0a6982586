"""Finding the table in a file: which member of an archive, which sheet, and which layout."""

import dataclasses
import functools
import hashlib
import re
from collections.abc import Callable, Mapping

from multistage.core.errors import InputError, listing, unknown
from multistage.tables.formats.binary import sheets_in
from multistage.tables.formats.files import File, open_file
from multistage.tables.formats.sheets import Sheet
from multistage.tables.readers.adapters import block_pairs, from_eurostat, side_by_side
from multistage.tables.readers.eora import eora_tables, read_eora
from multistage.tables.readers.grid import Grid, ReadOptions
from multistage.tables.readers.header import find_header
from multistage.tables.readers.long import read_long
from multistage.tables.readers.long_header import find_columns, refuse_if_long
from multistage.tables.readers.matrix import read_matrix
from multistage.tables.readers.years import choose_year, clear_year, years_of

# Calling it does the slow part, and gives the grid and a checksum.
Reader = Callable[[], tuple[Grid, str | None]]

_DOCUMENT = re.compile(r"read_?me|licen[cs]e|\.(pdf|docx?|html?|md|json)$", re.IGNORECASE)


def sheet_reader(sheet: Sheet, options: ReadOptions) -> Callable[[], Grid]:
    """The reader for a sheet's layout. Only the first rows are looked at."""
    sheet = from_eurostat(sheet, options)
    if columns := find_columns(sheet):
        return functools.partial(read_long, sheet, columns, options)
    refuse_if_long(sheet)
    return functools.partial(read_matrix, sheet, find_header(sheet), options)


def file_reader(file: File, options: ReadOptions, stored: File | None = None) -> Reader:
    """The reader for the one table in ``file`` that ``options`` ask for. ``stored`` is what lies on disk."""
    stored = file if file.path or stored is None else stored
    entries: dict[str, Callable[[ReadOptions], Reader]] = {}
    if file.kind in ("zip", "folder"):

        def eora(stem: str, options: ReadOptions) -> Reader:
            return functools.partial(read_eora, file, stem, options)

        members = file.members()
        entries = {stem: functools.partial(eora, stem) for stem in eora_tables(members)}
        entries |= {name: functools.partial(_blocks, *pair) for name, pair in block_pairs(members).items()}
        entries = entries or {
            name: functools.partial(file_reader, member, stored=stored)
            for name, member in members.items()
            if not _DOCUMENT.search(name.rpartition("/")[2])
        }
    elif pair := _blocks_beside(file):
        entries = {"": functools.partial(_blocks, *pair)}
    else:

        def sheet(load: Callable[[], Sheet], options: ReadOptions) -> Reader:
            if options.part is not None:
                raise InputError(f"{file.name} has no part {options.part!r} to choose. Leave out --part.")
            read = sheet_reader(load(), options)
            return lambda: (read(), stored.checksum)

        sheets = sheets_in(file, options.encoding)
        entries = {title: functools.partial(sheet, load) for title, load in sheets.items()}
    return _choose(file, entries, options)


def _blocks(flows: File, final: File, options: ReadOptions) -> Reader:
    read = sheet_reader(side_by_side(flows, final, options), options)
    return lambda: (read(), hashlib.sha256((flows.checksum + final.checksum).encode()).hexdigest())


def _blocks_beside(file: File) -> tuple[File, File] | None:
    """A file Z on disk, and the file Y in its folder."""
    if file.path and re.fullmatch(r"Z\.(txt|csv|tsv)", file.path.name):
        final = file.path.with_name("Y" + file.path.suffix)
        return (file, open_file(final)) if final.is_file() else None
    return None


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
    years = years_of(names)
    clear = {name: found[0] for name, found in years.items() if len(found) == 1}
    unclear = {name: found for name, found in years.items() if len(found) > 1}
    several = len({tuple(found) for found in years.values()}) > 1
    if several and (doubted := [n for n, found in unclear.items() if options.year in (None, *found)]):
        candidates = (
            f"{n} ({' or '.join(map(str, years[n]))})" for n in years if options.year in (None, *years[n])
        )
        raise InputError(
            f"{file.name}: the name {doubted[0]!r} does not say which year is the data's. Choose among "
            f"{listing(candidates, 30)} (--part)."
        )
    if several or options.year in clear.values():
        year = choose_year(file.name, (year for found in years.values() for year in found), options.year)
        names = [name for name in clear if clear[name] == year]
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
        grid.year = grid.year or (clear[name] if several else clear_year(name))
        return grid, checksum

    return read

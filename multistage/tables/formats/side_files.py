"""Side files as people save them: any encoding, delimiter or decimal mark, a workbook or a DataFrame.

``read_columns`` reads one with named columns. ``read_pages`` serves those whose header is optional.
"""

import dataclasses
import re
import statistics
from collections.abc import Collection, Iterator, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from multistage.core.errors import InputError, listing
from multistage.tables.formats import limits
from multistage.tables.formats.binary import sheets_in
from multistage.tables.formats.decoding import lines, require_decoded, tidy
from multistage.tables.formats.files import File, PathLike, open_file
from multistage.tables.formats.notation import MISSING, decimal_mark, not_a_number, parse_number
from multistage.tables.formats.sheets import Sheet, frame_sheet, is_footnote

Source: TypeAlias = PathLike | pd.DataFrame
Column = str | Sequence[str]  # a name, or a name and then others that it may go by
YEAR = ("year", "yr", "time_period")
_UNTIDY = re.compile(r"[^!#-&(-~\n]")  # spaces, quotes, and all that is not printable ASCII


class TextFile(NamedTuple):
    """A file's decoded content."""

    name: str
    text: str
    checksum: str  # SHA-256 of the file as stored


def read_text(path: PathLike) -> TextFile:
    """Read a text file, plain or compressed with gzip, bzip2, xz or zip."""
    file = stored = open_file(path)
    if file.kind == "zip":
        if len(members := file.members()) != 1:
            raise InputError(f"{file.name} must hold one text file, but holds {listing(members) or 'none'}.")
        (file,) = members.values()
    if file.kind != "text":
        raise InputError(f"{file.name} is not a text file. Give one, such as CSV or TOML.")
    file.read(limits.SMALL)
    decoded = list(lines(file, []))
    for number, line in enumerate(decoded, 1):
        if not line.lstrip().startswith("#"):
            require_decoded(line, f"{stored.name}, line {number}")
    return TextFile(stored.name, "".join(decoded), stored.checksum)


class SideFile(NamedTuple):
    """A side file's rows, and what a result records of it."""

    frame: pd.DataFrame  # indexed by line number; text, but for the columns that were read as numbers
    name: str
    checksum: str | None
    notes: list[str]


def read_columns(
    source: Source,
    *columns: Column,
    optional: Sequence[Column] = (),
    blank: Collection[str] = (),
    numbers: Collection[str] = (),
    fractions: Collection[str] = (),
    year: int | Literal[False] | None = False,
) -> SideFile:
    """The first sheet that has ``columns``, under any title rows and in any letter case and spacing.

    Args:
        source: A file in any format that tables come in, or a DataFrame.
        columns: Each a name, or a name and then its other spellings. The frame has it under the first.
        optional: Columns that may be absent or have blank cells. Any others are kept too, in lower case.
        blank: Those of ``columns`` whose cells may be blank. A blank in another is an error.
        numbers: The columns to read as numbers. A blank, ``.`` or ``NA`` is NaN.
        fractions: Likewise, but 47% is read as 0.47, and a comma is always a decimal mark.
        year: Keep that year's lines, if a column of years holds several. ``None`` refuses such a file.
    """
    page = find_page(source, *columns)
    frame = page.frame(*columns, optional=[*optional, YEAR])
    if year is not False:
        frame = page.of_year(frame, year)
    read = {c: numeric_column(frame, c, page.name, page.notes) for c in numbers if c in frame}
    read |= {c: fraction_column(frame[c], page.name) for c in fractions if c in frame}
    frame = frame.assign(**read)
    for column in (name for name, *_ in map(_names, columns) if name not in blank):
        require_filled(frame[column], column, page.name)
    return SideFile(frame, page.name, page.checksum, page.notes)


@dataclasses.dataclass(frozen=True)
class Page:
    """One sheet of a small file: its rows as tidy text, each with its line number."""

    name: str
    checksum: str | None
    rows: list[tuple[int, list[str]]]
    delimiter: str | None
    notes: list[str]

    def header(self, *columns: Column) -> int | None:
        """The position of the first row that names all ``columns``."""
        wanted = [set(map(_letters, _names(column))) for column in columns]
        for position, (_, row) in enumerate(self.rows[:100]):
            if all(names.intersection(map(_letters, row)) for names in wanted):
                return position
        return None

    def frame(self, *columns: Column, optional: Sequence[Column] = ()) -> pd.DataFrame:
        """The rows under the header, by line number, with the first name of each of ``columns``."""
        if (top := self.header(*columns)) is None:
            wanted = listing(_names(column)[0] for column in columns)
            raise InputError(f"{self.name} needs the columns {wanted}, but has {self.headings()}.")
        header = [cell.lower() for cell in self.rows[top][1]]
        spelled = [_letters(cell) for cell in header]
        for names in map(_names, [*columns, *optional]):
            if not (taken := next((key for key in map(_letters, names) if key in spelled), None)):
                continue
            if spelled.count(taken) > 1:
                raise InputError(
                    f"{self.name} has the column {header[spelled.index(taken)]!r} twice. Keep one."
                )
            header[spelled.index(taken)] = names[0].lower()
        return self.below(top + 1, header, needed=[_names(column)[0].lower() for column in columns])

    def below(
        self, start: int, header: Sequence[str], ragged: bool = False, needed: Sequence[str] = ()
    ) -> pd.DataFrame:
        """The rows from position ``start`` on, less footnotes and columns with neither name nor content.

        Text in an unknown code page is refused in the columns that are ``needed``, by default all.
        """
        rows, width = self.rows[start:], len(header)
        while rows and width > 1 and is_footnote(rows[-1][1]):
            rows = rows[:-1]
        if not rows:
            raise InputError(f"{self.name} has no rows under its header.")
        named = 0 if ragged else max((n + 1 for n, name in enumerate(header) if name), default=0)
        for line, row in rows:
            if len(row) != width and (len(row) < named or any(row[width:])):
                raise InputError(
                    f"{self.name}, line {line}: {len(row)} cells under {width} headings. The file may be "
                    "cut short, or a cell that holds the delimiter may need quotes."
                )
        cells = [row if len(row) == width else (row + [""] * width)[:width] for _, row in rows]
        for n in [header.index(name) for name in needed] or range(width):
            if "\ufffd" in "".join([row[n] for row in cells]):
                for (line, _), row in zip(rows, cells, strict=True):
                    require_decoded(row[n], f"{self.name}, line {line}")
        frame = pd.DataFrame(cells, [line for line, _ in rows], list(header), dtype=object)
        frame = frame.loc[:, [bool(name) or frame.iloc[:, n].any() for n, name in enumerate(header)]]
        frame.attrs["delimiter"] = self.delimiter
        return frame

    def of_year(self, frame: pd.DataFrame, year: int | None) -> pd.DataFrame:
        """Like ``one_year``, but a file of one other year is used with a note, as a table would be."""
        have = years_of_lines(frame, self.name).dropna().unique() if "year" in frame else []
        if len(have) == 1 and year not in (None, have[0]):
            self.notes.append(f"{self.name} has no year {year}. Its only year, {have[0]:.0f}, is used.")
        return one_year(frame, self.name, year) if len(have) > 1 else frame

    def headings(self) -> str:
        """For a message: the first row that is as wide as most."""
        rows = [list(filter(None, row)) for _, row in self.rows[:100]]
        usual = max(statistics.multimode(len(row) for row in rows if len(row) > 1), default=1)
        return listing(next(row for row in rows if len(row) >= usual), 16)


def read_pages(source: Source) -> Iterator[Page]:
    """Every sheet that is not empty, in a file of any format that tables come in, or in a DataFrame."""
    if isinstance(source, pd.DataFrame):
        yield _page(frame_sheet("DataFrame", source), None, 1)  # lines are numbered as in its CSV file
        return
    file, found = open_file(source), False
    if file.kind == "folder":
        raise InputError(f"{file.name} is a folder. Give the path of a file.")
    for sheet in _sheets(file):
        if next(sheet.records(), None):
            found = True
            yield _page(sheet, file.checksum)
    if not found:
        raise InputError(f"{file.name} is empty. Check that it was saved in full.")


def find_page(source: Source, *columns: Column) -> Page:
    """The first sheet that has ``columns``, or else the longest."""
    pages = []
    for page in read_pages(source):
        if page.header(*columns) is not None:
            return page
        pages.append(page)
    return max(pages, key=lambda page: len(page.rows))


def _sheets(file: File) -> Iterator[Sheet]:
    if file.kind == "zip":
        for name, member in file.members().items():
            if not name.lower().endswith((".pdf", ".doc", ".docx", ".html")):
                yield from _sheets(member)
        return
    if file.kind == "text":
        file.read(limits.SMALL)
    yield from (load() for load in sheets_in(file).values())


def _page(sheet: Sheet, checksum: str | None, offset: int = 0) -> Page:
    rows = []
    for line, record in sheet.records():
        row = sheet.cells(record)
        if not isinstance(record, str) or _UNTIDY.search(record):
            row = list(map(tidy, row))
        if any(row):
            rows.append((line + offset, row))
    if not rows:
        raise InputError(f"{sheet.name} is empty. Check that it was saved in full.")
    return Page(sheet.name, checksum, rows, sheet.delimiter, sheet.notes)


def _names(column: Column) -> Sequence[str]:
    return [column] if isinstance(column, str) else column


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def numeric_column(frame: pd.DataFrame, column: Any, name: str, notes: list[str]) -> pd.Series:
    """A column as numbers. A blank, ``.`` or ``NA`` is missing; any other text is an error.

    ``notes`` is told how numbers such as 1,234 were read, if nothing in the frame settles it.
    """
    if not isinstance(frame[column], pd.Series):
        raise InputError(f"{name} has the column {column!r} twice. Keep one.")
    cells = [c.strip() if type(c) is str else tidy(c) for c in frame[column].to_numpy(object, na_value="")]

    def evidence() -> Iterator[tuple[str, list[str]]]:
        yield from ((f"{name}, line {line}", [cell]) for line, cell in zip(frame.index, cells, strict=True))
        for line, row in zip(frame.index, frame.to_numpy(object), strict=True):
            yield f"{name}, line {line}", [cell for cell in row if "." in str(cell) or "," in str(cell)]

    marked = any("." in cell or "," in cell for cell in cells)
    decimal = decimal_mark(evidence(), frame.attrs.get("delimiter"), notes) if marked else "."
    values = {cell: parse_number(cell, decimal) for cell in set(cells)}
    for line, cell in zip(frame.index, cells, strict=True):
        if values[cell] is None and cell.lower() not in MISSING:
            raise InputError(f"{name}, line {line}: {cell!r} in column {column!r} {not_a_number(cell)}")
    return pd.Series(np.array([values[cell] for cell in cells], float), frame.index, name=column)


def require_filled(cells: pd.Series, what: str, name: str) -> None:
    """Refuse a column that has a blank cell."""
    if (lacking := cells.isna() | (cells == "")).any():
        raise InputError(f"{name}, line {lacking.idxmax()} has no {what}. Fill it in, or delete the line.")


def years_of_lines(frame: pd.DataFrame, name: str) -> pd.Series:
    """The column ``year`` as numbers."""
    return numeric_column(frame.replace({"year": r"-01-01\b.*"}, "", regex=True), "year", name, [])


def one_year(frame: pd.DataFrame, name: str, year: int | None) -> pd.DataFrame:
    """The lines of ``year``, if there is a column of years."""
    if "year" not in frame:
        return frame
    years = years_of_lines(frame, name)
    span = f"{years.min():.0f} to {years.max():.0f}"
    if year is None and years.nunique() > 1:
        raise InputError(f"{name} covers {span}. Say which year to use (--year).")
    if year is not None and not (years == year).any():
        raise InputError(f"{name} has no year {year}; it covers {span}. Choose one of those (--year).")
    return frame if year is None else frame[years == year]


def fraction_column(cells: pd.Series, name: str) -> pd.Series:
    """A column of text as fractions: 0.47 from 0.47, 0,47 or 47%. A blank, ``.`` or ``NA`` is missing."""
    values = {cell: parse_number(cell.removesuffix("%").replace(",", ".")) for cell in set(cells)}
    for line, cell in cells.items():
        if values[cell] is None and cell.lower() not in MISSING:
            raise InputError(
                f"{name}, line {line}: the {cells.name} {cell!r} is no number. Write 0.47 or 47%."
            )
    return cells.map(values).astype(float) / np.where(cells.str.endswith("%"), 100, 1)

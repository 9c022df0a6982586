"""Downloads that become one of the usual layouts line by line: EXIOBASE's two files, and Eurostat's TSV."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Mapping

from multistage.core.errors import InputError
from multistage.tables.formats.binary import sheets_in
from multistage.tables.formats.decoding import tidy
from multistage.tables.formats.files import File
from multistage.tables.formats.sheets import Record, Sheet
from multistage.tables.readers.grid import ReadOptions
from multistage.tables.readers.header import find_header
from multistage.tables.readers.years import choose_year

_BLOCK = re.compile(r"((?:.*[/\\])?)([zya])(\.(?:txt|csv|tsv)(?:\.gz)?)", re.IGNORECASE)


def block_pairs(members: Mapping[str, File]) -> dict[str, tuple[File, File]]:
    """Each file Z of intermediate flows, by name, with the file Y of final uses that lies beside it."""
    blocks = {(m[1], m[2].upper()): name for name in members if (m := _BLOCK.fullmatch(name))}
    for (folder, kind), name in blocks.items():
        if kind == "A" and (folder, "Y") in blocks and (folder, "Z") not in blocks:
            raise InputError(
                f"{members[name].name} holds coefficients, and there is no file Z of flows. In Python, give "
                "read_table the system pymrio.parse_exiobase3(path).calc_all(), and save the table."
            )
    return {
        name: (members[name], members[blocks[folder, "Y"]])
        for (folder, kind), name in blocks.items()
        if kind == "Z" and (folder, "Y") in blocks
    }


def side_by_side(flows: File, final: File, options: ReadOptions) -> Sheet:
    """One sheet from two that have the same rows."""
    if {flows.kind, final.kind} != {"text"}:
        raise InputError(f"{flows.name} and {final.name} must both be text. Download the table again.")
    left, right = (sheets_in(file, options.encoding)[""]() for file in (flows, final))
    header = find_header(left)

    def records() -> Iterator[tuple[int, Record]]:
        for own, other in itertools.zip_longest(left.records(), right.records()):
            labels, uses = right.split(other[1], header.first) if other else ([], "")
            if (
                not own
                or not other
                or (own[0] > header.line and labels != left.split(own[1], header.first)[0])
            ):
                raise InputError(
                    f"{left.place((own or other)[0])}: {right.name} does not have the same row there. One "
                    "of the two may be cut short; both need the same rows in the same order."
                )
            if isinstance(uses, str) and left.delimiter == right.delimiter:
                yield own[0], str(own[1]).removesuffix("\n") + f"{left.delimiter}{uses}\n"
            else:
                yield own[0], left.cells(own[1]) + right.cells(other[1])[header.first :]

    return dataclasses.replace(left, records=records)


def from_eurostat(sheet: Sheet, options: ReadOptions) -> Sheet:
    """A bulk download, whose first cell holds all the codes and whose columns are years, as a long table."""
    top, headings = next(sheet.rows(), (0, [""]))
    codes, _, kind = tidy(headings[0]).partition("\\")
    years = [int(cell) for cell in map(tidy, headings[1:]) if cell.isdecimal()]
    if not kind.upper().startswith("TIME") or not 0 < len(years) == len(headings) - 1:
        return sheet
    year = choose_year(sheet.name, years, options.year)
    column = 1 + years.index(year or 0)

    def records() -> Iterator[tuple[int, Record]]:
        for line, cells in sheet.rows():
            if line == top:
                yield line, [*codes.split(","), "year", "value"]
            else:  # a letter after the number flags it as provisional, estimated and so on
                yield line, [*cells[0].split(","), str(year), *"".join(cells[column:][:1]).split()[:1]]

    return dataclasses.replace(sheet, records=records)

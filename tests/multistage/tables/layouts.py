"""Writers of each publisher's layout, made from the layouts' descriptions and not from the readers."""

import csv
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
from numpy.testing import assert_allclose

from multistage import WorldTable
from multistage.tables.geography.countries import known_countries, standard_code

FIVE_USES = ("HFCE", "NPISH", "GGFC", "GFCF", "INVNT")


def random_table(
    countries=("MEX", "CHN", "DEU", "ROW"), industries=("A01_02", "C10T12", "F"), uses=FIVE_USES, seed=0
):
    """Flows over several orders of magnitude, with zeros and some negative final use."""
    random = np.random.default_rng(seed)
    size = (len(countries), len(industries), len(countries))
    intermediate, final = (
        (random.lognormal(4, 2, (*size, n)) * (random.random((*size, n)) < 0.8)).round(4)
        for n in (len(industries), len(uses))
    )
    final[0, 0, 0, -1] = -2.5
    return WorldTable(
        countries=countries, industries=industries, uses=uses, intermediate=intermediate, final=final
    )


def assert_same(found, table, rtol=0):
    assert_allclose(found.intermediate, table.intermediate, rtol=rtol, atol=0)
    assert_allclose(found.final, table.final, rtol=rtol, atol=0)
    assert list(map(standard_code, found.countries)) == list(map(standard_code, table.countries))


def matrix(table):
    size = table.output.size
    return np.hstack([table.intermediate.reshape(size, size), table.final.reshape(size, -1)])


def pairs(countries, items):
    return [(country, item) for country in countries for item in items]


def labelled(table, corner="row", total="OUTPUT", accounts=("TLS", "VA"), countries=None, uses=None):
    """Rows of cells in the labelled layout."""
    countries = countries or table.countries
    rows, finals = (
        [f"{c}_{i}" for c, i in pairs(countries, x)] for x in (table.industries, uses or table.uses)
    )
    cells = [[corner, *rows, *finals]]
    cells += [[label, *values] for label, values in zip(rows, matrix(table).tolist(), strict=True)]
    added = (table.value_added.ravel() / max(len(accounts), 1)).tolist()
    cells += [[label, *added, *[0.0] * len(finals)] for label in accounts]
    if total:
        for row, value in zip(
            cells, [total, *table.output.ravel().tolist(), *[""] * len(accounts)], strict=True
        ):
            row.append(value)
    return cells


def text(cells, delimiter=",", number=repr, **dialect):
    stream = io.StringIO()
    rows = ([number(cell) if isinstance(cell, float) else cell for cell in row] for row in cells)
    csv.writer(stream, delimiter=delimiter, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return stream.getvalue()


def write_csv(path, cells, **dialect):
    path.write_bytes(text(cells, **dialect).encode())
    return path


def write_xlsx(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(path)
    return path


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def write_xlsb(path, cells):
    """The least that [MS-XLSB] allows: one sheet of real and inline text cells."""

    def record(kind, body=b""):
        head = b""
        for number in (kind, len(body)):
            while number > 127:
                head, number = head + bytes([number & 127 | 128]), number >> 7
            head += bytes([number])
        return head + body

    def whole(*values):
        return np.array(values, "<u4").tobytes()

    def wide(string):
        return whole(len(string)) + string.encode("utf-16-le")

    sheet = [record(129), record(148, whole(0, len(cells) - 1, 0, max(map(len, cells)) - 1)), record(145)]
    for number, row in enumerate(cells):
        sheet.append(record(0, whole(number) + bytes(13)))
        for column, cell in enumerate(row):
            if cell != "":
                kind, body = (
                    (6, wide(cell)) if isinstance(cell, str) else (5, np.array(cell, "<f8").tobytes())
                )
                sheet.append(record(kind, whole(column, 0) + body))
    book = [
        record(131),
        record(156, whole(0, 1) + wide("rId1") + wide("2014")),
        record(144),
        record(157),
        record(132),
    ]
    link = '<Relationships><Relationship Id="{}" Type="{}" Target="{}"/></Relationships>'
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    members = {
        "_rels/.rels": link.format("rId1", kind + "officeDocument", "xl/workbook.bin"),
        "xl/workbook.bin": b"".join(book),
        "xl/_rels/workbook.bin.rels": link.format("rId1", kind + "worksheet", "worksheets/sheet1.bin"),
        "xl/worksheets/sheet1.bin": b"".join([*sheet, record(146), record(130)]),
    }
    return write_zip(path, members)


def oecd(table, edition):
    """Mexico and China are split into two parts each, and their own rows and columns are left empty."""
    parts = {"MX1": ("MEX", 0.25), "MX2": ("MEX", 0.75), "CN1": ("CHN", 0.5), "CN2": ("CHN", 0.5)}
    shares = {c: (c, float(c not in ("MEX", "CHN"))) for c in table.countries} | parts
    split = np.array([[share * (home == c) for c in table.countries] for home, share in shares.values()])
    split = np.kron(split, np.eye(len(table.industries)))
    flows = split @ matrix(table)
    size = table.output.size
    flows = np.hstack([flows[:, :size] @ split.T, flows[:, size:]])
    rows = [f"{c}_{i}" for c, i in pairs(shares, table.industries)]
    finals = [f"{u}_{c}" if edition == 2016 else f"{c}_{u}" for c, u in pairs(table.countries, table.uses)]
    corner, total, accounts = {
        2016: ("", "DISC", ["VA+TAXSUB", "OUT"]),
        2021: ("", "TOTAL", [*(f"{c}_TAXSUB" for c in table.countries), "VALU", "OUTPUT"]),
        2023: ("V1", "OUT", ["TLS", "VA", "OUT"]),
    }[edition]
    output = flows.sum(axis=1).tolist()
    last = [0.5] * len(rows) if edition == 2016 else output
    cells = [[corner, *rows, *finals, total]]
    cells += [[label, *values, x] for label, values, x in zip(rows, flows.tolist(), last, strict=True)]
    below = [[label, *(output if "OUT" in label else [1.5] * len(rows))] for label in accounts]
    return cells + [row + [0.0] * (len(finals) + 1) for row in below]


def figaro(table):
    two = known_countries()["iso2"].to_dict() | {"ROW": "FIGW1", "GRC": "EL"}
    accounts = [f"W2_{item}" for item in ("D21X31", "OP_RES", "OP_NRES", "D1", "D29X39", "B2A3G")]
    uses = ["P3_S13", "P3_S14", "P3_S15", "P51G", "P5M"][: len(table.uses)]
    return labelled(
        table, "rowLabels", None, accounts, [two[standard_code(c)] for c in table.countries], uses
    )


def wiod(table, release, codes=None):
    count, codes = len(table.industries), codes or table.industries
    numbers = (37, 38, 39, 41, 42) if release == 2013 else range(57, 62)
    made = [(code, f"Making of {code}", f"{n + 1}") for n, code in enumerate(codes)]
    used = [
        ("" if release == 2013 else use, f"Use {use}", f"{n}")
        for use, n in zip(table.uses, numbers, strict=False)
    ]
    columns = [
        (code, name, c, f"c{n}") for x in (made, used) for c, (code, name, n) in pairs(table.countries, x)
    ]
    columns.append(("", "Total output", "", "") if release == 2013 else ("GO", "Total output", "TOT", "c62"))
    titles = ["(industry-by-industry)", "(millions of US$)", "", ""]
    cells = [["Intercountry Input-Output Table"], ["40 countries, in current prices"]]
    cells += [
        [title, "", "", "", *line] for title, line in zip(titles, zip(*columns, strict=True), strict=True)
    ]
    for n, values in enumerate(matrix(table).tolist()):
        code, name, number = made[n % count]
        cells.append(
            [code, name, table.countries[n // count], "cr"[release == 2016] + number, *values, sum(values)]
        )
    for n, code in enumerate(("II_fob", "TXSP", "EXP_adj", "PURR", "PURNR", "VA", "IntTTM", "GO"), 65):
        cells.append([code, "An account", "TOT", f"r{n}", *[1.5] * len(columns)])
    return [row + [""] * (len(columns) + 4 - len(row)) for row in cells]


def wiod_frame(table, prefix="", year=2014):
    """As in WIOD's Stata and R files."""
    cells = wiod(table, 2016)
    names = [
        f"{prefix}{country}{item[1:]}" for country, item in zip(cells[4][4:-1], cells[5][4:-1], strict=True)
    ]
    rows = [[*row[:3], int(row[3][1:]), year, *row[4:]] for row in cells[6:]]
    return pd.DataFrame(
        rows, columns=["IndustryCode", "IndustryDescription", "Country", "RNr", "Year", *names, "TOT"]
    )


def adb(table):
    own = {"CHN": "PRC", "DEU": "GER", "ROW": "RoW", "GBR": "UKG", "TWN": "TAP"}
    countries = [own.get(country, country) for country in table.countries]
    made = pairs(countries, [f"c{n + 1}" for n in range(len(table.industries))])
    columns = [*made, *pairs(countries, [f"F{n + 1}" for n in range(len(table.uses))]), ("ToT", "")]
    cells = [["ADB Multiregional Input-Output Table"], ["In millions of US$"], [], []]
    cells.append(["", "", "", "", *(f"Name of {item}" if item else "Total" for _, item in columns)])
    cells += [["", "", "", "", *line] for line in zip(*columns, strict=True)]
    for (country, item), values in zip(made, matrix(table).tolist(), strict=True):
        cells.append(["", f"Name of {item}", country, item, *values, sum(values)])
    return cells + [
        ["", "An account", "", f"r{n}", *[1.5] * len(columns)] for n in (60, 99, 61, 62, 63, 64, 65, 69)
    ]


def eora(table, year=2015):
    """The members of an archive, with the one-row rest of the world after the countries."""
    size, flows = table.output.size, matrix(table)
    rows = [[f"Land {c}", c, "Industries", i, ""] for c, i in pairs(table.countries, table.industries)]
    rows.append(["Statistical Discrepancies", "ROW", "Industries", "TOTAL", ""])
    uses = [
        [f"Land {c}", c, "Final Demand", use, ""] for c, use in pairs([*table.countries, "ROW"], table.uses)
    ]
    stem = f"Eora26_{year}_bp"
    members = {
        f"{stem}_T.txt": np.pad(flows[:, :size], (0, 1), constant_values=0.25).tolist(),
        f"{stem}_FD.txt": np.pad(
            flows[:, size:], ((0, 1), (0, len(table.uses))), constant_values=0.25
        ).tolist(),
        f"{stem}_VA.txt": [[1.5] * (size + 1)],
        "labels_T.txt": rows,
        "labels_FD.txt": uses,
    }
    return {name: text(cells, "\t") for name, cells in members.items()}


def long_frame(table, names=("source", "source_industry", "destination", "use", "value")):
    """One line for each flow that is not zero."""
    rows = pairs(table.countries, table.industries)
    columns, flows = rows + pairs(table.countries, table.uses), matrix(table)
    return pd.DataFrame(
        [(*rows[i], *columns[j], flows[i, j]) for i, j in np.argwhere(flows)], columns=list(names)
    )

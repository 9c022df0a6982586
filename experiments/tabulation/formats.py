"""A table in Markdown, as a workbook and as a Stata file."""

import io
import re

import pandas as pd

from experiments.tabulation.layout import PrintedTable
from multistage.tables.formats.binary import optional

_VARIABLES = {
    "measure": "What the column shows",
    "std_error": "Standard error",
    "remark": "Why there is no standard error",
}


def to_markdown(table: PrintedTable) -> str:
    """A pipe table, as GitHub, Pandoc and Jupyter read it, padded so that it reads as plain text too."""
    rows = [[_escaped(text) for text in (table.corner, *table.flat_headings)]]
    rows += [[_escaped(row.label), *map(str, row.cells)] for panel in table.panels for row in panel]
    first, *widths = (max(3, *map(len, column)) for column in zip(*rows, strict=True))
    rows.insert(1, [":".ljust(first, "-"), *(":".rjust(width, "-") for width in widths)])
    lines = [f"| {' | '.join([row[0].ljust(first), *map(str.rjust, row[1:], widths)])} |" for row in rows]
    return "\n".join([f"**{_escaped(table.title)}**", "", *lines, "", _escaped(" ".join(table.notes))]) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$^@])", r"\\\1", text)


def to_workbook(table: PrintedTable) -> bytes:
    """One sheet. Numbers keep all their digits, and show as they do in print."""
    openpyxl = optional("openpyxl", "Writing a workbook")
    book, styles = openpyxl.Workbook(), openpyxl.styles
    sheet, rule = book.active, styles.Border(bottom=styles.Side("thin"))
    sheet.title = "table"

    def put(row: int, column: int, value: float | str, shown: str = "@", bold: bool = False) -> None:
        cell = sheet.cell(row, column, None if value == "" else value)
        if isinstance(value, str) and value:
            cell.data_type = "s"  # or =A1 would be a formula, and #N/A an error
        cell.number_format, cell.font = shown, styles.Font(bold=bold)
        cell.alignment = styles.Alignment("left" if column == 1 else "right", wrap_text=row == 2)

    put(1, 1, table.title, bold=True)
    for column, heading in enumerate([table.corner, *table.flat_headings], 1):
        put(2, column, heading, bold=True)
        sheet.cell(2, column).border = rule
        sheet.column_dimensions[openpyxl.utils.get_column_letter(column)].width = 16
    line = 2
    for panel in table.panels:
        for row in panel:
            put(line := line + 1, 1, row.label)
            for column, cell in enumerate(row.cells, 2):
                shown = f"#,##{0:.{cell.digits}f}"
                if isinstance(cell.value, str):
                    put(line, column, str(cell))
                else:
                    put(line, column, cell.value, rf"\({shown}\)" if cell.below else shown)
        for cell in sheet[line]:
            cell.border = rule
    for number, note in enumerate(table.notes, line + 2):
        put(number, 1, note)
    sheet.column_dimensions["A"].width = max(
        12, *(len(row.label) + 2 for rows in table.panels for row in rows)
    )
    sheet.freeze_panes = "B3"
    book.save(content := io.BytesIO())
    return content.getvalue()


def to_stata(title: str, cells: pd.DataFrame) -> bytes:
    """One observation for each number, with labels as strings, for Stata 14 and later."""
    labels = {name: _VARIABLES.get(name, name.capitalize()) for name in cells} | {"value": title[:80]}
    content = io.BytesIO()
    cells.to_stata(content, write_index=False, version=118, data_label=title[:80], variable_labels=labels)
    return content.getvalue()

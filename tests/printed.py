"""The numbers that a result shows when it is printed."""

import html
import re

import numpy as np
import pandas as pd


def printed_table(result, *columns):
    """The first table in the summary of ``result`` that has ``columns``, indexed by its first column."""
    for table in re.findall(r"<thead>.*?</table>", result._repr_html_(), re.DOTALL):
        header, *rows = (
            [html.unescape(cell) for cell in re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row)]
            for row in re.findall(r"<tr.*?</tr>", table, re.DOTALL)
        )
        if set(columns) <= set(header):
            return pd.DataFrame(rows, columns=header).set_index(header[0])[list(columns)].astype(float)
    raise AssertionError(f"No printed table has the columns {columns}.")


def assert_prints(result, expected):
    """``expected`` maps printed headings to values, which show to three decimals."""
    shown = printed_table(result, *expected)
    for heading, values in expected.items():
        np.testing.assert_allclose(shown[heading], values, atol=6e-4, err_msg=heading)

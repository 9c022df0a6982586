"""Reading a report as its reader would."""

import html
import re

import pytest
from matplotlib.figure import Figure


def numbers_in(text):
    """The numbers of a sentence, each equal to any value that rounds to it."""
    found = re.findall(r"(?<![\w.])[+−]?\d[\d,]*(?:\.\d+)?(?!\w)", text)
    return [
        pytest.approx(float(x.replace("−", "-").replace(",", "")), abs=0.51 * 10 ** -len(x.partition(".")[2]))
        for x in found
    ]


def table_in(page, caption):
    """The rows, headings first, of the table whose caption starts with ``caption``."""
    body = page.split(f"<h3>{caption}")[1].split("</table>")[0]
    rows = (re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row) for row in re.findall(r"<tr>(.*?)</tr>", body))
    return [[html.unescape(cell) for cell in row] for row in rows]


def text_of(page):
    return html.unescape(re.sub(r"<[^>]*>", " ", page.split("<body>")[1]))


def assert_readable(page):
    """It opens with findings and a figure, needs no network, and shows no code's names or numbers."""
    assert page.index("<li>") < page.index("<figure>") < page.index("<table>")
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert not re.findall(r"\b[a-z]+_[a-z]\w*|\de[-+]\d|\bnan\b|\binf\b|−0\.0+\b", text_of(page))


def axes():
    return Figure().subplots()


def rows_of(ax):
    return [text.get_text() for text in ax.get_yticklabels()]


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)

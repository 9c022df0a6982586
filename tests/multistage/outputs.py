"""A result as its user meets it: the saved tables, and the printed ones."""

import numpy as np
import pandas as pd
import pytest


def saved(result, folder):
    """Every CSV file that ``result`` saves, by its name without the suffix."""
    result.save(folder)
    return {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}


def assert_rows(found, expected, keys, atol=1e-10):
    """``found`` has exactly the rows of ``expected``, in any order, and agrees in each of its columns."""
    expected = pd.DataFrame(expected)
    assert len(expected)
    found, expected = (frame.set_index(keys).sort_index() for frame in (found, expected))
    pd.testing.assert_frame_equal(
        found[list(expected)], expected, check_dtype=False, check_index_type=False, rtol=1e-9, atol=atol
    )


def assert_printed(result, label, numbers):
    """Some printed line is ``label`` and then ``numbers``, each right to the digits that it shows."""
    words = label.split()
    lines = [line.split() for line in repr(result).splitlines()]
    rows = [line[len(words) :][: len(numbers)] for line in lines if line[: len(words)] == words]
    if not any(len(row) == len(numbers) and all(map(_shows, row, numbers)) for row in rows):
        pytest.fail(f"No line shows {label} {list(numbers)}. Those with that label have {rows}.")


def _shows(text, number):
    if isinstance(number, str):
        return text == number
    if np.isnan(number):
        return text == "-"
    try:
        shown = float(text)
    except ValueError:
        return False
    digits, _, exponent = text.partition("e")
    last_place = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return shown == number or abs(shown - number) <= 0.5 * last_place + 1e-8

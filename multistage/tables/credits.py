"""The credit that a table's publisher asks of everything made from it."""

from collections.abc import Iterable

EXAMPLE_CREDIT = (
    "The table is adapted from OECD (2023), Inter-Country Input-Output Tables, and does not represent "
    "the OECD's views. Credit the OECD when you pass on the table or results from it."
)


def credits_in(notes: Iterable[str]) -> list[str]:
    """Those of a table's or a result's notes that must be passed on."""
    return [EXAMPLE_CREDIT] if EXAMPLE_CREDIT in notes else []

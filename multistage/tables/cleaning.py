"""The one repair that a table gets before a model that needs shares starts from it."""

import dataclasses

import numpy as np

from multistage.core.errors import InputError
from multistage.tables.table import WorldTable


def clean_table(table: WorldTable) -> tuple[WorldTable, list[str]]:
    """The table with one final use, no negative cell and no inputs without output, and notes on the changes.

    Negative value added stays. The notes are new: they do not repeat ``table.notes``.
    """
    notes, blocks = [], (table.intermediate, table.final.sum(axis=3))
    inputs, final = (np.maximum(block, 0) for block in blocks)
    output = inputs.sum(axis=(2, 3)) + final.sum(axis=2)
    if not output.any():
        raise InputError(f"{table.name} has no industry with positive output. Check its cells.")
    if negative := sum(int((block < 0).sum()) for block in blocks):
        size = -sum(block[block < 0].sum() for block in blocks) / output.sum()
        notes.append(
            f"{negative:,} negative cells ({size:.3%} of world output), left after summing the final uses, "
            "were set to zero, because a share cannot be negative. Output and value added were recomputed."
        )
    if (idle := (output == 0) & inputs.any(axis=(0, 1))).any():
        notes.append(f"{idle.sum()} industries buy inputs but have no output; those count as final use.")
        final += (inputs * idle).sum(axis=3)
        inputs[:, :, idle] = 0
    if losing := int((inputs.sum(axis=(0, 1)) > output * (1 + 1e-12)).sum()):
        who = "1 industry has" if losing == 1 else f"{losing} industries have"
        notes.append(f"{who} negative value added, which is kept.")
    clean = dataclasses.replace(table, intermediate=inputs, final=final, uses=("FINAL",))
    return clean._with(manufacturing=table.manufacturing), notes  # unknown stays unknown

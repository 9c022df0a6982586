"""From a world table to the model's targets and calibrated shares."""

from typing import Any, NamedTuple

import numpy as np

from multistage.core.checks import numbers
from multistage.core.errors import InputError, listing
from multistage.tables.table import WorldTable

FLOWS = ("final", "inputs", "non_manufacturing")


class Targets(NamedTuple):
    """What the model is fitted to. Values are in the table's currency."""

    flows: np.ndarray  # [flow, source, destination], in the order of FLOWS
    value_added: np.ndarray  # [country]
    final_spending: np.ndarray  # [country]
    final_share: np.ndarray  # α [country]
    input_share: np.ndarray  # θ [stage], then θn
    composite_share: np.ndarray  # β
    shape: np.ndarray  # κ

    @property
    def shares(self) -> np.ndarray:
        """Import shares [flow, source, destination]."""
        return self.flows / self.flows.sum(axis=1, keepdims=True)


def calibrate(table: WorldTable, stages: int, shape: float, input_share: Any = None) -> Targets:
    """Sum ``table`` to two sectors and match the share parameters to it.

    ``input_share`` [stage] replaces the common θ that the world's value added implies.
    """
    sector = _two_sectors(table)
    inputs = np.einsum("sn,injm->sijm", sector, table.intermediate, optimize=True) @ sector.T
    final = np.einsum("sn,inj->sij", sector, table.final.sum(axis=3))
    output = inputs.sum(axis=(2, 3)) + final.sum(axis=2)  # [sector, country]
    purchases = inputs.sum(axis=(0, 1)).T
    flows = np.stack([final[0], inputs[0].sum(axis=2), inputs[1].sum(axis=2) + final[1]])
    value_added, spending = (output - purchases).sum(axis=0), final.sum(axis=(0, 1))
    totals = {
        "value added": value_added,
        "final spending on manufactures": flows[0].sum(axis=0),
        "final spending outside manufacturing": final[1].sum(axis=0),
        "spending on manufactured inputs": flows[1].sum(axis=0),
        "spending outside manufacturing": flows[2].sum(axis=0),
    }
    for name, total in totals.items():
        if (total <= 0).any():
            raise InputError(
                f"{table.name}: {name} is not positive in {listing(np.array(table.countries)[total <= 0])}. "
                "Merge such a country into another, or correct the table."
            )

    made, other = output.sum(axis=1)
    common, theta_non = purchases.sum(axis=1) / (made, other)
    if not (0 < common < 1 and 0 < theta_non < 1):
        raise InputError(
            f"{table.name}: inputs are {common:.0%} of the world's output in manufacturing and "
            f"{theta_non:.0%} in the rest. Both must lie between 0 and 100%; check the table and its "
            "manufacturing industries."
        )
    theta = numbers(
        "input_share", common if input_share is None else input_share, (stages,), above=0, below=1
    )
    sales = np.cumprod([1, *theta[:0:-1]])[::-1]  # by stage, relative to the last
    sales = made * sales / sales.sum()
    beta = (sales[-1] - final[0].sum()) / (theta[0] * sales[0] + theta_non * other)
    if not 0 < beta < 1:
        cause = (
            "the last stage would sell less than final users buy of manufactures. Use fewer stages or lower "
            "input shares"
            if beta <= 0
            else "the last stage would sell more inputs than all producers buy. Use more stages"
        )
        raise InputError(
            f"{table.name}: with {stages} stages, manufacturing's share of the composite input (beta) would "
            f"be {beta:.3f}, outside (0, 1): {cause}, or check which industries count as manufacturing."
        )
    return Targets(
        flows=flows,
        value_added=value_added,
        final_spending=spending,
        final_share=flows[0].sum(axis=0) / spending,
        input_share=np.append(theta, theta_non),
        composite_share=np.asarray(beta),
        shape=numbers("shape", shape, (), above=0),
    )


def _two_sectors(table: WorldTable) -> np.ndarray:
    """Indicators [sector, industry] of manufacturing and of the rest."""
    if len(table.industries) == 1:
        raise InputError(
            f"{table.name} has only one industry, and the model needs manufacturing apart from the rest. "
            "Use a table by industry."
        )
    if table.manufacturing is None:
        raise InputError(
            f"{table.name}: cannot tell which industries are manufacturing. Name them with --manufacturing "
            f"(manufacturing=[...] in Python), from {listing(table.industries, 60)}."
        )
    inside = np.isin(table.industries, table.manufacturing)
    if inside.all():
        raise InputError("Every industry is named as manufacturing. Leave at least one outside it.")
    return np.array([inside, ~inside], float)

"""Where a change in welfare comes from, and how it moves with each tariff."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from multistage.models.observed.baseline import Baseline, ratio
from multistage.models.observed.equilibrium import Multistage, solve_near
from multistage.models.observed.markets import NewEquilibrium
from multistage.scenarios.shocks import IndustryShocks, Taxes


def sellers_prices(
    baseline: Baseline,
    shocks: IndustryShocks,
    before: NewEquilibrium,
    after: NewEquilibrium,
    chains: np.ndarray,
) -> np.ndarray:
    """The new price of each flow over the old, before taxes, [industry, flow, source, destination].

    A last stage does not sell the same goods everywhere, so the sources of stage 1 that matter differ by
    destination. ``chains`` [industry with stages, source, maker, buyer] are those of ``before``.
    """
    change = after.log_costs - before.log_costs
    found = np.broadcast_to(change[:, [0, 1, 1], :, None], before.flows.shape).copy()
    theta, frictions = (
        baseline.stage_share,
        shocks.log_costs + np.log(shocks.taxes.wedge / baseline.taxes.wedge),
    )
    for g, sales in zip(np.flatnonzero(theta.any(axis=1)), chains, strict=True):
        kappa, (first, last) = baseline.shapes[g], shocks.log_productivity[g]
        paid, delivered = (
            sales * baseline.taxes.wedge[g, 0, :, :, None],
            change[g, 0, :, None] + frictions[g, 0],
        )
        appeal = np.einsum("ijk,ij->jk", ratio(paid, paid.sum(axis=0)), np.exp(-kappa * delivered))
        index = -np.log(appeal + (appeal == 0)) / kappa
        found[g, 1:] = ((1 - theta[g]) * (change[g, 0] + first) - last)[:, None] + theta[g, :, None] * index
    return np.exp(found)


def terms_and_volume(
    before: NewEquilibrium, after: NewEquilibrium, cost: np.ndarray, old: Taxes, new: Taxes
) -> tuple[np.ndarray, np.ndarray]:
    """Caliendo and Parro's first-order terms of trade and volume of trade [country], over final spending.

    ``cost`` are the ``sellers_prices``. Trade is valued at the border, so a higher export tax improves the
    terms of trade. Volumes count as much as the tax that they bore before.
    """
    growth = after.flows - before.flows * cost  # in volume, at the new prices
    dearer = (before.flows * (cost * (1 + new.export_taxes) - 1 - old.export_taxes)).sum(axis=(0, 1))
    imported = (old.tariffs * (1 + new.export_taxes) * growth).sum(axis=(0, 1, 2))
    exported = (old.export_taxes * growth).sum(axis=(0, 1, 3))
    return (dearer.sum(axis=1) - dearer.sum(axis=0)) / before.spending, (
        imported + exported
    ) / before.spending


@jax.jit
def tariff_gradient(
    baseline: Baseline,
    multistage: Multistage | None,
    shocks: IndustryShocks,
    deficits: Array,
    state: Array,
    country: int,
) -> Array:
    """The derivative of a country's log real spending in every tariff, at the solved ``state``."""

    def log_real_spending(tariffs: Array) -> Array:
        taxed = shocks._replace(taxes=shocks.taxes._replace(tariffs=tariffs))
        return solve_near(baseline, multistage, taxed, deficits, state).value.log_real_spending[country]

    return jax.grad(log_real_spending)(jnp.asarray(shocks.taxes.tariffs))

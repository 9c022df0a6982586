"""The industries with two stages: inverting them, and their elasticities and chains in any equilibrium."""

from collections.abc import Sequence

import jax
import numpy as np

from multistage.core.errors import ConvergenceError
from multistage.core.results import Progress
from multistage.core.roots import Root
from multistage.core.runtime import to_numpy
from multistage.models.observed import markets, stages
from multistage.models.observed.baseline import Baseline
from multistage.models.observed.equilibrium import Multistage, conditions
from multistage.scenarios.shocks import IndustryShocks
from multistage.sourcing.draws import default_draws
from multistage.sourcing.logit import LogitKernel
from multistage.sourcing.simulators import Logit, kernel_for

_CHAIN_DRAWS = (
    32  # a country. Chains are scaled to agree with the flows, which takes out most of their noise.
)


def draws_for(baseline: Baseline, count: int | None, seed: int) -> stages.Draws:
    """``count`` draws, shared by all industries. Tolerances need 256 a country; few countries get more."""
    countries = baseline.flows.shape[-1]
    count = count or max(min(default_draws(countries, 2), 2**13), 256 * countries)
    kernel = kernel_for(Logit(draws=count, seed=seed), countries, 2)
    assert isinstance(kernel, LogitKernel)
    return stages.Draws(kernel, np.argsort(-baseline.income, kind="stable"))


def invert(
    baseline: Baseline,
    draws: stages.Draws,
    names: Sequence[str],
    countries: Sequence[str],
    progress: Progress,
) -> tuple[Multistage, np.ndarray]:
    """The industries that buy a stage 1, inverted, and their ``bilateral_elasticities`` at the table."""
    theta, spending, receipts = (
        baseline.stage_share,
        baseline.paid[:, 1:].sum(axis=2),
        1 / baseline.taxes.wedge,
    )
    observed, industries = markets.observed_log_shares(baseline), np.flatnonzero(theta.any(axis=1))
    found, slopes = [], []
    for place, industry in enumerate(industries.tolist(), 1):
        progress(f"Inverting {names[industry]} ({place} of {len(industries)})")
        demand = stages.Demand(receipts[industry], spending[industry])
        root = to_numpy(stages.invert(draws, observed[industry], theta[industry], demand))
        if not root.error <= stages.INVERSION.tolerance:
            one = root.value
            gaps = np.abs(np.exp(one.closed + one.log_factor) - np.exp(one.observed)).sum(axis=(0, 1))
            raise ConvergenceError(
                f"The flows of {names[industry]} could not be matched with two stages, above all the "
                f"purchases of {countries[int(np.argmax(gaps))]}. Lower --sequential, use more --draws, or "
                "merge that industry into another."
            )
        found.append(root.value)
        slopes.append(stages.bilateral_elasticities(draws, root.value.closed, theta[industry], demand))
    inverted = jax.tree.map(lambda *leaves: np.stack(leaves), *found)
    return Multistage(industries, inverted, draws), np.stack(to_numpy(slopes))


@jax.jit
def _moved(
    baseline: Baseline, multistage: Multistage, shocks: IndustryShocks, state: jax.Array
) -> tuple[jax.Array, jax.Array, stages.Demand]:
    given, inverted = markets.terms(baseline, shocks, baseline.deficits), multistage.stages
    frictions, gains, demand = conditions(state, given, baseline, shocks, multistage.industries)
    closed, _ = jax.vmap(stages.move)(inverted.closed, inverted.stage_share, frictions, gains)
    return closed, inverted.stage_share, demand


def _by_industry(
    baseline: Baseline, multistage: Multistage, shocks: IndustryShocks, root: Root
) -> list[tuple]:
    closed, theta, demand = to_numpy(_moved(baseline, multistage, shocks, root.x))
    return list(zip(closed, theta, map(stages.Demand, *demand), strict=True))


def slopes_at(baseline: Baseline, multistage: Multistage, shocks: IndustryShocks, root: Root) -> np.ndarray:
    """``bilateral_elasticities`` [industry with stages, flow, source, destination] in an equilibrium."""
    each = _by_industry(baseline, multistage, shocks, root)
    return np.stack([stages.bilateral_elasticities(multistage.draws, *one) for one in each])


def chains_at(
    baseline: Baseline, multistage: Multistage, shocks: IndustryShocks, root: Root, seed: int
) -> np.ndarray:
    """Sales of stage 1 [industry with stages, source, maker of stage 2, buyer] in an equilibrium."""
    few = draws_for(baseline, max(_CHAIN_DRAWS * baseline.flows.shape[-1], 2048), seed)
    each, flows = _by_industry(baseline, multistage, shocks, root), root.value.flows[multistage.industries]
    found = np.stack([stages.chains(few, *one, own) for one, own in zip(each, flows, strict=True)])
    if not np.isfinite(found).all():
        raise ConvergenceError("The chains could not be traced. Try a smaller shock, or lower elasticities.")
    return found


def over_shapes(flows: np.ndarray, multistage: Multistage | None, slopes: np.ndarray | None) -> np.ndarray:
    """Bilateral elasticities over κ for all industries, which is one with one stage; NaN where undefined."""
    found = np.ones(flows.shape)
    if multistage is not None:
        found[multistage.industries] = slopes
    home = np.diagonal(flows, axis1=2, axis2=3) > 0
    defined = (flows > 0) & (flows.mT > 0) & home[..., :, None] & home[..., None, :]
    return np.where(defined & ~np.eye(flows.shape[-1], dtype=bool), found, np.nan)


def trade_weighted(
    bilateral: np.ndarray, flows: np.ndarray, axis: tuple[int, ...] | None = None
) -> np.ndarray:
    """The mean of the elasticities that are defined, weighted by trade both ways; NaN if none is."""
    weights = np.where(np.isnan(bilateral), 0, flows + flows.mT)
    total = weights.sum(axis=axis)
    return np.nansum(bilateral * weights, axis=axis) / np.where(total > 0, total, np.nan)

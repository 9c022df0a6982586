"""The industries with two stages: inverting them, and their elasticities and chains in any equilibrium."""

import functools
from collections.abc import Sequence

import numpy as np

from multistage.core.errors import ConvergenceError
from multistage.core.results import Progress
from multistage.core.roots import Root
from multistage.core.threads import in_order
from multistage.models.observed import markets, stages
from multistage.models.observed.baseline import Baseline
from multistage.models.observed.equilibrium import Multistage, conditions
from multistage.scenarios.shocks import IndustryShocks
from multistage.sourcing.draws import default_draws
from multistage.sourcing.logit import LogitKernel
from multistage.sourcing.simulators import Logit, kernel_for

ENOUGH_DRAWS = 256  # a country
_CHAIN_DRAWS = 32  # likewise; chains are scaled to agree with the flows, which takes out most of their noise


def draws_for(baseline: Baseline, count: int | None, seed: int) -> stages.Draws:
    """``count`` draws, shared by all industries. By default enough, and more for few countries."""
    countries = baseline.flows.shape[-1]
    count = count or max(min(default_draws(countries, 2), 2**13), ENOUGH_DRAWS * countries)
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
    industries = np.flatnonzero(baseline.stage_share.any(axis=1))
    whole = baseline.stage_share, 1 / baseline.taxes.wedge, baseline.paid[:, 1:].sum(axis=2)
    buyers, observed = (
        stages.Buyers(*(x[industries] for x in whole)),
        markets.observed_log_shares(baseline)[industries],
    )

    def one(place: int) -> stages.Stages:
        root = stages.invert(draws, observed[[place]], stages.Buyers(*(x[[place]] for x in buyers)))
        if not root.error <= stages.INVERSION.tolerance:
            gaps = np.abs(np.exp(root.value.closed + root.value.log_factor) - np.exp(observed[place]))
            name, buyer = names[int(industries[place])], countries[int(np.argmax(gaps.sum(axis=(0, 1, 2))))]
            raise ConvergenceError(
                f"The flows of {name} could not be matched with two stages, above all the purchases of "
                f"{buyer}. Lower --sequential, use more --draws, or merge that industry into another."
            )
        return root.value

    found = []
    with in_order([functools.partial(one, place) for place in range(len(industries))]) as done:
        for place, name in enumerate(np.array(names)[industries], 1):
            progress(f"Inverting {name} ({place} of {len(industries)})")
            found.append(next(done))
    inverted = stages.Stages(*map(np.concatenate, zip(*found, strict=True)))
    return Multistage(industries, observed, inverted, draws), stages.bilateral_elasticities(
        draws, inverted, buyers
    )


def _closed_shares(
    baseline: Baseline, multistage: Multistage, shocks: IndustryShocks, root: Root
) -> tuple[np.ndarray, stages.Buyers]:
    given, industries = markets.terms(baseline, shocks, baseline.deficits), multistage.industries
    gains, buyers = conditions(root.x, given, shocks, industries)
    frictions = markets.log_frictions(baseline, shocks)[industries]
    return stages.move(multistage.stages.closed, buyers.stage_share, frictions, gains)[0], buyers


def slopes_at(baseline: Baseline, multistage: Multistage, shocks: IndustryShocks, root: Root) -> np.ndarray:
    """``bilateral_elasticities`` [industry with stages, flow, source, destination] in an equilibrium."""
    closed, buyers = _closed_shares(baseline, multistage, shocks, root)
    return stages.bilateral_elasticities(
        multistage.draws, stages.simulate(multistage.draws, closed, buyers), buyers
    )


def chains_at(
    baseline: Baseline, multistage: Multistage, shocks: IndustryShocks, root: Root, seed: int
) -> np.ndarray:
    """Sales of stage 1 [industry with stages, source, maker of stage 2, buyer] in an equilibrium."""
    countries = baseline.flows.shape[-1]
    few = draws_for(baseline, max(_CHAIN_DRAWS * countries, min(2048, 2**15 // countries)), seed)
    found = stages.chains(
        few, *_closed_shares(baseline, multistage, shocks, root), root.value.flows[multistage.industries]
    )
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

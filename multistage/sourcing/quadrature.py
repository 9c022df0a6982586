"""Sourcing with no draws for any distribution of luck, by integrating over the winning offer."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from multistage.sourcing.closed_form import choose_source
from multistage.sourcing.conditions import Conditions, Kernel, Sourcing
from multistage.sourcing.distribution import GUMBEL_SPREAD, Distribution

FINE, COARSE = 256, 48  # nodes, for results and for preconditioners


class Law(NamedTuple):
    """A distribution of luck, as a monotone cubic spline of ``-ln(-ln F)``."""

    lowest: Array
    step: Array
    cubics: Array  # [power, interval], in the part of the interval that has been covered

    def hazard(self, luck: Array) -> Array:
        """``-ln F(luck)``. Beyond the table, its log goes on in a straight line."""
        place = (luck - self.lowest) * (1 / self.step)
        interval = jnp.clip(jnp.floor(lax.stop_gradient(place)), 0, self.cubics.shape[1] - 1)
        a, b, c, d = (row.at[interval.astype(jnp.int32)].get(mode="clip") for row in self.cubics)
        beyond = place - interval
        part = jnp.where(beyond < 0, 0, jnp.where(beyond > 1, 1, beyond))
        depth = ((a * part + b) * part + c) * part + d + (a + b + c) * (beyond - part)
        return jnp.exp(-jnp.clip(depth, -50, 200))


class Quadrature(NamedTuple):
    """A kernel that is exact for one stage.

    For more, it takes the price of a seller's input as independent across sellers, and as merely widening
    their own luck. That is near enough to start and precondition the solvers.
    """

    law: Law
    nodes: Array  # offers, relative to the log of the sum of the sellers' exponentiated scores

    def choose(self, scores: Array, widths: Array) -> tuple[Array, Array, Array]:
        """Shares [source, destination], and the best offer's mean and variance [destination].

        An offer is its score plus luck, whose spread is multiplied by ``widths`` [source].
        """
        scores, total = choose_source(scores)
        nodes = self.nodes * widths.mean()
        centred = nodes[None, None, :] - np.euler_gamma - scores[:, :, None]
        hazards = self.law.hazard(np.euler_gamma + centred / widths[:, None, None])
        unbeaten = jnp.exp(-hazards.sum(axis=0))  # the distribution function of the best offer
        # Between two nodes, the best offer belongs to each seller in proportion to the fall in its hazard.
        falls = -jnp.diff(hazards, append=0.0)
        masses = jnp.diff(unbeaten, append=1.0)
        chances = masses / (falls.sum(axis=0) + 1e-100)
        shares = (falls * chances[None]).sum(axis=2) + 1e-100
        step = nodes[1] - nodes[0]
        mean = masses @ (nodes + step / 2)
        return (
            shares / shares.sum(axis=0, keepdims=True),
            total + mean,
            masses @ (nodes + step / 2) ** 2 - mean**2,
        )

    def __call__(self, now: Conditions, frozen: Conditions | None = None) -> Sourcing:
        shares, chosen = [], frozen or now
        carried = change = jnp.zeros_like(now.spending)
        variance = jnp.zeros_like(now.spending)
        for stage, theta in enumerate(now.input_share):
            before, scores = (
                (given.competitiveness[stage] + theta * carried)[:, None]
                - given.shape * given.log_costs[stage]
                for given in (chosen, now)
            )
            scores, last = scores + theta * change[:, None], stage + 1 == len(now.input_share)
            widths = jnp.sqrt(1 + theta**2 * variance / GUMBEL_SPREAD**2)
            found, carried, variance = self.choose(scores if last else before, widths)
            if frozen is not None and not last:
                passed = now.input_share[stage + 1] + 1e-9
                log_shares, total = choose_source(jnp.log(found) + passed * (scores - before))
                found, change = jnp.exp(log_shares), total / passed
            shares.append(found)
        return Sourcing(jnp.stack(shares), -carried / now.shape)

    def links(self, now: Conditions) -> list[Array]:
        return [jnp.ones((len(now.spending),) * 3)] * (len(now.competitiveness) - 1)

    def closed_form(self) -> Kernel:
        return self

    def cells(self, countries: int) -> int:
        return countries**2 * len(self.nodes)


def quadrature(distribution: Distribution, nodes: int) -> Quadrature:
    """The kernel of a tabulated distribution, on the current device."""
    from scipy.interpolate import PchipInterpolator

    (lowest, highest), depths = distribution._span, np.array(distribution._depths)
    law = Law(lowest, (highest - lowest) / (len(depths) - 1), PchipInterpolator(range(len(depths)), depths).c)  # type: ignore[arg-type]
    bottom, top = distribution._luck(np.array([21.0, 1e-5]))  # F is 1e-9, and 1 - 1e-5
    return jax.device_put(Quadrature(law, np.linspace(min(bottom, -6.0), top, nodes)))  # type: ignore[arg-type]

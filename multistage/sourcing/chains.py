"""The value of each chain: who sells a stage to whom, for goods that end up where."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from multistage.core.compilation import quick_jit
from multistage.sourcing.closed_form import purchases_by_stage
from multistage.sourcing.conditions import Conditions, Kernel
from multistage.sourcing.elementary import reciprocal

EXPORT_USES = ("absorbed", "platform", "round_trip")
_FEW_CHAINS = 64**3
_ROUNDS = 40  # of proportional fitting; the margins start within simulation error of each other


def first_links(kernel: Kernel, now: Conditions, shares: Array) -> Array:
    """Sales of stage 1 [source, buyer, final destination], scaled to agree with the flows of ``shares``."""
    return _scaled(_links(kernel, now), now, shares)


@functools.partial(quick_jit, most=0)
def _links(kernel: Kernel, now: Conditions) -> list[Array]:
    return kernel.links(now)


@functools.partial(quick_jit, most=_FEW_CHAINS)
def _scaled(links: list[Array], now: Conditions, shares: Array) -> Array:
    purchases = purchases_by_stage(now, shares)
    sales = shares[-1] * now.receipts[-1] * now.spending[None, :]  # [seller, final destination]
    for stage, raw in reversed(list(enumerate(links))):
        destinations = sales * reciprocal(sales.sum(axis=1, keepdims=True))
        chains = fit_margins(raw.transpose(1, 2, 0), shares[stage], destinations)
        chains = chains * now.receipts[stage][:, :, None]
        sales = jnp.einsum("ijk,j->ik", chains, sales.sum(axis=1))
    return chains * purchases[0][None, :, None]


def fit_margins(raw: Array, sources: Array, destinations: Array) -> Array:
    """Scale ``raw`` [i, j, k] so that it sums to ``sources`` [i, j] and to ``destinations`` [j, k]."""
    raw = raw * reciprocal(raw.sum(axis=2, keepdims=True))

    def rows(columns: Array) -> Array:
        return sources * reciprocal(jnp.einsum("ijk,jk->ij", raw, columns))

    def improve(_: int, columns: Array) -> Array:
        return destinations * reciprocal(jnp.einsum("ijk,ij->jk", raw, rows(columns)))

    columns = lax.fori_loop(0, _ROUNDS, improve, jnp.ones_like(destinations))
    return raw * rows(columns)[:, :, None] * columns[None]


@functools.partial(quick_jit, most=_FEW_CHAINS)
def exports_by_use(chains: Array) -> Array:
    """Stage-1 exports [use, source, destination], in the order of ``EXPORT_USES``."""
    same = np.eye(len(chains))
    absorbed, back = jnp.einsum("ijj->ij", chains), jnp.einsum("iji->ij", chains)
    onward = (chains * ((1 - same)[None, :, :] * (1 - same)[:, None, :])).sum(axis=2)
    return jnp.stack([absorbed, onward, back]) * (1 - same)[None]

"""The ``logit`` kernel: sourcing smoothed over log prices, so that every step is a matrix product.

docs/simulators.md derives it. All per-draw arrays are [country, draw], and are relative to the closed
form, which absorbs the levels of competitiveness and costs; hence nothing overflows and no draw needs
a shift.
"""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from multistage.sourcing.blocks import Blocks, sum_blocks
from multistage.sourcing.closed_form import log_sourcing
from multistage.sourcing.conditions import Conditions, Kernel, Sourcing
from multistage.sourcing.elementary import Matrix, exp, log, reciprocal

_RARE = 0.2  # the share of a middle stage's link at which half of its sales pass up exactly


class Choice(Protocol):
    """One stage's sourcing in a block of goods, with the sellers' own luck integrated out."""

    def exact(self) -> Array:
        """The weighted sum of shares [source, destination], over the closed form's."""
        ...

    def log_total(self) -> Array:
        """The weighted sum of the log best offer [destination], less Euler's constant."""
        ...

    def sales(self, by_destination: bool) -> Array:
        """Weighted sales [source, draw] or [destination, source, draw]."""
        ...

    def pass_up(self, kept: Array, demand: Array) -> Array:
        """Sales [..., source, draw] from ``demand`` [..., destination, draw], of which pairs keep a part."""
        ...


class Luck(Protocol):
    """All that the kernel needs to know of the distribution of productivity. It is a pytree."""

    def first_stage(self, log_shares: Array) -> tuple[Array | None, Array | None]:
        """``exact`` and ``log_total`` for sellers who differ only in luck. ``None`` is the closed form's."""
        ...

    def prepare(self, log_shares: Array, receipts: Array) -> Any:
        """The part of ``choose`` that is the same in every block. ``receipts`` are by pair, if it wins."""
        ...

    def choose(self, draws: Array, weights: Array, stage: int, log_gain: Array, prepared: Any) -> Choice:
        """The choice at a later stage, whose sellers have ``log_gain`` from the price of their input."""
        ...

    def control(self, log_gain: Array, exposure: Array) -> Array | float:
        """A weight [buyer, draw] that is independent of where the buyer buys."""
        ...

    def closed_form(self) -> Kernel: ...

    def cells_per_draw(self, countries: int) -> int: ...


class _Scaffold(NamedTuple):
    """All that a block needs. The lists hold the closed form's [source, destination] matrices, by stage."""

    now: Conditions
    luck: Luck
    temperature: Array
    log_shares: list[Array]  # for upstream stages, at the conditions under which sources were chosen
    prepared: list[Any]  # by `luck`, for the stages after the first
    sharp: list[Matrix]  # upstream, shares^(1/s)
    moved: list[Matrix] | None  # upstream, `sharp` after the change in costs, when sources are frozen
    exposure: Array  # [country]


class _Sums(NamedTuple):
    """Weighted sums over draws for one stage. A field that the stage does not need is ``None``."""

    exact: Array | None  # as in Choice
    log_total: Array | None
    # The next two are [buyer, source], which spares their gradients a transposed product.
    flow: Array | None = None  # smoothed share times the buyer's sales, over `sharp`
    twin: Array | None = None  # smoothed share times the control, over `sharp`
    log_best: Array | None = None  # of the smoothed log maximum


class LogitKernel(NamedTuple):
    """Draws ``exp(luck / s)`` at temperature ``s``, the upstream stages' first; Fréchet luck is ``-ln e``."""

    blocks: Blocks
    temperature: Array
    luck: Luck

    def __call__(self, now: Conditions, frozen: Conditions | None = None) -> Sourcing:
        return _simulate(self, now, frozen)

    def links(self, now: Conditions) -> list[Array]:
        scaffold = _scaffold(self, now, None)[0]
        flows = sum_blocks(
            lambda *block: [sums.flow for sums in _block(*block, chains=True)[:-1]], self.blocks, scaffold
        )
        return [flow.mT for flow in flows]

    def closed_form(self) -> Kernel:
        return self.luck.closed_form()

    def cells(self, countries: int) -> int:
        return self.luck.cells_per_draw(countries) * self.blocks.weights.shape[-1]


def _scaffold(
    kernel: LogitKernel, now: Conditions, frozen: Conditions | None
) -> tuple[_Scaffold, list[Array], Array]:
    """The scaffold, and the closed form's log shares and log prices."""
    closed, log_price = log_sourcing(now, frozen)
    chosen = closed if frozen is None else log_sourcing(frozen)[0]
    sharp = [log_shares / kernel.temperature for log_shares in chosen[:-1]]
    log_shares, receipts = [*chosen[:-1], closed[-1]], now.receipts[-1] * now.spending[None, :]
    scaffold = _Scaffold(
        now=now,
        luck=kernel.luck,
        temperature=kernel.temperature,
        log_shares=log_shares,
        prepared=[kernel.luck.prepare(matrix, receipts) for matrix in log_shares[1:]],
        sharp=[Matrix.of(jnp.exp(matrix)) for matrix in sharp],
        moved=None
        if frozen is None
        else [Matrix.of(jnp.exp(m + closed[s] - chosen[s])) for s, m in enumerate(sharp)],
        exposure=_exposure([jnp.exp(m) for m in chosen], (now if frozen is None else frozen).spending),
    )
    return scaffold, closed, log_price


@jax.jit
def _simulate(kernel: LogitKernel, now: Conditions, frozen: Conditions | None) -> Sourcing:
    scaffold, closed, log_price = _scaffold(kernel, now, frozen)
    sums = sum_blocks(_block, kernel.blocks, scaffold)
    sums[0] = _Sums(*kernel.luck.first_stage(scaffold.log_shares[0]), *sums[0][2:])

    # Each upstream flow is corrected by the ratio of an exact share to its simulated twin, and the log
    # price by the known mean of the log maximum.
    shares = []
    excess = surprise = jnp.zeros_like(log_price)
    for stage, total in enumerate(sums):
        flows = jnp.exp(closed[stage]) * (1 if total.exact is None else total.exact)
        if total.flow is not None:
            flows = flows * (total.flow * reciprocal(total.twin)).T
        shares.append(flows * reciprocal(flows.sum(axis=0, keepdims=True)))
        if total.log_total is not None:
            weights = shares[stage] if total.flow is None else jnp.exp(scaffold.log_shares[stage])
            excess = total.log_total + now.input_share[stage] * surprise @ weights
        if total.log_best is not None:
            surprise = excess - total.log_best
    return Sourcing(jnp.stack(shares), log_price - excess / now.shape)


def _block(draws: Array, weights: Array, scaffold: _Scaffold, *, chains: bool = False) -> list[_Sums]:
    """One block of goods: prices go down the chain, then sales come back up.

    With ``chains``, sales and flows have a leading axis for the final destination.
    """
    offers: list[tuple[Array, Array, Choice | None]] = []
    sums, luck, temperature, now = [], scaffold.luck, scaffold.temperature, scaffold.now
    exact = log_total = None
    choice: Choice | None = None
    log_gain = log_change = None  # of a producer from the price of its input: ln u, and its frozen change
    for stage, sharp in enumerate(scaffold.sharp):
        theta, offer = now.input_share[stage + 1], draws[stage]  # v
        if log_gain is not None:
            choice = luck.choose(draws, weights, stage, log_gain, scaffold.prepared[stage - 1])
            exact, log_total = choice.exact(), choice.log_total()
            offer = offer * exp(log_gain * (1 / temperature))
        best = sharp.transposed_times(offer)  # U
        log_best, inverse = log(best), reciprocal(best)
        log_gain = theta * temperature * log_best
        control = luck.control(log_gain, scaffold.exposure) if stage == 0 else 1.0
        twin = (weights[None, :] * control * inverse) @ offer.T
        sums.append(_Sums(exact, log_total, None, twin, temperature * (log_best @ weights)))
        if scaffold.moved is not None:
            offer = offer if log_change is None else offer * exp(theta * log_change)
            moved = scaffold.moved[stage].transposed_times(offer)
            log_change, inverse = log(moved * inverse), reciprocal(moved)
        offers.append((offer, inverse, choice))

    assert log_gain is not None
    log_gain = log_gain if log_change is None else jnp.clip(log_gain + log_change, -700, 700)
    choice = luck.choose(draws, weights, len(offers), log_gain, scaffold.prepared[-1])
    sales = choice.sales(chains)
    for stage, (offer, inverse, middle) in reversed(list(enumerate(offers))):
        demand = sales * jnp.broadcast_to(inverse, sales.shape)
        sums[stage] = sums[stage]._replace(flow=jnp.einsum("...jr,ir->...ji", demand, offer))
        if middle is not None:
            # A rare link needs a lucky seller, and its rare supplier a second stroke of luck that no draw
            # has. So rare links pass sales up by their exact share, as if the buyer's sales did not depend
            # on who supplies it.
            rare = reciprocal(1 + (jnp.exp(scaffold.log_shares[stage]) / _RARE) ** 4)
            paid = (scaffold.moved or scaffold.sharp)[stage].plain * now.receipts[stage] * (1 - rare)
            drawn = jnp.broadcast_to(offer, sales.shape) * jnp.einsum("ij,...jr->...ir", paid, demand)
            sales = drawn + middle.pass_up(now.receipts[stage] * rare, sales)
    return [*sums, _Sums(choice.exact(), choice.log_total())]


def _exposure(shares: list[Array], spending: Array) -> Array:
    """Roughly, the elasticity of each country's stage-2 sales to a cheap input of its own, in [0, 1].

    It is low where the country has its markets to itself, or where its rivals buy the same inputs.
    """
    for later in shares[:1:-1]:
        spending = later @ spending
    direction = shares[0] / jnp.linalg.norm(shares[0], axis=0, keepdims=True)
    contested = 1 - direction.T @ (direction @ shares[1])
    return ((shares[1] * contested) @ spending) * reciprocal(shares[1] @ spending)

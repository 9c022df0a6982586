"""Wages, input prices and spending that clear all markets of the multistage model.

The *state* stacks four unknowns by country: the log wage, the log price of the composite input, and
spending on that input and tariff revenue, both as the inverse hyperbolic sine of their ratio to wages.
That behaves like a log far from the solution, and also serves where they are zero.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from multistage.core.checks import is_traced
from multistage.core.compilation import quick_jit
from multistage.core.roots import Inverse, Limits, Root, find_root, jacobian, solve_by_continuation
from multistage.core.runtime import AnyArray, to_numpy, under_trace
from multistage.models.changes import imbalance
from multistage.models.johnson_moxnes.markets import Guess, Markets, Primitives, trade
from multistage.sourcing.chains import first_links
from multistage.sourcing.conditions import Conditions, Kernel

LIMITS = Limits(tolerance=1e-10, derivative_tolerance=1e-10, evaluations=100, step=1.0)


class Environment(NamedTuple):
    """All that an equilibrium depends on."""

    economy: Primitives
    kernel: Kernel
    gdp: AnyArray  # the numeraire
    frozen: Conditions | None = None  # the conditions under which upstream sources were chosen for good


class Cleared(NamedTuple):
    """An equilibrium's arrays."""

    guess: Guess
    markets: Markets
    tariff_revenue: AnyArray  # [country]
    log_price: AnyArray  # of final spending, [country]


class MarketSolution(NamedTuple):
    """An environment and the root that clears its markets: what experiments work on."""

    world: Environment
    root: Root

    @property
    def economy(self) -> Primitives:
        return self.world.economy

    @property
    def cleared(self) -> Cleared:
        return self.root.value

    @property
    def chains(self) -> AnyArray:
        """Sales of stage 1 [source, maker of stage 2, buyer of the last stage]."""
        markets = self.cleared.markets
        return to_numpy(first_links(self.world.kernel, markets.conditions, markets.shares[:-1]))


@functools.partial(quick_jit, most=0)
def _residual(state: Array, world: Environment) -> tuple[Array, Cleared]:
    economy = world.economy
    log_wage, log_input_price, inputs, revenue = jnp.split(state, 4)
    income = jnp.exp(log_wage) * economy.labor
    spending = income * (1 + jnp.sinh(revenue)) - economy.trade_balance
    guess = Guess(log_wage, log_input_price, income * jnp.sinh(inputs), spending)
    markets = trade(economy, world.kernel, guess, world.frozen)
    collected = (markets.flows * economy.tariffs).sum(axis=(0, 1))
    foreign = markets.flows.sum(axis=0) * (1 - jnp.eye(len(income)))
    growth = jnp.log(income.sum() / world.gdp)
    residuals = [
        imbalance(foreign.sum(axis=1), foreign.sum(axis=0), -economy.trade_balance, growth),
        log_input_price - markets.log_input_price,
        inputs - jnp.arcsinh(markets.input_spending / income),
        revenue - jnp.arcsinh(collected / income),
    ]
    log_price = (
        economy.final_share * markets.log_prices[0] + (1 - economy.final_share) * markets.log_prices[1]
    )
    return jnp.concatenate(residuals), Cleared(guess, markets, collected, log_price)


def _without_draws(world: Environment) -> Environment:
    return world._replace(kernel=world.kernel.closed_form())


@quick_jit
def _jacobian(state: Array, world: Environment) -> Array:
    cells = max(world.economy.log_costs.size, world.kernel.cells(len(world.economy.labor)))
    return jacobian(lambda x: _residual(x, world)[0], state, cells).T


def _inverse(state: Array, world: Environment) -> Array:
    return jnp.linalg.inv(_jacobian(state, _without_draws(world)))


def host_inverse(state: np.ndarray, world: Environment) -> np.ndarray:
    """The inverse of the closed form's Jacobian, outside any trace. It is NaN if there is none."""
    try:
        return np.linalg.inv(_jacobian(state, _without_draws(world)))
    except np.linalg.LinAlgError:
        return np.full((len(state),) * 2, np.nan)


def _checked(root: Root, xp: Any) -> Root:
    error = xp.where((root.value.guess.final_spending > 0).all(), root.error, np.inf)
    valid = xp.where(error <= LIMITS.tolerance, 1, np.nan)
    return root._replace(value=jax.tree.map(lambda leaf: leaf * valid, root.value), error=error)


@jax.jit
def clear(world: Environment, start: Array) -> Root:
    """The equilibrium, from the state ``start``. The root's value is a ``Cleared``, all NaN if it failed."""
    root = find_root(_residual, world, start, _inverse, LIMITS)
    return _checked(root._replace(error=lax.stop_gradient(root.error)), jnp)


def clear_on_host(world: Environment, start: np.ndarray, inverse: Inverse = host_inverse) -> Root:
    """``clear`` outside any trace, where only a round of the model need be compiled with care."""
    root = find_root(
        lambda *given: to_numpy(_residual(*given)), world, np.asarray(start), inverse, LIMITS, np
    )
    return _checked(root, np)


def solved(root: Root) -> bool:
    """Whether markets cleared. Under a caller's trace that cannot be known, and NaN says it instead."""
    return is_traced(root.error) or bool(root.error <= LIMITS.tolerance)


def first_guess(wages: AnyArray) -> AnyArray:
    """A state with these wages, from which to start."""
    xp = wages.__array_namespace__()
    return xp.concatenate([xp.log(wages), 0 * wages, 0 * wages + 0.8, 0 * wages])


def solve(world: Environment, start: AnyArray, origin: tuple[Primitives, AnyArray] | None = None) -> Root:
    """``clear``, and if that fails, continuation from an economy whose state is known.

    Without an ``origin`` the path starts from a world of like countries with free trade.
    """

    def attempt(economy: Primitives, state: AnyArray) -> Root:
        changed = world._replace(economy=economy)
        return (clear if under_trace(changed, state) else clear_on_host)(changed, state)

    def free_trade() -> tuple[Primitives, AnyArray]:
        names = ("log_technology", "log_costs", "tariffs", "trade_balance")
        plain = world.economy._replace(**{name: 0 * getattr(world.economy, name) for name in names})
        return plain, attempt(plain, start).x

    return solve_by_continuation(attempt, world.economy, start, lambda: origin or free_trade(), solved)

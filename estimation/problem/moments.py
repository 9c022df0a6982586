"""The model's trade shares at the data's wages, and their derivatives.

With wages held, what remains to be solved is the *state*: the log price of the composite input and the
log of spending on it, by country.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from estimation.problem.problem import Arrays
from multistage.core.roots import Limits, find_root, jacobian
from multistage.models.johnson_moxnes.markets import Guess, flows_by_use, trade
from multistage.sourcing.conditions import Kernel

LIMITS = Limits(tolerance=1e-10, derivative_tolerance=1e-7, evaluations=120, step=2.0)
# For a function that does little work in all, optimising it takes longer than it saves.
_UNOPTIMISED = {"xla_backend_optimization_level": 0}


class Prediction(NamedTuple):
    """The model at one parameter vector."""

    log_shares: Array  # [flow, source, destination]
    wage_bill: Array  # what producers would pay to labour, [country]
    state: Array
    error: Array  # of the state's fixed point


class Derivatives(NamedTuple):
    """Derivatives of the solved model."""

    log_shares: Array  # [parameter, flow, source, destination]
    state: Array  # [parameter, state]
    inverse: Array  # of the fixed point's Jacobian; it preconditions other kernels' fixed points


def _round(state: Array, given: tuple[Array, Arrays, Kernel, Array]) -> tuple[Array, tuple[Array, Array]]:
    values, arrays, kernel, _ = given
    economy = arrays.layout.apply(values, arrays.economy)
    log_price, log_spending = jnp.split(state, 2)
    final = jnp.asarray(arrays.final_spending)
    markets = trade(
        economy, kernel, Guess(jnp.asarray(arrays.log_wage), log_price, jnp.exp(log_spending), final)
    )
    flows = flows_by_use(markets.flows, economy.final_share * final / markets.purchases[-2])
    log_shares = jnp.log(flows / flows.sum(axis=1, keepdims=True))
    wage_bill = (1 - economy.input_share) @ markets.flows.sum(axis=2)
    return state - jnp.concatenate([markets.log_input_price, jnp.log(markets.input_spending)]), (
        log_shares,
        wage_bill,
    )


def _solve(values: Array, arrays: Arrays, kernel: Kernel, start: Array, inverse: Array) -> Prediction:
    root = find_root(_round, (values, arrays, kernel, inverse), start, lambda _, given: given[-1], LIMITS)
    return Prediction(*root.value, root.x, root.error)  # type: ignore[call-arg]


solve = jax.jit(_solve)
solve_unoptimised = jax.jit(_solve, compiler_options=_UNOPTIMISED)


def _objective(
    values: Array, arrays: Arrays, kernel: Kernel, start: Array, inverse: Array
) -> tuple[Array, Prediction]:
    """How far the model's shares are from the data's."""
    fitted = _solve(values, arrays, kernel, start, inverse)
    return jnp.sum(arrays.objective.by_cell(fitted.log_shares)), fitted


objective_and_gradient = jax.jit(jax.value_and_grad(_objective, has_aux=True))


def _derivatives(values: Array, arrays: Arrays, kernel: Kernel, state: Array) -> Derivatives:
    """All derivatives at a solved ``state``, by forward mode and the implicit function theorem."""
    count = len(values)

    def one_round(both: Array) -> tuple[Array, Array]:
        residual, (log_shares, _) = _round(both[count:], (both[:count], arrays, kernel, state))
        return residual, log_shares

    cells = max(arrays.objective.shares.size, kernel.cells(len(arrays.log_wage)))
    residual, log_shares = jacobian(one_round, jnp.concatenate([values, state]), cells)
    inverse = jnp.linalg.inv(residual[count:].T)
    moves = -residual[:count] @ inverse.T
    return Derivatives(log_shares[:count] + jnp.tensordot(moves, log_shares[count:], 1), moves, inverse)


derivatives = jax.jit(_derivatives)
derivatives_unoptimised = jax.jit(_derivatives, compiler_options=_UNOPTIMISED)

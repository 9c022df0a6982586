import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from multistage.core.roots import Limits, find_root, jacobian

MIX = np.random.default_rng(0).uniform(-0.15, 0.15, (6, 6))


def residual(x, shift):
    return x - jnp.tanh(MIX @ x + shift), (x * shift).sum()


def solved(shift):
    root = find_root(residual, shift, jnp.zeros(6), None, Limits(tolerance=1e-13))
    return jnp.append(root.x, root.value)


def iterated(shift):
    x = jax.lax.fori_loop(0, 200, lambda _, x: jnp.tanh(MIX @ x + shift), jnp.zeros(6))
    return jnp.append(x, (x * shift).sum())


def test_root_and_both_derivatives_equal_plain_iteration(x64):
    shift = np.linspace(-1, 2, 6)
    assert_allclose(solved(shift), iterated(shift), atol=1e-12)
    for mode in (jax.jacfwd, jax.jacrev):
        assert_allclose(jax.jit(mode(solved))(shift), jax.jacfwd(iterated)(shift), atol=1e-9)


def test_failure_is_reported(x64):
    root = find_root(lambda x, _: (x**2 + 1, None), None, jnp.ones(2), None, Limits(evaluations=40))
    assert root.error >= 1
    assert root.evaluations == 40


def test_jacobian_in_batches(x64):
    found = jacobian(lambda x: MIX[:, :5] @ x, jnp.ones(5), cells=2**22)
    assert_allclose(found, MIX[:, :5].T)

"""Black's (1995) yields, which the formulas approximate, by risk-neutral simulation."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc.families.shadow_rate.equations.model import ShadowRateModel, shadow_rate
from pmcmc.state_space.matrices import cholesky

_STEPS_A_MONTH, _MOST_PAIRS_AT_ONCE = 4, 10_000


def yields(
    key: Array, model: ShadowRateModel, state: Array, bound: Array, months: tuple, paths: int
) -> tuple[Array, Array]:
    """And their standard errors. Continuous time takes the trapezoid rule."""
    steps = _STEPS_A_MONTH if model.is_continuous else 1
    step, ends = model.dynamics(True).over(1 / steps), np.array(months)
    batches = -(-paths // (2 * _MOST_PAIRS_AT_ONCE))
    pairs, signs = -(-paths // (2 * batches)), np.array([1, -1])[:, None, None]

    def advance(now: tuple[Array, Array], key: Array) -> tuple[tuple[Array, Array], Array]:
        shocks = jax.random.normal(key, (pairs, len(state))) @ cholesky(step.covariance).T
        later = step.offset + now[0] @ step.matrix.T + signs * shocks
        rate, then = (jnp.maximum(shadow_rate(x), bound) for x in (now[0], later))
        total = now[1] + ((rate + then) / 2 if model.is_continuous else rate) / (1200 * steps)
        prices = jnp.exp(-total).mean(axis=0)
        return (later, total), jnp.stack([prices.mean(), jnp.mean(prices**2)])

    def batch(key: Array) -> Array:
        first = jnp.tile(state, (2, pairs, 1)), jnp.zeros((2, pairs))
        moments = jax.lax.scan(advance, first, jax.random.split(key, steps * ends.max()))[1]
        return moments[steps * ends - 1]

    price, square = jax.lax.map(batch, jax.random.split(key, batches)).mean(axis=0).T
    error = jnp.sqrt(jnp.maximum(square - price**2, 0) / (pairs * batches))
    return -1200 * jnp.log(price) / ends, 1200 * error / price / ends

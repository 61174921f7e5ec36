"""`smcx`, compiled whole and keeping no history."""

import jax
import jax.numpy as jnp
import smcx
from serving import Run, serve
from volatility import Volatility, log_density


def bootstrap(returns: list[float], values: dict[str, float], particles: int) -> Run:
    @jax.jit
    def estimate(seed: int, model: Volatility, data: jax.Array) -> jax.Array:
        return smcx.bootstrap_filter(
            jax.random.key(seed),
            lambda key, count: model.first(key, (count, 1)),
            model.moved,
            log_density,
            data,
            particles,
            resampling_threshold=2.0,
            store_history=False,
        ).marginal_loglik

    given = jax.device_put((Volatility(**values), jnp.array(returns)))
    return lambda seed: float(estimate(seed, *given))


serve("smcx", bootstrap)

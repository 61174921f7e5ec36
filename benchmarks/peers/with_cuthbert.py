"""`cuthbert`, compiled whole so that its history is dropped."""

import cuthbert
import jax
import jax.numpy as jnp
from cuthbert.smc import particle_filter
from cuthbertlib.resampling import systematic
from serving import Run, serve
from volatility import Volatility, log_density


def bootstrap(returns: list[float], values: dict[str, float], particles: int) -> Run:
    @jax.jit
    def estimate(seed: int, model: Volatility, data: jax.Array) -> jax.Array:
        method = particle_filter.build_filter(
            model.first,
            lambda key, state, _: model.moved(key, state),
            lambda _, state, value: log_density(value, state),
            particles,
            systematic.resampling,
        )
        first, later = jax.random.split(jax.random.key(seed))
        states = cuthbert.filter(method, data, method.init_prepare(key=first), key=later)
        return states.log_normalizing_constant[-1]

    given = jax.device_put((Volatility(**values), jnp.array(returns)))
    return lambda seed: float(estimate(seed, *given))


serve("cuthbert", bootstrap)

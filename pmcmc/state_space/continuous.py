"""Models in continuous time, as many short steps between two rows."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pmcmc._support.errors import require_number
from pmcmc.state_space.drawing import Simulated


def euler(
    law: Callable[[Any, Array], Any], state: Any, time: ArrayLike, *, step: float
) -> Simulated:
    """A transition over `time`, in the fewest equal steps that are no longer than `step`.

    `law(state, dt)` gives the distribution of the state `dt` later, or a `Simulated`. For a
    diffusion it is `Normal(state + drift * dt, volatility * jnp.sqrt(dt))`.
    """
    require_number("The step of pmcmc.euler", step, above=0)
    # A time that is a whole number of steps must not gain one by rounding.
    count = jnp.maximum(jnp.ceil(jnp.asarray(time) / step * (1 - 1e-9)), 1).astype(int)

    def sample(key: Array) -> Any:
        def later(turn: Any, now: Any) -> Any:
            return law(now, jnp.divide(time, count)).sample(jax.random.fold_in(key, turn))

        # A loop's types cannot change, and a count may become a fraction.
        kinds = jax.eval_shape(later, 0, state)
        first = jax.tree.map(lambda x, y: jnp.asarray(x, jnp.result_type(x, y.dtype)), state, kinds)

        def alike(turn: Any, now: Any) -> Any:
            return jax.tree.map(lambda x, y: jnp.asarray(x, y.dtype), later(turn, now), now)

        return jax.lax.fori_loop(0, count, alike, first)

    return Simulated(sample)

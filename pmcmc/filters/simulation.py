"""Simulating any model's states and data."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.errors import InputError
from pmcmc.filters import laws, particle
from pmcmc.filters.general_form import in_general_form, state_vector
from pmcmc.state_space.model import Model


def simulate(key: Array, model: Model, periods: int) -> tuple[Array, Array]:
    """The state's elements and the observed series, a row a period. All are NaN where the
    parameters are impossible."""
    general, (first_key, later_key) = in_general_form(model), jax.random.split(key)

    def step(states: Any, inputs: tuple[Array, Array]) -> tuple[Any, tuple[Array, Array]]:
        now, (move_key, data_key) = general.in_period(inputs[0]), jax.random.split(inputs[1])
        states = laws.draw_each(now.transition, states, move_key)
        values = jnp.ravel(laws.draw_each(now.observation, states, data_key)).astype(float)
        return states, (state_vector(now, laws.first_of(states)), values)

    inputs = jnp.arange(periods), jax.random.split(later_key, periods)
    states, values = jax.lax.scan(step, particle.first_states(general, first_key, 1), inputs)[1]
    possible = general.in_period(0).is_possible()
    return jnp.where(possible, states, jnp.nan), jnp.where(possible, values, jnp.nan)


def state_names(model: Model) -> list[str]:
    """The model's own, or else the keys of a state that is a dict, or else numbers."""
    general = in_general_form(model).in_period(0)
    state = jax.eval_shape(
        lambda: laws.first_of(particle.first_states(general, jax.random.key(0), 1))
    )
    size = jax.eval_shape(lambda x: state_vector(general, x), state).size
    given = [model.state_names] if isinstance(model.state_names, str) else list(model.state_names)
    if isinstance(state, dict) and len(state) == size:
        return sorted(state)
    if given and len(given) != size:
        raise InputError(
            f"{type(model).__name__}.state_names has {len(given)} names, but the state has {size} "
            "elements, counting any regime. Give one for each."
        )
    return given or (["state"] if size == 1 else [f"state_{i + 1}" for i in range(size)])

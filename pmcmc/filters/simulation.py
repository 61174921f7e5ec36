"""Simulating any model's states and data, from its start or from given states."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import laws, naming, particle
from pmcmc.filters.faults import Located, located, with_start
from pmcmc.filters.general_form import in_general_form, method_behind, state_from, state_vector
from pmcmc.state_space.model import Model


def simulate(key: Array, model: Model, periods: int) -> tuple[Array, Array, Located]:
    """The state's elements and the observed series, a row a period. All are NaN where the
    parameters are impossible, and from the first period in which a law is faulty."""
    general, (first_key, later_key) = in_general_form(model, is_pinned=True), jax.random.split(key)
    begun, possible = particle.begin(general, first_key, 1), general.in_period(0).is_possible()
    states, values, later = _onward(
        later_key, general, begun.states, begun.is_sound & possible, periods
    )
    first = located(method_behind(general, "initial"), begun, possible)
    return states[:, 0], values[:, 0], with_start(first, later)


def futures(key: Array, model: Model, vectors: Array, periods: int) -> tuple[Array, Array, Located]:
    """As `simulate`, by (period, path, element), with a path from each of the states given."""
    general, example = in_general_form(model), naming.example_state(model)
    states = jax.vmap(lambda vector: state_from(general, vector, example))(vectors)
    return _onward(key, general, states, jnp.ones(len(vectors), bool), periods)


def _onward(key: Array, general: Any, states: Any, is_sound: Array, periods: int) -> Any:
    def step(before: tuple[Any, Array], inputs: tuple[Array, Array]) -> tuple[Any, Any]:
        now, (move_key, data_key) = general.in_period(inputs[0]), jax.random.split(inputs[1])
        moved = laws.draw_each(now.transition, before[0], move_key)
        seen = laws.draw_each(now.observation, moved.states, data_key)
        is_sound = before[1] & moved.is_sound & seen.is_sound
        rows = jax.vmap(lambda x, y: (state_vector(now, x), jnp.ravel(y)))(moved[0], seen[0])
        found = located(method_behind(general, "transition"), moved, before[1])
        found |= located("observation", seen, before[1] & moved.is_sound)
        kept = *(jnp.where(is_sound[:, None], row, jnp.nan) for row in rows), found
        return (moved.widened(before[0]).states, is_sound), kept

    inputs = jnp.arange(periods), jax.random.split(key, periods)
    return jax.lax.scan(step, (states, is_sound), inputs)[1]

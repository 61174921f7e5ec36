"""The conditional particle filter with ancestor sampling (Lindsten, Jordan and Schon 2014).

A path runs from the period before the first observation, so it has one more row than the data.
"""

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import laws, particle
from pmcmc.filters.estimate import finite_or_impossible
from pmcmc.filters.resampling import multinomial
from pmcmc.state_space.nonlinear import StateSpaceModel


def next_path(
    key: Array, model: StateSpaceModel, table: Array, particles: int, path: Array | None
) -> Array:
    """A move that leaves the smoothing law invariant. With no `path`, a first one."""
    first_key, last_key, later_key = jax.random.split(key, 3)

    def step(carry: tuple[Array, Array], inputs: tuple) -> tuple[tuple, tuple[Array, Array]]:
        (states, log_weights), (period, values, key) = carry, inputs
        now, (pick_key, move_key) = model.in_period(period), jax.random.split(key)
        uniforms = jax.random.uniform(pick_key, (particles,))
        ancestors = _pick(uniforms, log_weights)
        moved = laws.draw_each(now.transition, states[ancestors], move_key)
        if path is not None:
            kept = path[period + 1]
            reach = jax.vmap(lambda x: laws.state_log_density(now.transition(x), kept))(states)
            ancestors = ancestors.at[0].set(_pick(uniforms[0], log_weights + reach))
            moved = moved.at[0].set(kept)
        fits = jax.vmap(lambda state: laws.fit(now, state, values))(moved)
        return (moved, fits), (states, ancestors)

    first = particle.first_states(model, first_key, particles)
    first = first if path is None else first.at[0].set(path[0])
    inputs = jnp.arange(len(table)), table, jax.random.split(later_key, len(table))
    (last, log_weights), history = jax.lax.scan(step, (first, jnp.zeros(particles)), inputs)
    chosen = _pick(jax.random.uniform(last_key), log_weights)

    def back(index: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        states, ancestors = period
        return ancestors[index], states[ancestors[index]]

    earlier = jax.lax.scan(back, chosen, history, reverse=True)[1]
    return jnp.concatenate([earlier, last[chosen][None]])


def joint_log_density(model: StateSpaceModel, table: Array, path: Array) -> Array:
    """Of a path and the data together."""

    def term(period: Array, before: Array, state: Array, values: Array) -> Array:
        now = model.in_period(period)
        return laws.state_log_density(now.transition(before), state) + laws.fit(now, state, values)

    terms = jax.vmap(term)(jnp.arange(len(table)), path[:-1], path[1:], table)
    first = model.in_period(0)
    total = laws.state_log_density(first.initial(), path[0]) + terms.sum()
    return finite_or_impossible(total, first.is_possible())


def _pick(uniforms: Array, log_weights: Array) -> Array:
    log_weights = finite_or_impossible(log_weights)
    return multinomial(uniforms, jnp.exp(log_weights - log_weights.max()))

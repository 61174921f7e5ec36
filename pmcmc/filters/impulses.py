"""Generalised impulse responses (Koop, Pesaran and Potter 1996): the mean of futures that begin
with a shock, less that of the same futures without it. They are exact in a linear model."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import disturbances, forward, naming, simulation
from pmcmc.filters.disturbances import CANDIDATES, Disturbances

_HALVINGS, _STEEPEST = 30, 8.0


def names(now: Any) -> list[str]:
    if count := forward.regime_count(now):
        return [f"{naming.state_names(now)[0] or 'state'}={k}" for k in range(count)]
    return Disturbances(now).names


def responses(key: Array, now: Any, starts: Array, horizon: int, size: Any) -> Any:
    """Of the series, and of the states and outputs by name, over (shock, step)."""
    first_key, later_key, seen_key = jax.random.split(key, 3)

    def future(first: Array) -> Any:
        later = simulation.futures(later_key, now, first, horizon)[0]
        return disturbances.along(now, jnp.vstack([starts[None], first[None], later]), seen_key)

    def response(pair: Array) -> Any:
        return jax.tree.map(lambda x: jnp.nanmean(x[1] - x[0], axis=1), jax.vmap(future)(pair))

    return jax.lax.map(response, _first_states(first_key, now, starts, size))


def _first_states(key: Array, now: Any, starts: Array, size: Any) -> Array:
    """By (shock, without and with it, path, element)."""
    own, keys = Disturbances(now), jax.random.split(key, len(starts))
    if not (own.can_replay or (count := forward.regime_count(now))):
        return jnp.moveaxis(jax.vmap(lambda x, key: _tilted(own, x, key, size))(starts, keys), 0, 2)
    plain = own.drawn(starts, key)
    if not own.can_replay:
        return jnp.array([[plain, jnp.full_like(plain, k)] for k in range(count)])
    shocks = jax.vmap(own.shocks)(starts, plain, keys)
    pushes = size * jnp.eye(shocks.shape[1])
    # Both go through the same arithmetic, so that a shock that moves nothing gives exact zeros.
    both = jnp.stack([0 * pushes, pushes], axis=1)

    def pushed(push: Array) -> Array:
        return jax.vmap(own.step)(starts, shocks + push, plain)

    return jax.vmap(jax.vmap(pushed))(both)


def _tilted(own: Disturbances, start: Array, key: Array, size: Any) -> Array:
    """Counts cannot be shifted. So draws are weighed by exp(slope shock), with the slope that moves
    the shock's mean by `size`, which for a Normal is the same thing."""
    draw_key, pick_key = jax.random.split(key)
    draws, uniform = (
        own.drawn(jnp.tile(start, (CANDIDATES, 1)), draw_key),
        jax.random.uniform(pick_key),
    )

    def pair(shock: Array) -> Array:
        order = jnp.argsort(shock)

        def halved(_: Any, ends: Array) -> Array:
            is_short = jax.nn.softmax(ends.mean() * shock) @ shock < size
            return ends.at[1 - is_short].set(ends.mean())

        slope = jax.lax.fori_loop(0, _HALVINGS, halved, jnp.array([-_STEEPEST, _STEEPEST])).mean()
        totals = jnp.cumsum(jax.nn.softmax(jnp.array([[0], [slope]]) * shock[order]), axis=1)
        return draws[order[jnp.sum(totals[:, :-1] < uniform, axis=1)]]

    return jax.vmap(pair)(disturbances.standardised(draws, draws).T)

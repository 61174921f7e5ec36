"""The loop that all particle filters share: move, weigh, and resample when weights grow uneven."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters.estimate import finite_or_impossible
from pmcmc.filters.resampling import systematic

_RESAMPLE_BELOW = 0.75


class Particles(NamedTuple):
    """`log_weight` is that of the observations so far. `log_promise` estimates the density of
    those to come: it steers resampling, and is divided out again afterwards."""

    state: Any
    log_weight: Array
    log_promise: Array


class Outcome(NamedTuple):
    """`effective` is the effective number of particles; it and `kept` have an entry a period."""

    log_likelihood: Array
    effective: Array
    kept: Any


def run(
    key: Array,
    first: Particles,
    move: Callable[[Any, Any], Particles],
    periods: Any,
    keep: Callable[[Particles, Array], Any] | None = None,
) -> Outcome:
    """`move(state, period)` returns the moved particles with the increments of their log weights.

    `keep(particles, ancestors)` says what to store of each period; without it nothing is.
    """
    size = len(first.log_weight)

    def step(carry: tuple[Particles, Array], inputs: Any) -> tuple[tuple[Particles, Array], Any]:
        (particles, effective), (period, uniform) = carry, inputs
        state, log_weight, ancestors = jax.lax.cond(
            effective < _RESAMPLE_BELOW * size,
            lambda: _resample(uniform, particles),
            lambda: (particles.state, particles.log_weight, jnp.arange(size, dtype=jnp.int32)),
        )
        moved = move(state, period)
        particles, effective = _assess(moved._replace(log_weight=log_weight + moved.log_weight))
        return (particles, effective), (effective, keep(particles, ancestors) if keep else None)

    uniforms = jax.random.uniform(key, (len(jax.tree.leaves(periods)[0]),))
    (last, _), (effective, kept) = jax.lax.scan(step, _assess(first), (periods, uniforms))
    return Outcome(jax.nn.logsumexp(last.log_weight) - jnp.log(size), effective, kept)


def _assess(particles: Particles) -> tuple[Particles, Array]:
    particles = Particles(
        particles.state,
        finite_or_impossible(particles.log_weight),
        jnp.where(jnp.isfinite(particles.log_promise), particles.log_promise, 0.0),
    )
    weights, _ = _relative_weights(particles)
    return particles, jnp.nan_to_num(weights.sum() ** 2 / jnp.sum(weights**2))


def _relative_weights(particles: Particles) -> tuple[Array, Array]:
    log_weights = particles.log_weight + particles.log_promise
    return jnp.exp(log_weights - log_weights.max()), log_weights.max()


def _resample(uniform: Array, particles: Particles) -> tuple[Any, Array, Array]:
    weights, log_scale = _relative_weights(particles)
    ancestors = systematic(uniform, weights)
    state, log_promise = jax.tree.map(
        lambda values: values.at[ancestors].get(mode="promise_in_bounds"),
        (particles.state, particles.log_promise),
    )
    return state, log_scale + jnp.log(weights.mean()) - log_promise, ancestors

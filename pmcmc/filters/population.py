"""The loop that all particle filters share: move, weigh, and resample when weights grow uneven."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters.estimate import Estimate, finite_or_impossible
from pmcmc.filters.resampling import Resampling


class Particles(NamedTuple):
    """`log_weight` is that of the observations so far. `log_promise` estimates the density of
    those to come: it steers resampling, and is divided out again afterwards."""

    state: Any
    log_weight: Array
    log_promise: Array


class Outcome(NamedTuple):
    estimate: Estimate
    kept: Any


Keep = Callable[[Particles, Array], Any]


def run(
    rule: Resampling,
    randomness: Array,
    first: Particles,
    move: Callable[[Any, Any], Particles],
    periods: Any,
    keep: Keep | None = None,
    in_order: bool = False,
) -> Outcome:
    """`move(state, period)` returns the moved particles with the increments of their log weights.

    `keep(particles, ancestors)` says what to store of each period; without it nothing is.
    """
    size = len(first.log_weight)

    def step(carry: tuple[Particles, Array], inputs: Any) -> tuple[tuple[Particles, Array], Any]:
        (particles, effective), (period, chance) = carry, inputs
        particles = _sorted(particles) if in_order else particles
        if rule.threshold == 1:
            state, log_weight, ancestors = _resample(rule, chance, particles)
        else:
            state, log_weight, ancestors = jax.lax.cond(
                effective < rule.threshold * size,
                lambda: _resample(rule, chance, particles),
                lambda: (particles.state, particles.log_weight, jnp.arange(size, dtype=jnp.int32)),
            )
        moved = move(state, period)
        particles, effective = _assess(moved._replace(log_weight=log_weight + moved.log_weight))
        kept = keep(particles, ancestors) if keep else None
        return (particles, effective), (effective, _log_mean(particles.log_weight), kept)

    (last, _), (effective, so_far, kept) = jax.lax.scan(step, _assess(first), (periods, randomness))
    each = finite_or_impossible(jnp.diff(so_far, prepend=0.0))
    # Not read from `so_far`, so that the compiler can drop that when only this is wanted.
    return Outcome(Estimate(_log_mean(last.log_weight), effective, each), kept)


def _sorted(particles: Particles) -> Particles:
    """By the sum of the state's standardised elements."""
    rows = particles.state.reshape(len(particles.state), -1)
    order = jnp.argsort(jnp.sum(rows / (rows.std(axis=0) + 1e-300), axis=1))
    return jax.tree.map(lambda values: values[order], particles)


def _log_mean(log_weight: Array) -> Array:
    return jax.nn.logsumexp(log_weight) - jnp.log(len(log_weight))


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


def _resample(rule: Resampling, chance: Array, particles: Particles) -> tuple[Any, Array, Array]:
    weights, log_scale = _relative_weights(particles)
    ancestors = rule.ancestors(chance, weights)
    state, log_promise = jax.tree.map(
        lambda values: values.at[ancestors].get(mode="promise_in_bounds"),
        (particles.state, particles.log_promise),
    )
    return state, log_scale + jnp.log(weights.mean()) - log_promise, ancestors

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
    log_promise: Array | None


class Outcome(NamedTuple):
    estimate: Estimate
    kept: Any


class _Weighed(NamedTuple):
    """`weights` include any promise, and are relative to the largest, exp(log_scale)."""

    particles: Particles
    weights: Array
    log_scale: Array

    def effective(self) -> Array:
        return jnp.nan_to_num(self.weights.sum() ** 2 / jnp.sum(self.weights**2))

    def log_mean_weight(self) -> Array:
        return finite_or_impossible(self.log_scale + jnp.log(self.weights.mean()))

    def log_likelihood(self) -> Array:
        plain = _weigh(self.particles._replace(log_promise=None))
        return (self if self.particles.log_promise is None else plain).log_mean_weight()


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

    def step(now: _Weighed, inputs: Any) -> tuple[_Weighed, Any]:
        period, chance = inputs
        now = _sorted(now) if in_order else now
        if rule.threshold == 1:
            state, log_weight, ancestors = _resample(rule, chance, now)
        else:
            state, log_weight, ancestors = jax.lax.cond(
                now.effective() < rule.threshold * size,
                lambda: _resample(rule, chance, now),
                lambda: (*now.particles[:2], jnp.arange(size, dtype=jnp.int32)),
            )
        moved = move(state, period)
        now = _weigh(moved._replace(log_weight=log_weight + moved.log_weight))
        kept = keep(now.particles, ancestors) if keep else None
        return now, (now.effective(), now.log_likelihood(), kept)

    last, (effective, so_far, kept) = jax.lax.scan(step, _weigh(first), (periods, randomness))
    each = finite_or_impossible(jnp.diff(so_far, prepend=0.0))
    # Not read from `so_far`, so that the compiler can drop that when only this is wanted.
    return Outcome(Estimate(last.log_likelihood(), effective, each), kept)


def _sorted(now: _Weighed) -> _Weighed:
    """By the sum of the state's standardised elements."""
    rows = now.particles.state.reshape(len(now.weights), -1)
    order = jnp.argsort(jnp.sum(rows / (rows.std(axis=0) + 1e-300), axis=1))
    return jax.tree.map(lambda values: values[order] if values.ndim else values, now)


def _weigh(particles: Particles) -> _Weighed:
    state, log_weight, log_promise = particles
    steering = log_weight = finite_or_impossible(log_weight)
    if log_promise is not None:
        log_promise = jnp.where(jnp.isfinite(log_promise), log_promise, 0.0)
        steering = log_weight + log_promise
    log_scale = steering.max()
    return _Weighed(
        Particles(state, log_weight, log_promise), jnp.exp(steering - log_scale), log_scale
    )


def _resample(rule: Resampling, chance: Array, now: _Weighed) -> tuple[Any, Array, Array]:
    ancestors = rule.ancestors(chance, now.weights)
    state, log_promise = jax.tree.map(
        lambda values: values.at[ancestors].get(
            mode="promise_in_bounds", wrap_negative_indices=False
        ),
        (now.particles.state, now.particles.log_promise),
    )
    log_weight = jnp.full_like(now.weights, now.log_mean_weight())
    return state, log_weight if log_promise is None else log_weight - log_promise, ancestors

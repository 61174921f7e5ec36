"""The Kalman filter and smoother: the exact likelihood and states of a linear Gaussian model."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pmcmc.errors import InputError
from pmcmc.filters import beliefs, scalars
from pmcmc.filters.beliefs import Belief
from pmcmc.filters.estimate import Estimate, as_table, estimate_for
from pmcmc.filters.readings import Readings, collapse, read
from pmcmc.state_space.linear import LinearGaussianModel


class Moments(NamedTuple):
    """Of the state, by period."""

    mean: Array
    covariance: Array


class Smoothed(NamedTuple):
    """`filtered` is given the data so far, and `smoothed` given all of it."""

    filtered: Moments
    smoothed: Moments
    estimate: Estimate


def kalman_filter(
    key: Array | None, model: LinearGaussianModel, observations: ArrayLike
) -> Estimate:
    """NaN marks a missing value. The key is unused, and is there so that all filters are alike."""
    return _run(model, observations, keep=False)[0]


def kalman_smoother(
    key: Array | None, model: LinearGaussianModel, observations: ArrayLike
) -> Smoothed:
    """By the backward pass of Rauch, Tung and Striebel (1965). Covariances may be singular."""
    estimate, pairs = _run(model, observations, keep=True)
    size = pairs.mean.shape[1] // 2
    old, new = slice(size), slice(size, None)

    def step(later: Moments, pair: Moments) -> tuple[Moments, Moments]:
        spread = pair.covariance[new, new]
        gain = pair.covariance[old, new] @ _pseudo_inverse(spread)
        mean = pair.mean[old] + gain @ (later.mean - pair.mean[new])
        covariance = pair.covariance[old, old] + gain @ (later.covariance - spread) @ gain.T
        return Moments(mean, covariance), later

    filtered = Moments(pairs.mean[:, new], pairs.covariance[:, new, new])
    last = Moments(filtered.mean[-1], filtered.covariance[-1])
    return Smoothed(filtered, jax.lax.scan(step, last, pairs, reverse=True)[1], estimate)


def _run(
    model: LinearGaussianModel, observations: ArrayLike, keep: bool
) -> tuple[Estimate, Moments]:
    if not isinstance(model, LinearGaussianModel):
        raise InputError(
            f"The Kalman filter needs a LinearGaussianModel, and {type(model).__name__} is not "
            "one. Use a particle filter."
        )
    table, first = as_table(model, observations), beliefs.start(model.in_period(0).initial())
    states, index = len(first.mean), jnp.arange(len(table))

    def prepared(period: Array, values: Array) -> tuple[Readings, Array]:
        now = model.in_period(period)
        observation = now.observation()
        errors = scalars.covariance(observation.covariance, len(values))
        shocks = scalars.covariance(now.transition().covariance, states)
        is_valid = scalars.is_covariance(errors) & scalars.is_covariance(shocks)
        return collapse(read(observation, values, states, 0)), is_valid

    def step(packed: list[Array], period: tuple[Array, Readings]) -> tuple[list[Array], tuple]:
        transition, readings = model.in_period(period[0]).transition(), period[1]
        pair = beliefs.extend(beliefs.unpack(packed, states), transition)
        pair, log_density = beliefs.condition(pair, readings.each, [])
        outputs = log_density + readings.log_constant, moments(pair) if keep else None
        return beliefs.pack(beliefs.latest(pair)), outputs

    readings, is_valid = jax.vmap(prepared)(index, table)
    each, pairs = jax.lax.scan(step, beliefs.pack(first), (index, readings))[1]
    each = jnp.where(is_valid & scalars.is_covariance(first.covariance), each, -jnp.inf)
    return estimate_for(model, Estimate(each.sum(), None, each)), pairs


def moments(belief: Belief) -> Moments:
    return Moments(scalars.dense([belief.mean])[0], scalars.dense(belief.covariance))


def _pseudo_inverse(covariance: Array) -> Array:
    """Taken on the correlations, so that states may differ in scale by any amount."""
    scale = jnp.sqrt(scalars.inverse_or_zero(jnp.diagonal(covariance)))
    scale = scale[:, None] * scale
    return jnp.linalg.pinv(covariance * scale, rtol=1e-12, hermitian=True) * scale

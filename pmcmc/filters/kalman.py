"""The Kalman filter and smoother: the exact likelihood and states of a linear Gaussian model."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from pmcmc._support.errors import InputError
from pmcmc.filters import beliefs, dense_form, dense_kalman, scalars
from pmcmc.filters.beliefs import Belief
from pmcmc.filters.estimate import Estimate, as_table, estimate_for
from pmcmc.filters.readings import Readings, read
from pmcmc.state_space.linear import Initial, LinearGaussianModel

# The factors lose no digits to a vague start, so this variance is as good as an infinite one.
_ENDLESS = 2.0**330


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
    """The exact likelihood of a linear Gaussian model. NaN marks a missing value.

    An infinite initial variance is an exactly diffuse start. The key is unused, and is there so
    that all filters are alike."""
    if dense_form.is_large(model):
        return _estimate(model, dense_kalman.log_predictive(model, as_table(model, observations)))
    return _run(model, observations, keep=False)[0]


def kalman_smoother(
    key: Array | None, model: LinearGaussianModel, observations: ArrayLike
) -> Smoothed:
    """The state's exact moments. Covariances may be singular, and are infinite for as long as the
    data leave a diffuse element unknown."""
    if dense_form.is_large(model):
        filtered, smoothed, each = dense_kalman.smoothed(model, as_table(model, observations))
        return Smoothed(Moments(*filtered), Moments(*smoothed), _estimate(model, each))
    # The backward pass of Rauch, Tung and Striebel (1965), on the independent Normals z behind each
    # filtered state. On the state itself, rounding grows wherever an observation has no noise.
    estimate, kept = _run(model, observations, keep=True)
    size = len(kept.mean) // 2
    new, old = slice(size), slice(size, None)

    def step(packed: list[Array], pair: Belief) -> tuple[list[Array], tuple[Moments, Moments]]:
        later = beliefs.unpack(packed, size)
        state = Belief(pair.mean[new], [row[new] for row in pair.root[new]], pair.variances[new])
        given_all = beliefs.mapped(later, state.root, beliefs.certain(state.mean))
        unseen = Belief(pair.mean[old], [row[old] for row in pair.root[old]], pair.variances[old])
        earlier = beliefs.mapped(later, [row[new] for row in pair.root[old]], unseen)
        earlier = beliefs.triangular(earlier)
        return beliefs.pack(earlier), (moments(state), moments(given_all))

    last = _noise([variance[-1] for variance in kept.variances[new]])
    is_diffuse = _start(model)[1].any()

    def endless(found: Moments) -> Moments:
        is_endless = is_diffuse & (jnp.abs(found.covariance) > _ENDLESS**0.5)
        return Moments(found.mean, jnp.where(is_endless, jnp.inf, 1) * found.covariance)

    both = jax.lax.scan(step, beliefs.pack(last), kept, reverse=True)[1]
    return Smoothed(endless(both[0]), endless(both[1]), estimate)


def _estimate(model: LinearGaussianModel, each: Array) -> Estimate:
    return estimate_for(model, Estimate(each.sum(), None, each))


def _start(model: LinearGaussianModel) -> tuple[Initial, Any]:
    """With finite variances; and which elements are diffuse, in NumPy if that is known already."""
    initial = model.in_period(0).initial()
    given = scalars.covariance(initial.covariance, scalars.count(initial.mean))
    is_diffuse = dense_form.diffuse_elements(initial)
    if isinstance(is_diffuse, np.ndarray) and not is_diffuse.any():
        return initial, is_diffuse

    def finite(i: int, j: int, entry: Any) -> Any:
        if entry is None:
            return None
        return jnp.where(is_diffuse[i] | is_diffuse[j], _ENDLESS * (i == j), entry)

    rows = [[finite(i, j, x) for j, x in enumerate(row)] for i, row in enumerate(given)]
    return Initial(initial.mean, rows), is_diffuse


def _run(
    model: LinearGaussianModel, observations: ArrayLike, keep: bool
) -> tuple[Estimate, Belief]:
    """It can keep each period's belief about the state and the z of the period before."""
    if not isinstance(model, LinearGaussianModel):
        raise InputError(
            f"The Kalman filter needs a LinearGaussianModel, and {type(model).__name__} is not "
            "one. Use a particle filter."
        )
    table, (initial, is_diffuse) = as_table(model, observations), _start(model)
    may_be_diffuse = isinstance(is_diffuse, Array) or is_diffuse.any()
    first = beliefs.start(initial)
    states, index = len(first.mean), jnp.arange(len(table))

    def prepared(period: Array, values: Array) -> tuple[Readings, Array]:
        now = model.in_period(period)
        observation = now.observation()
        errors = scalars.covariance(observation.covariance, len(values))
        shocks = scalars.covariance(now.transition().covariance, states)
        is_valid = scalars.is_covariance(errors) & scalars.is_covariance(shocks)
        return read(observation, values, states, 0), is_valid

    def step(packed: list[Array], period: tuple[Array, Readings]) -> tuple[list[Array], tuple]:
        transition, readings = model.in_period(period[0]).transition(), period[1]
        belief = beliefs.unpack(packed, states)
        if keep:
            noise = _noise(belief.variances)
            belief = Belief(belief.mean + noise.mean, belief.root + noise.root, belief.variances)
        belief, innovations = beliefs.advance(belief, transition, readings.each, [], states)
        state = Belief(*(part[:states] for part in belief))
        term = readings.log_density(innovations)
        if may_be_diffuse:
            endless = sum(jnp.sum(each.variance > _ENDLESS**0.5) for each in innovations)
            term += is_diffuse.any() * endless * math.log(_ENDLESS) / 2
        return beliefs.pack(state), (term, belief if keep else None)

    readings, is_valid = jax.vmap(prepared)(index, table)
    each, pairs = jax.lax.scan(step, beliefs.pack(first), (index, readings))[1]
    is_valid &= scalars.is_covariance(scalars.covariance(initial.covariance, states))
    if may_be_diffuse:
        matrix = dense_form.matrix(model.in_period(0).transition().matrix, states, states)
        each = each.at[0].add(dense_form.log_stretch(matrix, is_diffuse))
    return _estimate(model, jnp.where(is_valid, each, -jnp.inf)), pairs


def moments(belief: Belief) -> Moments:
    root = scalars.dense(belief.root)
    weighed = root * scalars.dense([belief.variances])
    return Moments(scalars.dense([belief.mean])[0], jnp.sum(weighed[:, None] * root, axis=-1))


def _noise(variances: scalars.Vector) -> Belief:
    return Belief([None] * len(variances), scalars.identity(len(variances)), variances)

"""The linearised filter of an additive model, whose shocks are steered by a Gaussian stand-in.

Weights use the true densities, so the likelihood estimate is unbiased however poor the stand-in is.
Twisted, it also looks at all later data (Vihola, Helske and Franks 2020). It proposes standardised
shocks, and not states, so their covariance may be singular.

Where the series bend, the states follow a curved ridge that the stand-in soon leaves. There each
particle has a tangent of its own.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import additive, nearest_normal, own_steps, population
from pmcmc.filters.additive import Form, Period
from pmcmc.filters.extended_kalman import extended_kalman_states
from pmcmc.filters.population import Particles
from pmcmc.filters.quantiles import normal_quantile
from pmcmc.filters.resampling import Resampling, lattice_points, random_lattices
from pmcmc.state_space.linear import Transition
from pmcmc.state_space.matrices import cholesky, inverse_root, times
from pmcmc.state_space.model import Model

_ITERATIONS = 3
# Below a bound the likelihood is flatter than any Normal. So that no rare particle gets a huge
# weight there, variances are widened by this factor, and the look ahead is flattened this much.
_WIDER_STEPS, _FLATTENING = 1.15, 0.3
# The series bend where a tangent misses one by this share of its error, and in the periods beside.
_BEND = 0.05
# There the look ahead is flatter, and this share of the particles keep to the stand-in. That bounds
# the weights where a particle's own tangent is too sure (Hesterberg 1995).
_FLATTENING_AT_BENDS, _DEFENDING = 0.8, 0.2


class _Steering(NamedTuple):
    """A period's standardised shocks are offset + matrix x[t-1] + root Normals. Later data have a
    log density of about slope d - d' curvature d / 2, where d is x[t] less the point."""

    offset: Array
    matrix: Array
    root: Array
    point: Array
    slope: Array
    curvature: Array
    bends: Array


def run(
    key: Array,
    model: Model,
    table: Array,
    is_twisted: Any,
    particles: int,
    rule: Resampling,
    keep: population.Keep | None = None,
) -> population.Outcome:
    form = additive.form_of(model, table)
    steps = _steps(form)
    roots = cholesky(steps.covariance)
    filtered = extended_kalman_states(None, model, table, _ITERATIONS)
    steering = _steering(form, steps, roots, filtered[:2], is_twisted)
    log_scales = jnp.log(jnp.diagonal(steering.root, axis1=1, axis2=2)).sum(axis=1)
    move_key, resample_key = jax.random.split(key)
    lattices = random_lattices(move_key, (len(table), roots.shape[1] + 1), particles)

    def move(states: Array, inputs: Any) -> Particles:
        period, step, root, steer, log_scale, lattice = inputs
        uniforms = lattice_points(lattice, jnp.arange(particles)[:, None])
        normals = normal_quantile(uniforms[:, :-1])
        forecasts = step.offset + states @ step.matrix.T
        centres = steer.offset + states @ steer.matrix.T
        shared = centres + normals @ steer.root.T

        def at_a_bend() -> tuple[Array, Array]:
            law = _own_law(form, period, root, steer, forecasts, centres)
            shocks = jnp.where(uniforms[:, -1] < _DEFENDING, shared.T, law.shocks(normals.T))
            scores = inverse_root(steer.root) @ (shocks - centres.T)
            return shocks.T, jnp.logaddexp(
                jnp.log(_DEFENDING) - jnp.sum(scores**2, axis=0) / 2 - log_scale,
                jnp.log1p(-_DEFENDING) + law.log_density(shocks),
            )

        shocks, log_chance = jax.lax.cond(
            steer.bends, at_a_bend, lambda: (shared, -jnp.sum(normals**2, axis=1) / 2 - log_scale)
        )
        moved = forecasts + shocks @ root.T
        means = jax.vmap(functools.partial(form.means, period))(moved)
        misses = additive.weighed(period.weights, period.values - means)
        squares = jnp.sum(shocks**2, axis=1) + jnp.sum(misses**2, axis=1)
        away = moved - steer.point
        promise = jnp.sum((steer.slope - away @ steer.curvature / 2) * away, axis=1)
        return Particles(moved, period.constant - squares / 2 - log_chance, promise)

    zeros = jnp.zeros(particles)
    return population.run(
        rule,
        rule.randomness(resample_key, len(table)),
        Particles(jnp.zeros((particles, roots.shape[1])), zeros, zeros),
        move,
        (form.periods, steps, roots, steering, log_scales, lattices),
        keep,
    )


def _own_law(
    form: Form, period: Period, root: Array, steer: _Steering, forecasts: Array, centres: Array
) -> own_steps.Law:
    def slope(states: Array) -> Array:
        return steer.slope[:, None] - steer.curvature @ (states - steer.point[:, None])

    law = own_steps.found(form, period, forecasts.T, root, centres.T, slope, steer.curvature)
    return law._replace(upper=law.upper / _WIDER_STEPS**0.5)


def _steps(form: Form) -> Transition:
    """By period. The first forgets the past, and so is the first state's law."""
    first = form.ahead(form.initial, jax.tree.map(lambda each: each[0], form.periods))
    index = jnp.arange(len(form.periods.values))
    return jax.tree.map(
        lambda start, later: jnp.where(index.reshape(-1, *[1] * start.ndim) == 0, start, later),
        Transition(jnp.zeros_like(first.covariance), first.covariance, first.mean),
        form.periods.step or form.step,
    )


def _steering(
    form: Form, step: Transition, roots: Array, filtered: Any, is_twisted: Any
) -> _Steering:
    size = roots.shape[1]
    # Where the extended filter has broken down, the first period's forecast will do for a start.
    start = step.offset[0], step.covariance[0]
    mean, spread = (jnp.where(jnp.isfinite(x), x, y) for x, y in zip(filtered, start, strict=True))
    nearest = nearest_normal.found(form, step, roots, mean, spread, is_twisted)
    path, away, future, noise, misfit = nearest
    seen = jnp.pad(misfit > _BEND, 1)
    bends = seen[:-2] | seen[1:-1] | seen[2:]
    flattening = jnp.where(jnp.roll(bends, -1), _FLATTENING_AT_BENDS, _FLATTENING)[:, None]
    point = path - away
    # Where precisions are too far apart to subtract, blind shocks are noisy but still right.
    is_sound = jnp.isfinite(noise).all(axis=(1, 2), keepdims=True)
    noise = jnp.where(is_sound, noise, jnp.eye(size, 2 * size + 1))
    point = jnp.where(jnp.isfinite(point), point, 0)
    curvature, matrix = future[:, :-1, :-1], noise[:, ::-1, size:-1]
    return _Steering(
        noise[:, ::-1, -1] - jax.vmap(times)(matrix, jnp.roll(point, 1, axis=0)),
        matrix,
        _WIDER_STEPS**0.5 * jnp.flip(noise[..., :size], (1, 2)),
        point,
        -future[:, :-1, -1] - flattening * jax.vmap(times)(curvature, away),
        (1 - flattening[..., None]) * curvature,
        bends,
    )

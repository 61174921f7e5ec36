"""The extended and iterated Kalman filters of a smooth model, in information form.

It has more series than states, so the only matrices to invert are of the state's size.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters.estimate import Estimate, estimate_for
from pmcmc.state_space.smooth import SETTLED, Gauge, SmoothModel

# Of the later moves of a point of tangency. Whole ones can swing across a kink for ever.
DAMPING = 0.6


class Tangent(NamedTuple):
    """The log density of a period's data is about level + score d - d' information d / 2, where d
    is the state less the point."""

    point: Array
    level: Array
    score: Array
    information: Array


class Filtered(NamedTuple):
    mean: Array
    covariance: Array
    tangent: Tangent
    log_predictive: Array


def times(left: Array, right: Array) -> Array:
    """A matrix product that the compiler can fuse; at these sizes a library call costs more."""
    if right.ndim == 1:
        return jnp.sum(left * right, axis=-1)
    return jnp.sum(left[:, :, None] * right[None], axis=1)


@jax.custom_jvp
def inverse(matrix: Array) -> tuple[Array, Array]:
    """Of a covariance, with its log determinant, by the sweep operator (Goodnight 1979)."""
    size, pivots = len(matrix), []
    for i in range(size):
        pivots.append(matrix[i, i])
        is_pivot = jnp.arange(size) == i
        column = jnp.where(is_pivot, -1.0, matrix[i])
        kept = jnp.where(is_pivot | is_pivot[:, None], 0.0, matrix)
        matrix = kept - column[:, None] * column / pivots[-1]
    return -matrix, jnp.sum(jnp.log(jnp.stack(pivots)))


@inverse.defjvp
def _inverse_derivative(primals: Any, tangents: Any) -> Any:
    found, change = inverse(*primals), (tangents[0] + tangents[0].T) / 2
    return found, (-times(times(found[0], change), found[0]), jnp.sum(found[0] * change))


class Period(NamedTuple):
    """Data with a weight of zero where they are missing, and their density's constant."""

    setting: Any
    values: Array
    weights: Array
    constant: Array


def periods_of(gauge: Gauge, table: Array) -> Period:
    seen = ~jnp.isnan(table)
    constant = -jnp.sum(seen * (jnp.log(gauge.errors) + jnp.log(2 * jnp.pi) / 2), axis=1)
    return Period(gauge.settings, jnp.where(seen, table, 0), seen / gauge.errors, constant)


def tangent_of(period: Period, point: Array, mean: Array, slopes: Array) -> Tangent:
    scaled = period.weights[:, None] * jnp.column_stack([slopes, period.values - mean])
    products = times(scaled.T, scaled)
    return Tangent(
        point, period.constant - products[-1, -1] / 2, products[-1, :-1], products[:-1, :-1]
    )


def run(model: SmoothModel, table: Array, iterations: int, is_rough: Any = False) -> Filtered:
    """One iteration is the extended filter. With more, the first period's start from the model's
    guess, and each later period's from its forecast."""
    step, first, gauge = model.dynamics(), model.long_run(is_rough), model.gauge()

    def advance(carry: tuple[Array, Array, Array], period: Period) -> tuple[Any, Filtered]:
        forecast, spread, point = carry
        precision, log_spread = inverse(spread)
        for turn in range(iterations):
            tangent = tangent_of(period, point, *gauge.read(period.setting, point))
            pull = times(precision, forecast - point)
            covariance, log_sharpness = inverse(precision + tangent.information)
            move = times(covariance, tangent.score + pull)
            gain = jnp.sum(move * (tangent.score + pull) - pull * (forecast - point))
            point = point + move * (DAMPING if 0 < turn < iterations - 1 else 1)
        log_density = tangent.level + (gain - log_spread - log_sharpness) / 2
        forecast = step.offset + times(step.matrix, point)
        spread = step.covariance + times(times(step.matrix, covariance), step.matrix.T)
        carry = forecast, (spread + spread.T) / 2, forecast
        return carry, Filtered(point, covariance, tangent, log_density)

    point = first.offset if iterations == 1 else model.first_guess()
    carry = first.offset, first.covariance, point
    return jax.lax.scan(advance, carry, periods_of(gauge, table))[1]


def smooth_kalman_filter(model: SmoothModel, table: Array, iterations: int) -> Estimate:
    each = run(model, table, iterations).log_predictive
    return estimate_for(model, Estimate(each.sum(), None, each))


def misses(model: SmoothModel, table: Array, found: Filtered) -> Array:
    """The data less their fit at the filtered means."""
    gauge = model.gauge()
    return table - jax.vmap(gauge.read)(gauge.settings, found.mean)[0]


def log_predictive(model: SmoothModel, table: Array, iterations: int, is_rough: Any) -> Array:
    """For a gradient to climb. The rough terms stay finite a little beyond stationarity.

    The extended filter can gain by promising, through huge shocks, a fit below the bound that the
    model cannot deliver. So its rough terms are fined where it misses by more than its errors.
    """
    found = run(model, table, iterations, is_rough)
    each = found.log_predictive + model.log_covariate_density()
    if iterations == 1:
        scores = jnp.nan_to_num(misses(model, table, found)) / model.gauge().errors
        squares = jnp.sum(scores[1:] ** 2) / jnp.sum(~jnp.isnan(table[1:]))
        each -= is_rough * table.shape[1] * jnp.log(jnp.maximum(squares, 1)) ** 2
    return jnp.where(
        is_rough | (jnp.abs(model.long_run(is_rough).matrix).max() < SETTLED), each, -jnp.inf
    )

"""One period's observations, recast as independent scalar readings of the state.

Missing values and correlated errors are dealt with here, and many series that see few states are
collapsed to as many readings as states (Jungbacker and Koopman 2015). None of it changes the
likelihood.
"""

import functools
import math
from collections import defaultdict
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from pmcmc.filters import scalars
from pmcmc.filters.scalars import Entry, Vector
from pmcmc.state_space.linear import Observation

HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)
_MOST_KEPT_APART = 10


class Reading(NamedTuple):
    """value ~ Normal(loadings . (x[t-1], x[t], regime), variance)."""

    loadings: Vector
    value: Entry
    variance: Entry

    def residual(self, point: Vector) -> Array:
        return scalars.subtract(self.value, scalars.dot(self.loadings, point))


class Readings(NamedTuple):
    """The log density is log_constant - sum(residual^2 / variance + log variance) / 2."""

    each: list[Reading]
    log_constant: Array


def read(observation: Observation, values: Array, states: int, regimes: int) -> Readings:
    size = len(values)
    seen = list(jnp.where(jnp.isnan(values), 0.0, 1.0))
    offset = scalars.vector(observation.offset, size)
    lagged = scalars.matrix(observation.lagged, size, states)
    current = scalars.matrix(observation.matrix, size, states)
    on_regime = scalars.matrix(observation.regime_matrix, size, regimes)
    errors = scalars.covariance(observation.covariance, size)
    known = jnp.where(jnp.isnan(values), 0.0, values)

    # A missing series becomes 0 = 0 + a unit error, which says nothing about the state.
    def masked(i: int, j: int) -> Entry:
        kept = scalars.times(errors[i][j], seen[i] * seen[j])
        return scalars.add(kept, 1 - seen[i]) if i == j else kept

    lower, variances = scalars.decompose(scalars.symmetric(masked, size))
    rows: list[Vector] = []
    for i in range(size):
        row = [*lagged[i], *current[i], *on_regime[i], scalars.subtract(known[i], offset[i])]
        rows.append(
            [
                scalars.subtract(
                    scalars.times(entry, seen[i]),
                    scalars.dot(lower[i][:i], (earlier[column] for earlier in rows)),
                )
                for column, entry in enumerate(row)
            ]
        )
    each = [Reading(row[:-1], row[-1], v) for row, v in zip(rows, variances, strict=True)]
    return Readings(each, -HALF_LOG_TAU * jnp.sum(~jnp.isnan(values)))


def collapse(readings: Readings) -> Readings:
    """Replace each group of readings that see the same k entries by k readings."""
    groups = defaultdict(list)
    for reading in readings.each:
        groups[tuple(entry is not None for entry in reading.loadings)].append(reading)
    each, log_constant = [], readings.log_constant
    for pattern, group in groups.items():
        if len(group) > sum(pattern):
            group, left_over = _triangulate(group, [i for i, on in enumerate(pattern) if on])
            log_constant += left_over
        each += group
    return Readings(each, log_constant)


def _triangulate(group: list[Reading], seen: list[int]) -> tuple[list[Reading], Array]:
    """Modified Gram-Schmidt in the metric of the precisions, which tolerates any rank."""

    def gathered(entries: Vector) -> Vector:
        """Kept apart, series vectorise along the periods; as one array, they compile sooner."""
        return entries if len(group) <= _MOST_KEPT_APART else [jnp.stack(entries)]

    variances = gathered([reading.variance for reading in group])
    # Whitening cannot take a series with no error at all; this floor is below rounding.
    floor = 1e-18 * functools.reduce(jnp.maximum, variances).max()
    variances = [jnp.maximum(variance, floor) for variance in variances]
    precisions = [1 / variance for variance in variances]

    def inner(left: Vector, right: Vector) -> Array:
        weighed = map(scalars.times, precisions, left)
        return scalars.computed_once(scalars.dot(weighed, right).sum())

    columns = [gathered([r.loadings[i] for r in group]) for i in seen]
    columns.append(gathered([r.value for r in group]))
    collapsed = []
    for first in range(len(seen)):
        pivot, *later = columns
        products = [inner(pivot, column) for column in columns]
        inverse = scalars.inverse_or_zero(products[0])
        columns = [
            [entry - product * inverse * along for entry, along in zip(column, pivot, strict=True)]
            for column, product in zip(later, products[1:], strict=True)
        ]
        row = [product * jnp.sqrt(inverse) for product in products]
        found = dict(zip(seen[first:], row[:-1], strict=True))
        loadings = [found.get(i) for i in range(len(group[0].loadings))]
        collapsed.append(Reading(loadings, row[-1], 1.0))
    log_spread = sum(jnp.log(variance).sum() for variance in variances)
    return collapsed, -0.5 * (inner(columns[0], columns[0]) + log_spread)

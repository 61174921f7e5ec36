"""One period's observations, recast as independent scalar readings of the state.

Missing values and correlated errors are dealt with here, and many series that see few states are
collapsed to as many readings as states (Jungbacker and Koopman 2015). None of it changes the
likelihood.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc.filters import scalars
from pmcmc.filters.innovations import HALF_LOG_TAU, Innovation, log_density
from pmcmc.filters.scalars import Entry, Vector
from pmcmc.state_space.linear import Observation


class Reading(NamedTuple):
    """value ~ Normal(loadings . (x[t-1], x[t], regime), variance)."""

    loadings: Vector
    value: Entry
    variance: Entry

    def pattern(self) -> tuple[bool, ...]:
        return tuple(entry is not None for entry in self.loadings)


class Readings(NamedTuple):
    """`log_constant` is the part of their log density that no state changes."""

    each: list[Reading]
    log_constant: Array

    def log_density(self, innovations: list[Innovation]) -> Array:
        return self.log_constant + log_density(innovations)


# From a group to fewer readings, and the log density of the rest, which says nothing of the state.
Reducer = Callable[[list[Reading]], tuple[list[Reading], Array]]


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
        row = [scalars.times(entry, seen[i]) for entry in row]
        for share, earlier in zip(lower[i], rows, strict=False):
            row = scalars.less(row, share, earlier)
        rows.append(row)
    each = [Reading(row[:-1], row[-1], v) for row, v in zip(rows, variances, strict=True)]
    return Readings(each, -HALF_LOG_TAU * jnp.sum(~jnp.isnan(values)))


def collapse(readings: Readings, reduce: Reducer) -> Readings:
    """Replace each group of readings that see the same k entries by k readings."""
    groups = defaultdict(list)
    for reading in readings.each:
        groups[reading.pattern()].append(reading)
    each, log_constant = [], readings.log_constant
    for pattern, group in groups.items():
        if len(group) > sum(pattern):
            group, left_over = reduce(group)
            log_constant += left_over
        each += group
    return Readings(each, log_constant)


def collapse_exactly(readings: Readings, regimes: int) -> Readings:
    return collapse(readings, lambda group: _by_reflections(group, regimes))


def _by_reflections(group: list[Reading], regimes: int) -> tuple[list[Reading], Array]:
    width = len(group[0].loadings)
    seen = [i for i, is_seen in enumerate(group[0].pattern()) if is_seen]
    rows = scalars.dense([[*(each.loadings[i] for i in seen), each.value] for each in group])
    variances, sizes = jnp.array([each.variance for each in group]), abs(rows[:, -1])
    # How large the data allow each entry to be, which makes the choice of pivots free of units.
    reach = scalars.inverse_or_zero(sizes + jnp.sqrt(variances))[:, None] * abs(rows[:, :-1])
    units = 1 / jnp.where(reach.any(axis=0), reach.max(axis=0), 1.0)
    on_regime = np.array(seen) >= width - regimes
    kept = []
    # States go first, so that the last readings see the regime alone and cost a particle little.
    for is_regime in on_regime:
        row, variance, rows, variances = _reflect(rows, variances, units * (on_regime == is_regime))
        found = {i: row[k] for k, i in enumerate(seen) if on_regime[k] >= is_regime}
        kept.append(Reading([found.get(i) for i in range(width)], row[-1], variance))
    return kept, log_density([Innovation(rows[:, -1], variances, sizes)])


def _reflect(rows: Array, variances: Array, units: Array) -> tuple[Array, Array, Array, Array]:
    """Gather all that the rows say of one entry into the sharpest, and take that row out.

    The reflection keeps each row's variance, which may be zero (Gulliksson and Wedin 1992).
    """
    sizes = abs(rows[:, :-1]) * units
    largest = sizes.max(axis=1)
    is_pivot = _at_largest(jnp.where(largest > 0, largest / jnp.sqrt(variances), 0.0))
    pivot, variance = jnp.sum(rows * is_pivot[:, None], axis=0), jnp.sum(variances * is_pivot)
    column = jnp.sum(rows[:, :-1] * _at_largest(abs(pivot[:-1]) * units), axis=1)
    lead = jnp.sum(column * is_pivot)
    ratios = jnp.where(is_pivot, 1.0, column * jnp.sign(lead) * scalars.inverse_or_zero(abs(lead)))
    shares = jnp.where(is_pivot, 1.0, ratios * scalars.inverse_or_zero(variances) * variance)
    length = jnp.sqrt(jnp.sum(ratios * shares))
    gathered = jnp.sum(rows * shares[:, None], axis=0) / length
    rest = scalars.net(rows, -ratios[:, None] * (pivot + gathered) / (1 + length))
    rest = jnp.where(is_pivot[:, None], 0.0, rest)
    return gathered, variance, rest, jnp.where(is_pivot, 1.0, variances)


def _at_largest(values: Array) -> Array:
    return jnp.arange(len(values)) == jnp.argmax(values)

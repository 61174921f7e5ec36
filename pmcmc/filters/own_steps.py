"""A Normal law of one period's standardised shocks for each particle, by Gauss-Newton steps from
where it would land (Doucet, Godsill and Andrieu 2000).

Particles lie along the last axis of every array, where the compiler vectorises them.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import additive
from pmcmc.filters.additive import Form, Period
from pmcmc.filters.gaussian_chain import product
from pmcmc.filters.scalars import computed_once

# The first step reaches a curved ridge, and the second finds which way it runs there.
_TURNS = 2


class Law(NamedTuple):
    """`upper` times the shocks' departure from the `mean` is standard Normal."""

    mean: Array
    upper: Array

    def shocks(self, normals: Array) -> Array:
        return self.mean + _solved(self.upper, normals)

    def log_density(self, shocks: Array) -> Array:
        """Less the standard Normal's constant."""
        normals = jnp.sum(self.upper * (shocks - self.mean), axis=1)
        return jnp.log(jnp.diagonal(self.upper)).sum(axis=1) - jnp.sum(normals**2, axis=0) / 2


def found(
    form: Form,
    period: Period,
    forecasts: Array,
    root: Array,
    start: Array,
    future_slope: Callable[[Array], Array],
    future_curvature: Array,
) -> Law:
    """The states are `forecasts` + `root` shocks. The search begins at the shocks in `start`, and
    heeds the quadratic log density that later data give the states."""
    size, count = start.shape
    unseen = jnp.eye(size) + root.T @ future_curvature @ root

    def improved(_: int, law: Law) -> Law:
        landed = forecasts + root @ law.mean
        slopes, means = jax.vmap(functools.partial(form.tangent, period), 1, -1)(landed)
        slopes = product(root.T, slopes)
        rows = jnp.concatenate([slopes, (period.values[:, None] - means)[:, None]], axis=1)
        rows = computed_once(additive.weighed(period.weights[:, None, None], rows))
        pull = root.T @ future_slope(landed) - law.mean
        system = jnp.concatenate([jnp.tile(unseen[..., None], count), pull[:, None]], axis=1)
        system = _eliminated(system + sum(row[:-1, None] * row for row in rows))
        return Law(law.mean + _solved(system[:, :-1], system[:, -1]), system[:, :-1])

    blind = jnp.tile(jnp.eye(size)[..., None], count)
    mean, upper = jax.lax.stop_gradient(jax.lax.fori_loop(0, _TURNS, improved, Law(start, blind)))
    is_sound = jnp.isfinite(mean).all(axis=0) & jnp.isfinite(upper).all(axis=(0, 1))
    # Any law gives the likelihood, so its gradient needs none through the search.
    move = jnp.where(is_sound, mean - jax.lax.stop_gradient(start), 0)
    return Law(start + move, jnp.where(is_sound, upper, blind))


def _eliminated(system: Array) -> Array:
    """[U, y] from [U'U, U'y], where U is an upper triangle."""
    rows = []
    for k in range(len(system)):
        system = computed_once(system)
        row = system[0] * jax.lax.rsqrt(system[0, 0])
        rows.append(jnp.pad(row, ((k, 0), (0, 0))))
        system = system[1:, 1:] - row[1:-1, None] * row[1:]
    return jnp.stack(rows)


def _solved(upper: Array, values: Array) -> Array:
    solved: list[Array] = []
    for k in reversed(range(len(values))):
        solved.insert(0, values[k] / upper[k, k])
        values = values[:k] - upper[:k, k] * solved[0]
    return jnp.stack(solved)

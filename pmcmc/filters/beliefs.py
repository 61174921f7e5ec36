"""One particle's Gaussian belief about the linear state, and the Kalman steps that move it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from pmcmc.filters import scalars
from pmcmc.filters.readings import Reading
from pmcmc.filters.scalars import Matrix, Vector, add, dot, subtract, times
from pmcmc.state_space.linear import Initial, Transition


class Belief(NamedTuple):
    mean: Vector
    covariance: Matrix


def start(initial: Initial) -> Belief:
    size = scalars.count(initial.mean)
    return Belief(scalars.vector(initial.mean, size), scalars.covariance(initial.covariance, size))


def certain(point: Vector) -> Belief:
    return Belief(point, [[None] * len(point) for _ in point])


def draw(belief: Belief, normals: list[Array]) -> list[Array]:
    lower, pivots = scalars.decompose(belief.covariance)
    shocks = [
        None if pivot is None else jnp.sqrt(jnp.maximum(pivot, 0)) * normal
        for pivot, normal in zip(pivots, normals, strict=True)
    ]
    point = (add(mean, dot(row, shocks)) for mean, row in zip(belief.mean, lower, strict=True))
    return [scalars.computed_once(scalars.number(entry)) for entry in point]


def extend(belief: Belief, transition: Transition) -> Belief:
    """From x[t-1] to the pair (x[t-1], x[t]). The compiler drops whatever is never read."""
    size = len(belief.mean)
    matrix = scalars.matrix(transition.matrix, size, size)
    shocks = scalars.covariance(transition.covariance, size)
    offset = scalars.vector(transition.offset, size)
    cross = [[dot(row, column) for column in belief.covariance] for row in matrix]

    def entry(i: int, j: int) -> scalars.Entry:
        if j < size:
            return belief.covariance[i][j]
        if i < size:
            return cross[j - size][i]
        return add(dot(cross[i - size], matrix[j - size]), shocks[i - size][j - size])

    mean = [add(shift, dot(row, belief.mean)) for shift, row in zip(offset, matrix, strict=True)]
    return Belief(belief.mean + mean, scalars.symmetric(entry, 2 * size))


def latest(pair: Belief) -> Belief:
    size = len(pair.mean) // 2
    return Belief(pair.mean[size:], [row[size:] for row in pair.covariance[size:]])


def condition(belief: Belief, readings: list[Reading], regime: Vector) -> tuple[Belief, Array]:
    """The belief after some readings, and their log density without its 2 pi."""
    misfit, log_spread, spread = jnp.zeros(()), jnp.zeros(()), jnp.ones(())
    for count, reading in enumerate(readings, start=1):
        belief, residual, variance = _update(belief, reading, regime)
        misfit += residual**2 * (1 / variance)
        spread *= variance
        # Logarithms are slow, so take one of a product that is too short to overflow.
        if count % 8 == 0 or count == len(readings):
            log_spread, spread = log_spread + jnp.log(spread), jnp.ones(())
    return belief, -0.5 * (misfit + log_spread)


def _update(belief: Belief, reading: Reading, regime: Vector) -> tuple[Belief, Array, Array]:
    size = len(belief.mean)
    loadings = reading.loadings[:size]
    shared = [dot(row, loadings) for row in belief.covariance]
    variance = add(reading.variance, dot(shared, loadings))
    residual = reading.residual(belief.mean + regime)
    gain = [times(entry, 1 / variance) for entry in shared]
    mean = [add(old, times(k, residual)) for old, k in zip(belief.mean, gain, strict=True)]
    covariance = scalars.symmetric(
        lambda i, j: subtract(belief.covariance[i][j], times(gain[i], shared[j])), size
    )
    return Belief(mean, covariance), residual, variance


def pack(belief: Belief) -> list[Array]:
    """The distinct numbers of a belief, in a form that `scan` can carry."""
    upper = [entry for i, row in enumerate(belief.covariance) for entry in row[i:]]
    return [scalars.number(entry) for entry in belief.mean + upper]


def unpack(numbers: list[Array], size: int) -> Belief:
    upper = iter(numbers[size:])
    return Belief(numbers[:size], scalars.symmetric(lambda i, j: next(upper), size))

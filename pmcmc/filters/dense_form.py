"""A linear Gaussian model's matrices as plain arrays, and the laws that its state can start in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc._support.errors import InputError
from pmcmc.filters import scalars
from pmcmc.state_space.linear import Initial, LinearGaussianModel, Transition
from pmcmc.state_space.matrices import cholesky

# Algebra that is written out is quickest to run, and compiles in time up to this many entries.
_MOST_WRITTEN_OUT = 24
_MOST_DOUBLINGS = 64


class System(NamedTuple):
    """x[t] = offset + matrix x[t-1] + shocks; y[t] = levels + loadings x[t] + lagged x[t-1] +
    errors. The last two are covariances, and `lagged` may be None."""

    offset: Array
    levels: Array
    matrix: Array
    loadings: Array
    lagged: Any
    shocks: Array
    errors: Array

    @property
    def from_before(self) -> Array:
        """The series' loadings on x[t-1], once x[t] is substituted."""
        return self.loadings @ self.matrix + (0 if self.lagged is None else self.lagged)


def sizes(model: LinearGaussianModel) -> tuple[int, int]:
    """The numbers of states and of series."""
    now = model.in_period(0)
    return scalars.count(now.initial().mean), scalars.count(now.observation().matrix)


def is_large(model: Any) -> bool:
    if not isinstance(model, LinearGaussianModel):
        return False
    states, series = sizes(model)
    return states * (states + series) > _MOST_WRITTEN_OUT


def system(now: LinearGaussianModel, series: int) -> System:
    states, move, seen = scalars.count(now.initial().mean), now.transition(), now.observation()
    return System(
        vector(move.offset, states),
        vector(seen.offset, series),
        matrix(move.matrix, states, states),
        matrix(seen.matrix, series, states),
        None if seen.lagged is None else matrix(seen.lagged, series, states),
        covariance(move.covariance, states),
        covariance(seen.covariance, series),
    )


def _array(values: Any) -> Any:
    """Constants stay together, so that a long list adds little to the program."""
    if not isinstance(values, list | tuple):
        return np.zeros(()) if values is None else values
    parts = list(map(_array, values))
    if len(set(map(np.shape, parts))) != 1:
        raise InputError("The rows of a matrix differ in length. Give each the same.")
    varying = [i for i, x in enumerate(parts) if isinstance(x, Array)]
    fixed = np.array([np.zeros(x.shape) if isinstance(x, Array) else x for x in parts], float)
    if not varying:
        return fixed
    return (
        jnp.asarray(fixed).at[np.array(varying)].set(jnp.array([parts[i] for i in varying], float))
    )


def vector(values: Any, length: int) -> Array:
    found = jnp.asarray(_array(values), float)
    if found.shape not in ((), (length,)):
        raise scalars.wrong_vector(length)
    return jnp.broadcast_to(found, length)


def matrix(rows: Any, height: int, width: int) -> Array:
    found = jnp.zeros((height, width)) if rows is None else jnp.asarray(_array(rows), float)
    found = found.reshape(-1, 1) if found.ndim < 2 else found
    if found.shape != (height, width):
        raise scalars.wrong_matrix(" by ".join(map(str, found.shape)), height, width)
    return found


def is_diagonal(values: Any) -> bool:
    """Whether a covariance is given by its diagonal."""
    return np.ndim(_array(values)) < 2


def covariance(values: Any, size: int) -> Array:
    return jnp.diag(vector(values, size)) if is_diagonal(values) else matrix(values, size, size)


def diffuse_elements(initial: Initial) -> Any:
    """In NumPy, if the variances are constants."""
    given = _array(initial.covariance)
    xp = jnp if isinstance(given, Array) else np
    variances = xp.diagonal(given) if np.ndim(given) == 2 else xp.asarray(given)
    return xp.broadcast_to(variances == np.inf, scalars.count(initial.mean))


def start(initial: Initial) -> tuple[Array, Array, Array]:
    """The mean, the covariance of the elements that are not diffuse, and which are."""
    size = scalars.count(initial.mean)
    whole = covariance(initial.covariance, size)
    is_diffuse = jnp.asarray(diffuse_elements(initial))
    finite = jnp.where(is_diffuse[:, None] | is_diffuse, 0.0, whole)
    return vector(initial.mean, size), finite, is_diffuse


def log_stretch(first_matrix: Array, is_diffuse: Array) -> Array:
    """What makes the flat prior's density 1 in the first period, and not in the one before. The
    likelihood would otherwise rise without limit as that matrix became singular."""
    reached = first_matrix * is_diffuse
    lengths = jnp.diagonal(cholesky(reached @ reached.T))
    return jnp.sum(jnp.log(jnp.where(lengths > 0, lengths, 1.0)))


def stationary(transition: Transition, diffuse: Sequence[int] = ()) -> Initial:
    """The long-run law of a linear Gaussian state: `return stationary(self.transition())`.

    The elements listed in `diffuse`, counted from 0, start exactly diffuse instead, and the others
    must not depend on them. Where there is no such law, the parameters are impossible.
    """
    size = scalars.count(transition.matrix)
    is_kept = ~np.isin(np.arange(size), diffuse)
    if is_kept.sum() + len(diffuse) != size:
        raise InputError(f"diffuse is {diffuse}, but must list elements from 0 to {size - 1}.")
    both, whole = is_kept[:, None] & is_kept, matrix(transition.matrix, size, size)
    move = jnp.where(both, whole, 0.0)
    mean = _summed(move, vector(transition.offset, size) * is_kept)
    spread = _summed(move, jnp.where(both, covariance(transition.covariance, size), 0.0))
    is_apart = ~jnp.any(is_kept[:, None] & ~is_kept & (whole != 0))
    spread = jnp.where(is_apart, (spread + spread.T) / 2, jnp.nan)
    return Initial(mean, spread + np.diag(np.where(is_kept, 0, np.inf)))


def _summed(move: Array, first: Array) -> Array:
    """x = first + move x, or for a matrix first + move x move', by doubling the terms."""

    def moved(power: Array, x: Array) -> Array:
        return power @ x if x.ndim == 1 else power @ x @ power.T

    def solved(power: Array, total: Array) -> Array:
        _, power, total = jax.lax.while_loop(
            lambda now: (now[0] < _MOST_DOUBLINGS) & (jnp.abs(now[1]).max() > 1e-30),
            lambda now: (now[0] + 1, now[1] @ now[1], now[2] + moved(*now[1:])),
            (0, power, total),
        )
        return jnp.where(jnp.abs(power).max() <= 1e-30, total, jnp.nan)

    return jax.lax.custom_linear_solve(
        lambda x: x - moved(move, x),
        first,
        lambda _, x: solved(move, x),
        lambda _, x: solved(move.T, x),
    )

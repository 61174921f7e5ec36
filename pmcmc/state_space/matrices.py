"""Algebra on small dense matrices, in forms that the compiler can fuse.

At these sizes a library call costs more, and LAPACK's factors do not allow a singular matrix.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

# Beyond this many rows, a loop keeps the program from growing.
MOST_UNROLLED = 8


def times(left: Array, right: Array) -> Array:
    """A matrix times a vector or a matrix."""
    if right.ndim == 1:
        return jnp.sum(left * right, axis=-1)
    return jnp.sum(left[:, :, None] * right[None], axis=1)


def cholesky(covariance: Array) -> Array:
    """Over any leading axes. An element that those before it fix has a column of zeros."""
    # Under `jit` it is traced once for all laws. A plain array is not worth compiling for.
    is_traced = isinstance(covariance, jax.core.Tracer)
    return jax.jit(_cholesky)(covariance) if is_traced else _cholesky(covariance)


def _cholesky(covariance: Array) -> Array:
    size = covariance.shape[-1]

    def column(rest: Array, j: Any) -> tuple[Array, Array]:
        pivot = rest[..., j, j, None]
        rounding = 4 * size * jnp.finfo(float).eps * jnp.abs(covariance[..., j, j, None])
        # As a difference, so that neither NaN nor an infinity passes for a zero.
        scale = jnp.sqrt(jnp.where(pivot - rounding <= 0, jnp.inf, pivot))
        found = jnp.where(jnp.arange(size) >= j, rest[..., j], 0) / scale
        return rest - found[..., :, None] * found[..., None, :], found

    if size > MOST_UNROLLED // 2:
        covariance = jnp.asarray(covariance)
        return jnp.moveaxis(jax.lax.scan(column, covariance, jnp.arange(size))[1], 0, -1)
    rest, columns = covariance, []
    for j in range(size):
        rest, found = column(rest, j)
        columns.append(found)
    return jnp.stack(columns, -1)


def checked_root(covariance: Array) -> Array:
    """As `cholesky`, and NaN for what is no covariance."""
    root = cholesky(covariance)
    return jnp.where(_is_root(*jax.lax.stop_gradient((root, covariance))), root, jnp.nan)


@jax.jit
def _is_root(root: Array, covariance: Array) -> Array:
    sd = jnp.sqrt(jnp.diagonal(covariance, axis1=-2, axis2=-1))
    if sd.shape[-1] > MOST_UNROLLED:
        rest = covariance - root @ root.mT
    else:
        rest = covariance - jnp.sum(root[..., :, None, :] * root[..., None, :, :], axis=-1)
    is_whole = jnp.abs(rest) <= 1e-6 * sd[..., :, None] * sd[..., None, :]
    return is_whole.all(axis=(-2, -1), keepdims=True)


def inverse_root(root: Array) -> Array:
    """Of a lower triangle, on the space that it spans. It may have columns of zeros."""

    def solved(rest: Array, j: Array) -> tuple[Array, Array]:
        row = rest[j] / jnp.where(root[j, j] > 0, root[j, j], jnp.inf)
        return rest - root[:, j, None] * row, row

    return jax.lax.scan(solved, jnp.eye(len(root)), jnp.arange(len(root)))[1]

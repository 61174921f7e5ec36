"""Small-matrix algebra, written out entry by entry.

Under `vmap` each entry becomes one array over particles, which a CPU runs far faster than batched
`linalg` calls. None stands for an entry known to be zero, and drops out of every formula.
"""

from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pmcmc.errors import InputError

Entry = Any
Vector = list[Entry]
Matrix = list[Vector]


def _is_sequence(values: Any) -> bool:
    return isinstance(values, list | tuple) or (values is not None and jnp.ndim(values) > 0)


def count(values: Any) -> int:
    return len(values) if _is_sequence(values) else 1


def vector(values: Any, length: int) -> Vector:
    """A model's list, array or single number as entries."""
    values = list(values) if _is_sequence(values) else [values] * length
    if len(values) != length or any(map(_is_sequence, values)):
        raise InputError(
            f"A vector has the wrong shape. Give a flat list of length {length}, with one number "
            "for each state or series."
        )
    return [None if _is_known_zero(value) else jnp.asarray(value, float) for value in values]


def matrix(rows: Any, height: int, width: int) -> Matrix:
    if rows is None:
        return [[None] * width for _ in range(height)]
    rows = rows if _is_sequence(rows) else [rows]
    if len(rows) != height or any(count(row) != width for row in rows):
        raise InputError(
            f"A matrix is {len(rows)} by {max(map(count, rows))}, but must be {height} by {width}. "
            "Write it as a list of rows."
        )
    return [vector(row, width) for row in rows]


def covariance(values: Any, size: int) -> Matrix:
    """A model's covariance, given in full or by its diagonal."""
    if _is_sequence(values) and _is_sequence(values[0]):
        return matrix(values, size, size)
    diagonal = vector(values, size)
    return [[diagonal[i] if i == j else None for j in range(size)] for i in range(size)]


def _is_known_zero(value: Any) -> bool:
    return value is None or (isinstance(value, int | float | np.number) and bool(value == 0))


def add(*terms: Entry) -> Entry:
    present = [term for term in terms if term is not None]
    return sum(present[1:], present[0]) if present else None


def subtract(left: Entry, right: Entry) -> Entry:
    if right is None:
        return left
    return -right if left is None else left - right


def times(left: Entry, right: Entry) -> Entry:
    return None if left is None or right is None else left * right


def dot(left: Iterable[Entry], right: Iterable[Entry]) -> Entry:
    return add(*(times(a, b) for a, b in zip(left, right, strict=True)))


def symmetric(entry: Any, size: int) -> Matrix:
    """The matrix of `entry(i, j)`, worked out for i <= j alone."""
    upper = {(i, j): entry(i, j) for i in range(size) for j in range(i, size)}
    return [[upper[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]


def number(entry: Entry) -> Any:
    return jnp.zeros(()) if entry is None else entry


def dense(rows: Matrix) -> Any:
    return jnp.array([[number(entry) for entry in row] for row in rows])


def decompose(values: Matrix) -> tuple[Matrix, Vector]:
    """L and D of L D L', with ones on L's diagonal; zero pivots are allowed."""
    size = len(values)
    lower: Matrix = [[1.0 if i == j else None for j in range(size)] for i in range(size)]
    pivots: Vector = [None] * size
    for j in range(size):
        scaled = [times(lower[j][k], pivots[k]) for k in range(j)]
        pivots[j] = subtract(values[j][j], dot(scaled, lower[j][:j]))
        for i in range(j + 1, size):
            rest = subtract(values[i][j], dot(scaled, lower[i][:j]))
            lower[i][j] = None if rest is None else times(rest, inverse_or_zero(pivots[j]))
    return lower, pivots


def is_covariance(values: Matrix) -> Any:
    """Symmetric, with no negative variance in any direction, up to rounding."""
    lower, pivots = decompose(values)
    full, root = dense(values), dense(lower) * jnp.sqrt(jnp.maximum(dense([pivots]), 0))
    scale = jnp.sqrt(jnp.abs(jnp.diagonal(full)))
    rebuilt = jnp.sum(root[:, None] * root, axis=-1)
    return jnp.all(jnp.abs(rebuilt - full) <= 1e-6 * scale[:, None] * scale)


def inverse_or_zero(value: Entry) -> Entry:
    if value is None:
        return None
    return jnp.where(value > 0, 1 / jnp.where(value > 0, value, 1.0), 0.0)


def computed_once(value: Entry) -> Entry:
    """The same value, kept in memory for all its users.

    XLA copies a chain of cheap operations into every kernel that needs its result, however long
    the chain. Older versions drop a barrier before they do so, but never copy a division.
    """
    if value is None:
        return None
    if jax.__version_info__ >= (0, 12):
        return jax.lax.optimization_barrier(value)
    return value / jnp.where(jnp.isnan(value), 2.0, 1.0)


def computed_together(values: Vector) -> Vector:
    """As `computed_once`, for values that share most of their work. A CPU kernel has one result,
    so each pair goes through memory as one complex number."""
    if len(values) < 2 or jax.__version_info__ < (0, 12):
        return [computed_once(value) for value in values]
    pair = computed_once(jax.lax.complex(*values[:2]))
    return [pair.real, pair.imag, *computed_together(values[2:])]

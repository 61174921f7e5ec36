"""Small-matrix algebra, written out entry by entry.

Under `vmap` each entry becomes one array over particles, which a CPU runs far faster than batched
`linalg` calls. None stands for an entry known to be zero, and drops out of every formula.
"""

from collections.abc import Iterable
from functools import reduce
from operator import or_
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc._support.errors import InputError

Entry = Any
Vector = list[Entry]
Matrix = list[Vector]

# What is left of a cancellation, if less than this share, is rounding: the last 12 bits of 52.
_ROUNDING = 2.0**-40
# How far a model's covariance may be from a true one, as a share of its variances.
_LEEWAY = 1e-6
# Near the end of float64's range, where an inverse would overflow as soon as it was used.
_LEAST_INVERTED = 1e-290


def _is_sequence(values: Any) -> bool:
    return isinstance(values, list | tuple) or (values is not None and jnp.ndim(values) > 0)


def count(values: Any) -> int:
    return len(values) if _is_sequence(values) else 1


def vector(values: Any, length: int) -> Vector:
    """A model's list, array or single number as entries."""
    values = list(values) if _is_sequence(values) else [values] * length
    if len(values) != length or any(map(_is_sequence, values)):
        raise wrong_vector(length)
    return [None if _is_known_zero(value) else jnp.asarray(value, float) for value in values]


def matrix(rows: Any, height: int, width: int) -> Matrix:
    if rows is None:
        return [[None] * width for _ in range(height)]
    rows = rows if _is_sequence(rows) else [rows]
    if len(rows) != height or any(count(row) != width for row in rows):
        raise wrong_matrix(f"{len(rows)} by {max(map(count, rows))}", height, width)
    return [vector(row, width) for row in rows]


def wrong_vector(length: int) -> InputError:
    return InputError(
        f"A vector has the wrong shape. Give a flat list of length {length}, with one number for "
        "each state or series."
    )


def wrong_matrix(found: str, height: int, width: int) -> InputError:
    return InputError(
        f"A matrix is {found}, but must be {height} by {width}. Write it as a list of rows."
    )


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
    if left is None or right is None:
        return None
    return right if _is_known_one(left) else left if _is_known_one(right) else left * right


def _is_known_one(value: Entry) -> bool:
    return isinstance(value, float) and value == 1


def dot(left: Iterable[Entry], right: Iterable[Entry]) -> Entry:
    return add(*(times(a, b) for a, b in zip(left, right, strict=True)))


def net(*terms: Entry) -> Entry:
    """A sum that is exactly zero where its terms cancel. Rounding would otherwise pass for a small
    loading, which is no small matter beside a vague variance or an exact observation."""
    present = [term for term in terms if term is not None]
    if len(present) < 2:
        return add(*present)
    total, size = add(*present), add(*map(abs, present[:-1]))
    # The gradient stays that of the sum.
    return total - jax.lax.stop_gradient(jnp.where(abs(total) < _ROUNDING * size, total, 0.0))


def net_dot(left: Iterable[Entry], right: Iterable[Entry]) -> Entry:
    return net(*(times(a, b) for a, b in zip(left, right, strict=True)))


def less(row: Vector, share: Entry, other: Vector) -> Vector:
    """row - share * other."""
    negated = subtract(None, share)
    return [net(a, times(negated, b)) for a, b in zip(row, other, strict=True)]


def identity(size: int) -> Matrix:
    return [[1.0 if i == j else None for j in range(size)] for i in range(size)]


def is_unit_lower(rows: Matrix) -> bool:
    return all(
        _is_known_one(row[i]) and all(entry is None for entry in row[i + 1 :])
        for i, row in enumerate(rows)
    )


def symmetric(entry: Any, size: int) -> Matrix:
    """The matrix of `entry(i, j)`, worked out for i <= j alone."""
    upper = {(i, j): entry(i, j) for i in range(size) for j in range(i, size)}
    return [[upper[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]


def number(entry: Entry) -> Any:
    return jnp.zeros(()) if entry is None else entry


def dense(rows: Matrix) -> Any:
    return jnp.array([[number(entry) for entry in row] for row in rows])


def decompose(values: Matrix) -> tuple[Matrix, Vector]:
    """L and D of L D L', with ones on L's diagonal. The matrix may be singular. Unless it is a
    covariance, D holds a NaN."""
    size = len(values)
    lower = identity(size)
    pivots: Vector = []
    leeway = [jnp.sqrt(_LEEWAY * abs(number(values[i][i]))) for i in range(size)]
    for j in range(size):
        scaled = [subtract(None, times(lower[j][k], pivots[k])) for k in range(j)]
        pivot, *rest = (net(values[i][j], *map(times, scaled, lower[i])) for i in range(j, size))
        faults = [] if pivot is None else [pivot < -_LEEWAY * abs(number(values[j][j]))]
        inverse = inverse_or_zero(pivot)
        for i, entry in enumerate(rest, start=j + 1):
            lower[i][j], limit = times(entry, inverse), leeway[i] * leeway[j]
            if entry is not None:
                faults.append((number(inverse) == 0) & (abs(entry) > limit))
            if values[i][j] is not values[j][i]:
                faults.append(~(abs(subtract(values[i][j], values[j][i])) <= limit))
        if faults:
            pivot = number(pivot)
            pivot = jnp.where(reduce(or_, faults), jnp.nan, jnp.where(pivot < 0, 0.0, pivot))
        pivots.append(pivot)
    return lower, pivots


def is_covariance(values: Matrix) -> Any:
    """Symmetric, with no negative variance in any direction, up to rounding."""
    return jnp.isfinite(dense([decompose(values)[1]])).all()


def inverse_or_zero(value: Entry) -> Entry:
    return value if value is None or _is_known_one(value) else _inverse_or_zero(value)


@jax.custom_jvp
def _inverse_or_zero(value: Array) -> Array:
    return 1 / jnp.where(value < _LEAST_INVERTED, jnp.inf, value)


@_inverse_or_zero.defjvp
def _inverse_derivative(primals: Any, tangents: Any) -> tuple[Array, Array]:
    """JAX's own rule squares the value, which halves the range that it can take."""
    inverse = _inverse_or_zero(*primals)
    return inverse, -(tangents[0] * inverse) * inverse


def computed_once(value: Entry) -> Entry:
    """The same value, kept in memory for all its users.

    XLA copies a chain of cheap operations into every kernel that needs its result, however long
    the chain. Older versions drop a barrier before they do so, but never copy a division.
    """
    if not isinstance(value, Array):
        return value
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

"""Conditioning a Normal vector on its first elements, one at a time, by a loop.

The program does not grow with the size. Elements may be missing or implied by the others. A vague
part of the covariance is kept apart as a root, so that it may be huge or infinite and cost no
digits; infinite, the steps are those of Koopman and Durbin (2000).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters.innovations import HALF_LOG_TAU

# What is left of a variance, or of a vague root's square, is rounding below this share.
_ROUNDING, _ROUNDING_OF_A_SQUARE = 1e-12, 1e-22
# An element that the others imply must agree with them to these shares of its sd and its value.
_AGREEMENT, _LAST_DIGITS = 1e-5, 1e-9
# More elements are taken in blocks, so that most of the work is in matrix products.
_BLOCK = 20


class Spread(NamedTuple):
    """The covariance is `finite` + k `vague` `vague`', where k is 1 or, if diffuse, infinite.
    `sizes` are what its diagonal and the vague one's would be if no terms had cancelled."""

    finite: Array
    vague: Array
    sizes: tuple[Array, Array]


class Swept(NamedTuple):
    """`whitener` turns the first elements' surprises into independent innovations with these
    `precisions`, and `gains` turn those into the change in the mean of the rest. An innovation
    beyond its limit is impossible. `finite` and `vague` are what is left of the rest's spread."""

    whitener: Array
    precisions: Array
    gains: Array
    limits: Array
    log_constant: Array
    finite: Array
    vague: Array

    def log_density(self, innovations: Array, values: Any = 0.0) -> Array:
        is_met = jnp.abs(innovations) <= self.limits + _LAST_DIGITS * jnp.abs(values)
        misfits = jnp.where(is_met, self.precisions * innovations**2, jnp.inf)
        return self.log_constant - misfits.sum() / 2


def plain(covariance: Array) -> Spread:
    size = jnp.abs(jnp.diagonal(covariance))
    return Spread(covariance, jnp.zeros((len(size), 0)), (size, 0 * size))


def swept(spread: Spread, is_seen: Array, floors: Any = 0.0, is_diffuse: Any = False) -> Swept:
    """On as many elements as `is_seen` has. `floors` are known lower bounds on their variances."""
    count, (sizes, vague_sizes) = len(is_seen), jax.lax.stop_gradient(spread.sizes)
    floors = jnp.zeros(count) + floors
    limits = jnp.where(floors > 0, 0, _ROUNDING * sizes[:count])
    rule, vague = _Rule(floors, jnp.where(is_seen, limits, jnp.inf)), spread.vague[count:]
    if vague.shape[1]:
        least = _ROUNDING_OF_A_SQUARE * vague_sizes
        found = _with_a_vague_part(
            spread, rule, jnp.where(is_seen, least[:count], jnp.inf), is_diffuse
        )
        whitener, variances, precisions, gains, finite, vague = found
        vague = jnp.where((jnp.sum(vague**2, axis=1) > least[count:])[:, None], vague, 0.0)
    else:
        whitener, variances = _factored(spread.finite[:count, :count], rule)
        shared, precisions = whitener @ spread.finite[:count, count:], 1 / variances
        gains = shared.T * precisions
        finite = spread.finite[count:, count:] - gains @ shared
    counts = variances != jnp.inf
    # Rounding would otherwise pass for a variance in the next period.
    is_kept = ~(jnp.diagonal(finite) <= _ROUNDING * sizes[count:] / 100)
    return Swept(
        whitener,
        precisions,
        gains,
        jnp.where(is_seen & ~counts, _AGREEMENT * jnp.sqrt(sizes[:count]), jnp.inf),
        -jnp.sum(jnp.log(jnp.where(counts, variances, 1.0)) / 2 + HALF_LOG_TAU * counts),
        jnp.where(is_kept[:, None] & is_kept, (finite + finite.T) / 2, 0.0),
        vague,
    )


class _Rule(NamedTuple):
    """An element whose variance is at most its limit says nothing, as if that were infinite."""

    floors: Array
    limits: Array

    def variance(self, found: Array, j: Any = slice(None)) -> Array:
        found = jnp.where(found < self.floors[j], self.floors[j], found)
        return jnp.where(found <= self.limits[j], jnp.inf, found)


def _factored(covariance: Array, rule: _Rule) -> tuple[Array, Array]:
    """The whitener, and the innovations' variances."""
    count, blocks = len(covariance), -(-len(covariance) // _BLOCK)
    if blocks > 1:
        return _by_blocks(covariance, rule, blocks)

    def pivot(j: Array, rows: Array) -> Array:
        shares = jnp.where(jnp.arange(count) > j, rows[j, :count] / rule.variance(rows[j, j], j), 0)
        return rows - shares[:, None] * rows[j]

    rows = jax.lax.fori_loop(0, count - 1, pivot, jnp.hstack([covariance, jnp.eye(count)]))
    return rows[:, count:], rule.variance(jnp.diagonal(rows))


def _by_blocks(covariance: Array, rule: _Rule, blocks: int) -> tuple[Array, Array]:
    count, width = len(covariance), -(-len(covariance) // blocks)
    size, spare = blocks * width, (0, blocks * width - count)

    def block(rows: Array, inputs: tuple[Array, _Rule]) -> tuple[Array, tuple[Array, Array]]:
        top = jax.lax.dynamic_slice_in_dim(rows, inputs[0], width)
        whitener, variances = _factored(
            jax.lax.dynamic_slice_in_dim(top, inputs[0], width, 1), inputs[1]
        )
        top = whitener @ top
        return rows - (top[:, :size].T / variances) @ top, (top[:, size:], variances)

    rules = _Rule(*(jnp.pad(x, spare).reshape(blocks, width) for x in rule))
    first = jnp.hstack([jnp.pad(covariance, spare), jnp.eye(size)])
    whitener, variances = jax.lax.scan(block, first, (jnp.arange(0, size, width), rules))[1]
    return whitener.reshape(size, size)[:count, :count], variances.ravel()[:count]


def _with_a_vague_part(spread: Spread, rule: _Rule, least: Array, is_diffuse: Any) -> Any:
    """The whitener, the innovations' variances and precisions, the gains, and the rest's spread.
    The variance of a diffuse innovation leaves out the infinite factor."""
    count, size = len(least), len(spread.finite)

    def pivot(carry: tuple[Array, Array], j: Array) -> Any:
        rows, vague = carry
        row, square = rows[j], vague[j] @ vague[j]
        is_vague = square > least[j]
        square = jnp.where(is_vague, square, 1.0)
        leaning = jnp.where(is_vague, vague @ vague[j] / square, 0.0)
        total = square + jnp.where(is_diffuse | ~is_vague, 0, row[j])
        variance = jnp.where(is_vague, total, rule.variance(row[j], j))
        precision, share = (
            jnp.where(is_vague & is_diffuse, 0, 1 / variance),
            is_vague * square / total,
        )
        gain, more = (
            precision * row[:size] + share * leaning,
            share * (row[j] * leaning - row[:size]),
        )
        rows += more[:count, None] * jnp.pad(leaning, (0, count)) - gain[:count, None] * row
        kept = row, jnp.stack([gain, more, leaning])[:, count:], variance, precision
        return (rows, vague - leaning[:, None] * vague[j]), kept

    first = jnp.hstack([spread.finite[:count], jnp.eye(count)]), spread.vague
    (_, vague), (rows, parts, variances, precisions) = jax.lax.scan(pivot, first, jnp.arange(count))
    gains, more, leanings = parts.swapaxes(0, 1)
    finite = spread.finite[count:, count:] - gains.T @ rows[:, count:size] + more.T @ leanings
    return rows[:, size:], variances, precisions, gains.T, finite, vague[count:]


def whitened(covariance: Array, is_seen: Any = True, floors: Any = 0.0) -> Swept:
    """On every element."""
    return swept(plain(covariance), jnp.ones(len(covariance), bool) & is_seen, floors)


def log_density(mean: Array, covariance: Array, values: Array) -> Array:
    """Of the values that are present."""
    is_seen = ~jnp.isnan(values)
    found, known = whitened(covariance, is_seen), jnp.where(is_seen, values, 0.0)
    return found.log_density(found.whitener @ jnp.where(is_seen, known - mean, 0.0), known)

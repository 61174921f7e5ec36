"""A period's log density as a quadratic in the state, with the slope and curvature that it has on
average over a Normal belief. Smoothing with these again and again finds the Normal law that is
nearest to the states' posterior (Opper and Archambeau 2009).

A tangent at the mode alone is too sure of a state beside a kink. Gauss-Newton's quadratic, which
leaves out how the series bend, swings across one and never settles.
"""

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters.additive import Form, Period
from pmcmc.filters.gaussian_chain import product
from pmcmc.state_space.matrices import cholesky

# At this squared distance in standard deviations, sigma points have a Normal's kurtosis.
_REACH = 3.0
# Each turn resolves eigenvalues that are a third smaller, so these reach 1e-4 of the largest.
_SIGN_TURNS = 24


def quadratic(form: Form, period: Period, mean: Array, covariance: Array) -> Array:
    """M, such that the log density is about -z' M z / 2, where z is (x - mean, 1)."""
    size, root = len(mean), cholesky(covariance)
    steps = _REACH**0.5 * jnp.vstack([root.T, -root.T])
    slopes, values = jax.vmap(lambda step: form.tangent(period, mean + step))(steps)
    # A series that is undefined at some point steers nothing.
    is_sound = jnp.isfinite(slopes).all(axis=(0, 2)) & jnp.isfinite(values).all(axis=0)
    misses = jnp.where(is_sound, values - period.values, 0)
    slopes = jnp.where(is_sound[:, None], slopes, 0)
    miss, slope = misses.mean(axis=0), slopes.mean(axis=0)
    # Errors are widened by what the average tangent misses, which steadies the first passes.
    missed = jnp.mean((misses - miss - product(steps, slope.T)) ** 2, axis=0)
    precision = period.weights**2 / (1 + missed * period.weights**2)
    rows = jnp.column_stack([slope, miss])
    tangents = jnp.sum(precision[:, None, None] * rows[:, :, None] * rows[:, None], axis=0)
    turns = (slopes - slope) * precision[:, None]
    pull = jnp.sum(turns * (misses - miss)[..., None], axis=(0, 1)) / (2 * _REACH)
    ahead, behind = jnp.sum(turns * miss[:, None], axis=1).reshape(2, size, size)
    bend = product(ahead - behind, root) / (2 * _REACH**0.5)
    bend = (bend + bend.T) / 2
    # Curvature of the wrong sign could leave the smoother with no Normal law.
    bend -= _negative_part(product(root.T, product(tangents[:-1, :-1], root)) + bend)
    back = _inverse(root)
    added = product(back.T, product(bend, back))
    return tangents + jnp.block([[added, pull[:, None]], [pull, jnp.zeros(1)]])


def _negative_part(matrix: Array) -> Array:
    """Of a symmetric one, through Newton and Schulz's iteration for its sign. A batch of LAPACK's
    eigenvalue problems can deadlock in a user's own program."""
    sign = jax.lax.fori_loop(
        0,
        _SIGN_TURNS,
        lambda _, x: 1.5 * x - 0.5 * product(x, product(x, x)),
        matrix / jnp.sqrt(jnp.sum(matrix**2) + 1e-300),
    )
    return (matrix - product(sign, matrix)) / 2


def _inverse(root: Array) -> Array:
    """Of a lower triangle, on the space that it spans. It may have columns of zeros."""

    def solved(rest: Array, j: Array) -> tuple[Array, Array]:
        row = rest[j] / jnp.where(root[j, j] > 0, root[j, j], jnp.inf)
        return rest - root[:, j, None] * row, row

    return jax.lax.scan(solved, jnp.eye(len(root)), jnp.arange(len(root)))[1]

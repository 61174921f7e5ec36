"""The Normal law that is nearest to the posterior of an additive model's states (Opper and
Archambeau 2009).

Each pass takes a period's log density for a quadratic, with the slope and curvature that it has on
average under the last law, and smooths. A tangent at the mode alone is too sure of a state beside a
kink. Gauss-Newton's quadratic, which leaves out how the series bend, swings across one for ever.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import gaussian_chain
from pmcmc.filters.additive import Form, Period
from pmcmc.filters.gaussian_chain import product
from pmcmc.state_space.linear import Transition
from pmcmc.state_space.matrices import cholesky, inverse_root, times

# Passes end when no state moves by so many standard deviations.
_SETTLED, _MOST_PASSES = 0.1, 12
# At this squared distance in standard deviations, sigma points have a Normal's kurtosis.
_REACH = 3.0
# Errors are widened by so many times what the average tangent misses. Without that the law can
# settle on a narrow ridge beside a kink, and miss the flat ground beyond. From 3 to 4 served alike
# on six samples of four models.
_DISTRUST = 4.0
# Each turn resolves eigenvalues that are a third smaller, so these reach 1e-4 of the largest.
_SIGN_TURNS = 24


class Nearest(NamedTuple):
    """By period. `future` and `noise` are as `gaussian_chain` has them, for departures from the
    `mean` less its last `move`, so that levels cost no digits. Shocks are taken last first, so that
    their root is lower triangular once they are put back. `misfit` is the most that a tangent
    misses any series by, as a share of its error."""

    mean: Array
    move: Array
    future: Array
    noise: Array
    misfit: Array


class _Pass(NamedTuple):
    """`fits` are the periods' quadratics, of which the next pass renews these `shares`. `scores`
    are the last moves in standard deviations."""

    done: Array
    law: Nearest
    covariance: Array
    fits: Array
    shares: Array
    scores: Array


def found(
    form: Form, step: Transition, roots: Array, mean: Array, covariance: Array, looks_ahead: Any
) -> Nearest:
    """From these moments. Unless it `looks_ahead`, they stand, and a period sees only its data."""
    periods, size = mean.shape
    quadratics = jax.vmap(functools.partial(_quadratic, form))

    def improved(last: _Pass) -> _Pass:
        path = last.law.mean
        drift = step.offset + jax.vmap(times)(step.matrix, jnp.roll(path, 1, axis=0)) - path
        moves = jnp.concatenate([roots[..., ::-1], step.matrix, drift[..., None]], axis=2)
        moves = jnp.pad(moves, ((0, 0), (0, 1), (0, 0))).at[:, -1, -1].set(1)
        fits, misfit = quadratics(form.periods, path, last.covariance)
        shift = jnp.tile(jnp.eye(size + 1), (periods, 1, 1)).at[:, :-1, -1].set(last.law.move)
        older, shares = product(shift.mT, product(last.fits, shift)), last.shares[:, None, None]
        fits = shares * fits + (1 - shares) * older
        misfit = last.shares * misfit + (1 - last.shares) * last.law.misfit
        seen = product(moves.mT, product(fits, moves))
        future, eliminated = gaussian_chain.backward(looks_ahead * moves, seen)
        smoothed = gaussian_chain.forward(moves, eliminated)
        move, spread = looks_ahead * smoothed.state_mean, smoothed.state_covariance
        variance = jnp.diagonal(spread, axis1=1, axis2=2)
        scores = move / jnp.sqrt(jnp.where(variance > 0, variance, jnp.inf))
        # A period that has turned back is astride a kink, and must heed both of its sides.
        shares = last.shares / (1 + (jnp.sum(scores * last.scores, axis=1) < 0))
        law = Nearest(path + move, move, looks_ahead * future, smoothed.noise_given_past, misfit)
        return _Pass(last.done + 1, law, spread, fits, shares, scores)

    def goes_on(last: _Pass) -> Array:
        is_moving = (last.done == 0) | (jnp.abs(last.scores).max() > _SETTLED)
        return is_moving & (last.done < _MOST_PASSES)

    still, blank = jnp.zeros_like(mean), jnp.zeros((periods, size + 1, size + 1))
    law = Nearest(mean, still, blank, jnp.zeros((periods, size, 2 * size + 1)), jnp.zeros(periods))
    first = _Pass(jnp.zeros((), int), law, covariance, blank, jnp.ones(periods), still)
    # Any law gives the likelihood, so its gradient needs none through this loop.
    return jax.lax.stop_gradient(jax.lax.while_loop(goes_on, improved, first).law)


def _quadratic(form: Form, period: Period, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """M, such that the log density is about -z' M z / 2 at z = (x - mean, 1), and the misfit."""
    size, root = len(mean), cholesky(covariance)
    steps = _REACH**0.5 * jnp.vstack([root.T, -root.T])
    slopes, values = jax.vmap(lambda step: form.tangent(period, mean + step))(steps)
    # A series that is undefined at some point steers nothing.
    is_sound = jnp.isfinite(slopes).all(axis=(0, 2)) & jnp.isfinite(values).all(axis=0)
    misses = jnp.where(is_sound, values - period.values, 0)
    slopes = jnp.where(is_sound[:, None], slopes, 0)
    miss, slope = misses.mean(axis=0), slopes.mean(axis=0)
    missed = jnp.mean((misses - miss - product(steps, slope.T)) ** 2, axis=0)
    precision = period.weights**2 / (1 + missed * (_DISTRUST * period.weights) ** 2)
    rows = jnp.column_stack([slope, miss])
    tangents = jnp.sum(precision[:, None, None] * rows[:, :, None] * rows[:, None], axis=0)
    turns = (slopes - slope) * precision[:, None]
    pull = jnp.sum(turns * (misses - miss)[..., None], axis=(0, 1)) / (2 * _REACH)
    ahead, behind = jnp.sum(turns * miss[:, None], axis=1).reshape(2, size, size)
    bend = product(ahead - behind, root) / (2 * _REACH**0.5)
    bend = (bend + bend.T) / 2
    # Curvature of the wrong sign could leave the smoother with no Normal law.
    bend -= _negative_part(product(root.T, product(tangents[:-1, :-1], root)) + bend)
    back = inverse_root(root)
    added = product(back.T, product(bend, back))
    fit = tangents + jnp.block([[added, pull[:, None]], [pull, jnp.zeros(1)]])
    return fit, jnp.max(missed**0.5 * period.weights)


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

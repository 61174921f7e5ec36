"""What later observations say about today's state, from a Gaussian stand-in for the model.

The stand-in treats the regime as one more linear state. Expectation propagation (Minka 2001) gives
each of the regime's shocks the mean and variance that best imitate the true shock in this sample.
The stand-in's backward filter then gives the twisting functions of Whiteley and Lee (2014).
A poor stand-in makes the particle filter noisy, never biased.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import beliefs, scalars, shocks, structure
from pmcmc.filters.gaussian_chain import Smoothed, backward, forward, product
from pmcmc.filters.innovations import Innovation, log_density
from pmcmc.filters.readings import Reading, Readings
from pmcmc.state_space.linear import ConditionallyLinearModel, Transition

# The linear model in a period of the data, counted from 0.
InPeriod = Callable[[Any], ConditionallyLinearModel]

_ROUNDS = 5
_DAMPING = 0.3
# Relative to the true shock's variance. The floor keeps a twist from ruling a jump out.
_SHOCK_VARIANCE_RANGE = (0.05, 100.0)
# As if a shock's square were at most this many times its variance. Where the stand-in has put a
# variance far too low, the whole pull would steer every particle far beyond the truth.
_MOST_PULL = 4.0
# The stand-in's errors gain this share of the variance that a period's shocks add. Its precisions
# would otherwise be too far apart to subtract, or infinite. The particles' weights are unaffected.
_BLUR = 1e-8


class Twist(NamedTuple):
    """Up to a constant, the log density of later observations: rows r and a matrix M meaning
    -((r . (x, regime, 1))^2 summed + (regime, 1)' M (regime, 1)) / 2."""

    rows: Array
    on_regime: Array

    def readings(self) -> list[Reading]:
        """Row k sees only the first k + 1 elements of x, which is least work for a belief."""
        size = len(self.rows)
        return [
            Reading([*row[: k + 1], *[None] * (size - k - 1), *row[size:-1]], -row[-1], 1.0)
            for k, row in enumerate(self.rows)
        ]

    def innovations(self, belief: beliefs.Belief, regime: list[Array]) -> list[Innovation]:
        return beliefs.condition(belief, self.readings(), regime)[1]

    def log_value(self, innovations: list[Innovation], regime: list[Array]) -> Array:
        """Averaged over the belief about x that the innovations are from."""
        point = [*regime, 1.0]
        quadratic = scalars.dot(point, [scalars.dot(row, point) for row in self.on_regime])
        return log_density(innovations) - quadratic / 2


class StandIn(NamedTuple):
    """By period, from 0. The model is linearised at `state` and `regime`; the regime's standardised
    shock is Normal(shock_mean, shock_variance); and exp(pull d - bend d^2 / 2), for a departure d
    from `regime`, is what the size of the next shock to x says about it."""

    state: Array
    regime: Array
    shock_mean: Array
    shock_variance: Array
    pull: Array
    bend: Array


class _Period(NamedTuple):
    matrix: Array
    offset: Array
    root: Array
    regime: shocks.Shocks


def twists(model: ConditionallyLinearModel, readings: Readings) -> Twist:
    """One for each period from 0, the last being flat."""
    rows = as_rows(readings)
    stand_in, future = first_stand_in(model.in_period(0), len(rows))
    stand_in, future = jax.lax.fori_loop(
        0,
        _ROUNDS,
        lambda i, last: refine(model.in_period, rows, last[0], i == _ROUNDS - 1),
        (stand_in, future),
    )
    return factor(future, stand_in.regime.shape[1])


def first_stand_in(model: ConditionallyLinearModel, periods: int) -> tuple[StandIn, Array]:
    regime = model.initial_regime().mean
    mean = scalars.vector(model.initial(regime).mean, structure.state_count(model))
    state, regime = (jnp.tile(row, (periods, 1)) for row in (scalars.dense([mean]), regime))
    zeros, size = jnp.zeros_like(regime), state.shape[1] + regime.shape[1] + 1
    return StandIn(state, regime, zeros, zeros + 1, zeros, zeros), jnp.zeros((periods, size, size))


def as_rows(readings: Readings) -> Array:
    """By period from 0, rows (r, v) with r . (x[t-1], x[t], regime, 1) ~ Normal(0, v)."""

    def rows(each: list[Reading]) -> Array:
        return scalars.dense([[*one.loadings, -one.value, one.variance] for one in each])

    return jnp.pad(jax.vmap(rows)(readings.each), ((1, 0), (0, 0), (0, 0)))


def refine(
    model_in: InPeriod, rows: Array, stand_in: StandIn, is_last: Any
) -> tuple[StandIn, Array]:
    """One round: a better stand-in if another follows, and the given one's future quadratics."""
    count = stand_in.regime.shape[1]
    previous = jnp.concatenate([stand_in.regime[:1], stand_in.regime[:-1]])
    moves, shape, sensitivity = _by_period(
        lambda is_first, row, *rest: _linearise(model_in(row), is_first, *rest),
        jnp.maximum(jnp.arange(len(previous)) - 1, 0),
        previous,
        stand_in,
    )
    states = moves.shape[1] - count - 1
    own = _regime_quadratic(stand_in, states)
    loadings = product(rows[..., states:-1], moves)
    loadings = loadings.at[..., states + count : 2 * states + count].add(rows[..., :states])
    shocked = jnp.sum(loadings[..., : states + count] ** 2, axis=-1)
    weighed = loadings * scalars.inverse_or_zero(rows[..., -1] + _BLUR * shocked)[..., None]
    future, eliminated = backward(
        moves, product(weighed.mT, loadings) + product(moves.mT, product(own, moves))
    )
    better = jax.lax.cond(
        is_last,
        lambda: stand_in,
        lambda: _improved(stand_in, forward(moves, eliminated), shape, sensitivity),
    )
    return better, future + own


def _improved(
    stand_in: StandIn, smoothed: Smoothed, shape: Array | None, sensitivity: Array
) -> StandIn:
    states = stand_in.state.shape[1]
    mean, variance = smoothed.noise_mean, smoothed.noise_variance
    shock_mean, shock_variance = _imitate(stand_in, shape, mean[:, states:], variance[:, states:])
    regime = smoothed.state_mean[:, states:]
    if shape is not None:  # The stand-in may go below zero, where a variance cannot.
        regime = jnp.maximum(regime, 0.3 * stand_in.regime)
    # The score and information of each shock to x for its own log standard deviation.
    score = jnp.sum(sensitivity * (mean**2 + variance - 1)[:, :states, None], axis=1)
    bend = 2 * jnp.sum((sensitivity * (1 - variance)[:, :states, None]) ** 2, axis=1)
    score, bend = (jnp.roll(part, -1, axis=0).at[-1].set(0) for part in (score, bend))
    limit = _MOST_PULL * jnp.roll(jnp.abs(sensitivity).sum(axis=1), -1, axis=0)
    pull = jnp.clip(score - bend * (regime - stand_in.regime), -limit, limit)
    state = smoothed.state_mean[:, :states]
    return StandIn(state, regime, shock_mean, shock_variance, pull, bend)


def factor(future: Array, regimes: int) -> Twist:
    future = jnp.where(jnp.isfinite(future).all(), future, 0.0)
    states = future.shape[1] - regimes - 1
    rows = []
    for k in reversed(range(states)):
        # The margin keeps rounding from leaving the remainder negative.
        scale = jnp.sqrt(scalars.inverse_or_zero(future[:, k, k] * (1 + 1e-9)))
        rows.append(future[:, k] * scale[:, None])
        future = future - rows[-1][:, :, None] * rows[-1][:, None, :]
    return Twist(jnp.stack(rows[::-1], axis=1), future[:, states:, states:].at[:, -1, -1].set(0))


def _imitate(
    stand_in: StandIn, shape: Array | None, noise_mean: Array, noise_variance: Array
) -> tuple[Array, Array]:
    """The expectation-propagation update of each shock's Normal stand-in."""
    old_precision = 1 / stand_in.shock_variance
    curvature = (1 / noise_variance - 1) * old_precision
    slope = noise_mean / noise_variance * jnp.sqrt(old_precision) + curvature * stand_in.shock_mean
    mean, variance, _ = jax.vmap(jax.vmap(shocks.tilted_moments))(shape, slope, curvature)
    lowest, highest = _SHOCK_VARIANCE_RANGE
    precision = jnp.clip(1 / variance - curvature, 1 / highest, 1 / lowest)
    shift = mean * (precision + curvature) - slope
    precision = (1 - _DAMPING) * precision + _DAMPING * old_precision
    shift = (1 - _DAMPING) * shift + _DAMPING * stand_in.shock_mean * old_precision
    return shift / precision, 1 / precision


def _regime_quadratic(stand_in: StandIn, states: int) -> Array:
    basis = jnp.eye(states + stand_in.regime.shape[1] + 1)
    on_regime, on_one = basis[states:-1], basis[-1]
    linear = product(-(stand_in.pull + stand_in.bend * stand_in.regime), on_regime)
    diagonal = product(stand_in.bend, on_regime)
    cross = linear[:, :, None] * on_one
    return diagonal[:, :, None] * basis + cross + cross.mT


def _by_period(function: Callable[..., Any], *paths: Any) -> Any:
    """Apply function(is_first, ...) along paths whose first entry is the initial period."""
    first = function(True, *jax.tree.map(lambda path: path[0], paths))
    rest = jax.vmap(lambda *period: function(False, *period))(
        *jax.tree.map(lambda path: path[1:], paths)
    )
    return jax.tree.map(lambda a, b: jnp.concatenate([a[None], b]), first, rest)


def _linearise(
    model: ConditionallyLinearModel, is_first: bool, previous: Array, stand_in: StandIn
) -> tuple[Array, Array | None, Array]:
    """The move of (x, regime, 1), the shocks' Gamma shape, and d log sd(x's shocks) / d regime."""

    def at(previous: Array) -> tuple[tuple[Array, Array], _Period]:
        period = _period(model, is_first, previous, stand_in.regime)
        return (period.regime.mean, jnp.log(jnp.diagonal(period.root))), period

    (slope, sensitivity), (matrix, offset, root, law) = jax.jacfwd(at, has_aux=True)(previous)
    corner = jnp.zeros((len(offset), len(previous)))
    spread = jnp.diag(law.sd * jnp.sqrt(stand_in.shock_variance))
    drift = law.mean + law.sd * stand_in.shock_mean - jnp.sum(slope * previous, axis=1)
    move = jnp.block(
        [
            [root, corner, matrix, corner, offset[:, None]],
            [corner.T, spread, corner.T, slope, drift[:, None]],
            [jnp.eye(2 * sum(corner.shape) + 1)[-1:]],
        ]
    )
    return move, law.shape, sensitivity


def _period(
    model: ConditionallyLinearModel, is_first: bool, previous: Array, regime: Array
) -> _Period:
    law = model.initial_regime()
    previous, regime = previous.reshape(law.shape()), regime.reshape(law.shape())
    initial = model.initial(regime)
    transition = Transition(None, initial.covariance, initial.mean)
    if not is_first:
        transition, law = model.transition(previous, regime), model.regime_transition(previous)
    size = scalars.count(initial.mean)
    lower, pivots = scalars.decompose(scalars.covariance(transition.covariance, size))
    regime_shocks = shocks.shocks_of(law)
    assert regime_shocks is not None
    return _Period(
        matrix=scalars.dense(scalars.matrix(transition.matrix, size, size)),
        offset=scalars.dense([scalars.vector(transition.offset, size)])[0],
        root=scalars.dense(lower) * jnp.sqrt(jnp.maximum(scalars.dense([pivots]), 1e-200)),
        regime=regime_shocks,
    )

"""An assumed-density filter: a guide with no noise, for a model with regimes.

A Gaussian belief covers the state and the regime together. The regime's last shock keeps its own
law within each period, and the belief then takes the mean and variance that result. That is what a
plain Kalman filter lacks: a Gamma shock is one-sided, and mostly next to nothing.

One period's data seldom tell whether it jumped, so the belief that it did is kept apart for one
period more.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pmcmc.filters import beliefs, linearised, scalars, shocks, structure, tangents
from pmcmc.filters.beliefs import Belief
from pmcmc.filters.estimate import Estimate, as_table, estimate_for
from pmcmc.filters.readings import Reading, Readings, collapse, read
from pmcmc.filters.scalars import Matrix, Vector, computed_once
from pmcmc.state_space.linear import ConditionallyLinearModel, Initial, Transition
from pmcmc.state_space.nonlinear import NearlyLinearModel

# Each error gains this share of the others' variance, so that an exact series can be weighed.
_BLUR = 1e-8
# Well above rounding, which would otherwise pass for a sharp reading when loadings are collinear.
_RIDGE = 1e-12
# A variance is kept above zero by a smooth maximum, rounded over this share of its own uncertainty.
_SOFTNESS = 0.05
# A Gamma shock of u times its scale counts as small by exp(-u times this).
_SMALL, _LEAST_SHARE = 2.0, 1e-6


def assumed_density_filter(
    key: Array | None, model: ConditionallyLinearModel | NearlyLinearModel, observations: ArrayLike
) -> Estimate:
    """A quick, smooth and approximate likelihood, for a guide. The key is unused.

    It takes the models with regimes that `linearised_filter` does. A nearly linear one is made
    linear at each period's forecast, as in an extended Kalman filter."""
    table = as_table(model, observations)
    linearised.require_no_covariates(model)
    linearised.require_nearly_linear(model)
    if isinstance(model, NearlyLinearModel):
        linear, states = model.linear_part(), structure.state_count(model.linear_part())

        def tangent(values: Array, forecast: Vector) -> Readings:
            point = scalars.dense([forecast])[0]
            observation = tangents.tangent(model, point[:states], point[states:])
            return _summed(read(observation, values, states, len(point) - states))

        each = _run(linear, table, tangent)
    else:
        regime, states = structure.any_regime(model), structure.state_count(model)
        observation = model.observation(regime)
        readings = jax.vmap(lambda row: _summed(read(observation, row, states, regime.size)))(table)
        each = _run(model, readings, lambda seen, _: seen)
    return estimate_for(model, Estimate(each.sum(), None, each))


def _run(
    model: ConditionallyLinearModel, periods: Any, reader: Callable[[Any, Vector], Readings]
) -> Array:
    shape, first = model.initial_regime().shape(), _shocks(model.initial_regime())
    initial = model.initial(first.mean.reshape(shape))
    states = scalars.count(initial.mean)
    size = states + len(first.mean)

    def step(carry: tuple[Any, Any, Array], period: Any) -> tuple[Any, Array]:
        belief, other, share = *(beliefs.unpack(x, size) for x in carry[:2]), carry[2]
        mean = [
            computed_once(x + share * (y - x)) for x, y in zip(belief.mean, other.mean, strict=True)
        ]
        regime = jnp.stack(mean[states:])
        law = _shocks(model.regime_transition(regime.reshape(shape)))
        persistence = jax.jacfwd(lambda x: _shocks(model.regime_transition(x.reshape(shape))).mean)
        matrix = persistence(regime)
        # The belief may reach below zero, where a variance cannot.
        spread = [scalars.dot(map(scalars.times, r, r), belief.variances) for r in belief.root]
        if law.shape is not None:
            regime = (regime + jnp.sqrt(regime**2 + _SOFTNESS * jnp.stack(spread[states:]))) / 2
        regime = computed_once(regime).reshape(shape)
        move = model.transition(regime, regime)
        drift = law.mean - jnp.sum(matrix * jnp.stack(mean[states:]), axis=1)
        transition = Transition(
            _diagonal(scalars.matrix(move.matrix, states, states), [list(row) for row in matrix]),
            _diagonal(
                scalars.covariance(move.covariance, states),
                scalars.covariance([*law.sd[:-1] ** 2, 0], size - states),
            ),
            [*scalars.vector(move.offset, states), *drift],
        )
        forecast = beliefs.predict(beliefs.certain(mean), transition).mean
        readings = reader(period, [*forecast[:states], *regime.ravel()])
        quiet, jumped = (
            _given_shock(x, transition, readings, law, states) for x in (belief, other)
        )
        return _merged(quiet, jumped, share, None if law.shape is None else law.shape[-1])

    covariance = _diagonal(
        scalars.covariance(initial.covariance, states),
        scalars.covariance(first.sd**2, size - states),
    )
    start = beliefs.start(Initial([*scalars.vector(initial.mean, states), *first.mean], covariance))
    return jax.lax.scan(step, (beliefs.pack(start), beliefs.pack(start), jnp.array(0.5)), periods)[
        1
    ]


class _Given(NamedTuple):
    """A belief and the data's log density for a last shock at its mean, and how both change with
    that shock, standardised."""

    belief: Belief
    log_density: Array
    gains: Vector
    slope: Array
    curvature: Array

    def averaged(self, mean: Array, variance: Array) -> Belief:
        pairs = zip(self.belief.mean, self.belief.root, self.gains, strict=True)
        means, root = zip(*((x + gain * mean, [*row, gain]) for x, row, gain in pairs), strict=True)
        return Belief(list(means), list(root), [*self.belief.variances, variance])


def _given_shock(
    belief: Belief, transition: Transition, readings: Readings, law: shocks.Shocks, states: int
) -> _Given:
    """Given the last shock all is linear, so one Kalman step and its slope serve for any value."""
    idle = [None] * (len(belief.mean) - states)

    def widened(reading: Reading) -> Reading:
        old, new = reading.loadings[:states], reading.loadings[states:]
        return reading._replace(loadings=[*old, *idle, *new, new[-1]])

    def given(shock: Array) -> tuple[tuple[Vector, Vector], Any]:
        each = list(map(widened, readings.each))
        learnt, innovations = beliefs.advance(belief, transition, each, [shock])
        mean = [*learnt.mean[:-1], learnt.mean[-1] + shock]
        return (mean, [x.residual for x in innovations]), (learnt, innovations)

    _, (gains, changes), (learnt, innovations) = jax.jvp(
        given, (jnp.zeros(()),), (law.sd[-1],), has_aux=True
    )
    weighed = [x / found.variance for x, found in zip(changes, innovations, strict=True)]
    slope: Any = -sum(
        jnp.sum(x * found.residual) for x, found in zip(weighed, innovations, strict=True)
    )
    curvature: Any = sum(jnp.sum(x * change) for x, change in zip(weighed, changes, strict=True))
    found = _Given(learnt, readings.log_density(innovations), gains, slope, curvature)
    return jax.tree.map(computed_once, found)


def _merged(quiet: _Given, jumped: _Given, share: Array, shape: Array | None) -> tuple[Any, Array]:
    """From the beliefs that the period before had no jump and had one, with the second's share, to
    this period's; and the data's log density."""
    steepness = 0.0 if shape is None else _SMALL * jnp.sqrt(shape)
    slopes = jnp.stack([quiet.slope, jumped.slope, quiet.slope - steepness])
    curvatures = jnp.stack([quiet.curvature, jumped.curvature, quiet.curvature]) + _BLUR
    found = jax.vmap(shocks.tilted_moments, (None, 0, 0))(shape, slopes, curvatures)
    means, variances, log_masses = jax.tree.map(computed_once, tuple(map(list, found)))
    log_odds = computed_once(jumped.log_density + log_masses[1] - quiet.log_density - log_masses[0])
    log_ratio = computed_once(jnp.logaddexp(jnp.log1p(-share), jnp.log(share) + log_odds))
    share = computed_once(share * jnp.exp(log_odds - log_ratio))

    # The quiet belief parts by the size of the new shock. Its large part is what the small leaves.
    small = jnp.exp(log_masses[2] - log_masses[0] - steepness**2 / _SMALL)
    small = computed_once(jnp.clip(small, _LEAST_SHARE, 1 - _LEAST_SHARE))
    apart = computed_once((means[0] - means[2]) / (1 - small))
    variance = (variances[0] - small * variances[2]) / (1 - small) - small * apart**2
    large = quiet.averaged(means[2] + apart, computed_once(jnp.maximum(variance, 0)))

    first, second = quiet.averaged(means[2], variances[2]), jumped.averaged(means[1], variances[1])
    weight = computed_once(share / (share + (1 - share) * small))
    gaps = [computed_once(y - x) for x, y in zip(first.mean, second.mean, strict=True)]
    spreads = [(1 - weight) * x for x in first.variances] + [weight * x for x in second.variances]
    rest = Belief(
        [x + weight * gap for x, gap in zip(first.mean, gaps, strict=True)],
        [[*x, *y, gap] for x, y, gap in zip(first.root, second.root, gaps, strict=True)],
        [*map(computed_once, spreads), weight * (1 - weight)],
    )
    packed = (beliefs.pack(_factored(x)) for x in (rest, large))
    share = jnp.clip((1 - share) * (1 - small), _LEAST_SHARE, 1 - _LEAST_SHARE)
    return (*packed, share), quiet.log_density + log_masses[0] + log_ratio


def _factored(belief: Belief) -> Belief:
    """With a unit lower triangle for a root, by way of the covariance, which is quickest."""
    size, root = len(belief.mean), scalars.identity(len(belief.mean))
    weighed = [list(map(scalars.times, row, belief.variances)) for row in belief.root]
    left = scalars.symmetric(
        lambda i, j: computed_once(scalars.dot(weighed[i], belief.root[j])), size
    )
    variances = []
    for k in range(size):
        variances.append(jnp.maximum(left[k][k], 0))
        inverse = computed_once(scalars.inverse_or_zero(variances[-1]))
        for i in range(k + 1, size):
            root[i][k] = left[i][k] * inverse
            for j in range(k + 1, i + 1):
                left[i][j] = computed_once(left[i][j] - root[i][k] * left[j][k])
    return Belief(belief.mean, root, variances)


def _summed(readings: Readings) -> Readings:
    return collapse(readings, _by_normal_equations)


def _by_normal_equations(group: list[Reading]) -> tuple[list[Reading], Array]:
    """A tenth of the work of reflections, and good enough for a guide."""
    seen = [i for i, is_seen in enumerate(group[0].pattern()) if is_seen]
    variances = [each.variance + _BLUR * sum(x.variance for x in group) for each in group]
    weights = [computed_once(1 / variance) for variance in variances]
    columns = [*([each.loadings[i] for each in group] for i in seen), [x.value for x in group]]

    def product(i: int, j: int) -> Array:
        return computed_once(scalars.dot(map(scalars.times, columns[i], weights), columns[j]))

    gram, kept = scalars.symmetric(product, len(columns)), []
    for k in range(len(seen)):
        # A direction that no series sees becomes a reading that says nothing.
        inverse = computed_once(1 / (abs(gram[k][k]) + _RIDGE * product(k, k) + 1e-100))
        row: Vector = [None] * k + gram[k][k:]
        root = jnp.sqrt(inverse)
        found = {i: computed_once(row[j] * root) for j, i in enumerate(seen) if j >= k}
        loadings = [found.get(i) for i in range(len(group[0].loadings))]
        kept.append(Reading(loadings, computed_once(row[-1] * root), 1.0))
        for i, j in itertools.combinations_with_replacement(range(k + 1, len(columns)), 2):
            gram[i][j] = computed_once(gram[i][j] - row[i] * row[j] * inverse)
    return kept, -(gram[-1][-1] + jnp.log(math.prod(variances))) / 2


def _shocks(distribution: Any) -> shocks.Shocks:
    found = shocks.shocks_of(distribution)
    assert found is not None
    return found


def _diagonal(first: Matrix, second: Matrix) -> Matrix:
    return [[*row, *[None] * len(second)] for row in first] + [
        [*[None] * len(first), *row] for row in second
    ]

"""An assumed-density filter (Boyen and Koller 1998): a guide with no noise, for a model with regimes.

One Gaussian belief covers the state and the regime together. The regime's last shock keeps its own
law within each period, and the belief then takes the mean and variance that result. That is what a
plain Kalman filter lacks: a Gamma shock is one-sided, and mostly next to nothing.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pmcmc.filters import beliefs, scalars, shocks, structure, tangents
from pmcmc.filters.beliefs import Belief
from pmcmc.filters.estimate import Estimate, as_table, estimate_for
from pmcmc.filters.readings import Reading, Readings, collapse, read
from pmcmc.filters.scalars import Matrix, Vector, computed_once
from pmcmc.state_space.linear import ConditionallyLinearModel, Initial, Transition
from pmcmc.state_space.nonlinear import NearlyLinearModel

# Each error gains this share of the others' variance, so that an exact series can be weighed.
_BLUR = 1e-8
# A variance is kept above zero by a smooth maximum, rounded over this share of its own uncertainty.
_SOFTNESS = 0.05


def assumed_density_filter(
    model: ConditionallyLinearModel | NearlyLinearModel, observations: ArrayLike
) -> Estimate:
    """For a model that has a Gaussian stand-in. A nearly linear one is made linear at each period's
    forecast, as in an extended Kalman filter."""
    table = as_table(model, observations)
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

    def step(packed: list[Array], period: Any) -> tuple[list[Array], Array]:
        belief = beliefs.unpack(packed, size)
        regime = jnp.stack(belief.mean[states:])
        law = _shocks(model.regime_transition(regime.reshape(shape)))
        persistence = jax.jacfwd(lambda x: _shocks(model.regime_transition(x.reshape(shape))).mean)
        matrix = persistence(regime)
        # The belief may reach below zero, where a variance cannot.
        spread = [scalars.dot(map(scalars.times, r, r), belief.variances) for r in belief.root]
        if law.shape is not None:
            regime = (regime + jnp.sqrt(regime**2 + _SOFTNESS * jnp.stack(spread[states:]))) / 2
        regime = computed_once(regime).reshape(shape)
        move = model.transition(regime, regime)
        drift = law.mean - jnp.sum(matrix * jnp.stack(belief.mean[states:]), axis=1)
        transition = Transition(
            _diagonal(scalars.matrix(move.matrix, states, states), [list(row) for row in matrix]),
            _diagonal(
                scalars.covariance(move.covariance, states),
                scalars.covariance([*law.sd[:-1] ** 2, 0], size - states),
            ),
            [*scalars.vector(move.offset, states), *drift],
        )
        forecast = beliefs.predict(beliefs.certain(belief.mean), transition).mean
        readings = reader(period, [*forecast[:states], *regime.ravel()])
        belief, log_density = _update(belief, transition, readings, law, states)
        return beliefs.pack(belief), log_density

    covariance = _diagonal(
        scalars.covariance(initial.covariance, states),
        scalars.covariance(first.sd**2, size - states),
    )
    start = beliefs.start(Initial([*scalars.vector(initial.mean, states), *first.mean], covariance))
    return jax.lax.scan(step, beliefs.pack(start), periods)[1]


def _update(
    belief: Belief, transition: Transition, readings: Readings, law: shocks.Shocks, states: int
) -> tuple[Belief, Array]:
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
    slope = -sum(jnp.sum(x * found.residual) for x, found in zip(weighed, innovations, strict=True))
    curvature = sum(jnp.sum(x * change) for x, change in zip(weighed, changes, strict=True))
    shape = None if law.shape is None else law.shape[-1]
    mean, variance, log_evidence = map(
        computed_once, shocks.tilted_moments(shape, computed_once(slope), computed_once(curvature))
    )
    gains = list(map(computed_once, gains))
    matched = Belief(
        [scalars.add(x, gain * mean) for x, gain in zip(learnt.mean, gains, strict=True)],
        [[*row, gain] for row, gain in zip(learnt.root, gains, strict=True)],
        [*learnt.variances, variance],
    )
    return beliefs.triangular(matched), readings.log_density(innovations) + log_evidence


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
        inverse = computed_once(1 / (abs(gram[k][k]) + _BLUR**2 * product(k, k) + 1e-100))
        row = [None] * k + gram[k][k:]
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

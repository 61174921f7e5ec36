"""A cheap, smooth approximation to a conditionally linear model's likelihood, for searching.

It is the Kalman likelihood of a model in which the regime is one more Gaussian state and every
covariance stays at its value for the regime's initial mean. No reported number rests on it.
"""

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import beliefs, kalman, scalars, structure
from pmcmc.filters.estimate import finite_or_impossible
from pmcmc.filters.readings import Reading
from pmcmc.filters.scalars import Matrix
from pmcmc.state_space.linear import ConditionallyLinearModel, Transition


def surrogate_log_likelihood(model: ConditionallyLinearModel, observations: Array) -> Array:
    """For models that pass `structure.has_gaussian_stand_in`."""
    first = model.initial_regime()
    typical, count, states = first.mean, first.mean.size, structure.state_count(model)

    def with_regime(of_state: Matrix, of_regime: Matrix) -> Matrix:
        return [row + [None] * count for row in of_state] + [[None] * states + r for r in of_regime]

    def diagonal(variance: Array) -> Matrix:
        return scalars.covariance(jnp.ravel(variance), count)

    initial = beliefs.start(model.initial(typical))
    belief = beliefs.Belief(
        initial.mean + list(typical.ravel()),
        with_regime(initial.covariance, diagonal(first.variance)),
    )
    state, law = model.transition(typical, typical), model.regime_transition(typical)
    slope = jax.jacfwd(lambda s: model.regime_transition(s).mean)(typical).reshape(count, count)
    transition = Transition(
        with_regime(scalars.matrix(state.matrix, states, states), [list(row) for row in slope]),
        with_regime(scalars.covariance(state.covariance, states), diagonal(law.variance)),
        scalars.vector(state.offset, states) + list(law.mean.ravel() - slope @ typical.ravel()),
    )
    readings = structure.shared_readings(model, observations)
    assert readings is not None
    each = [
        Reading(r.loadings[:states] + [None] * count + r.loadings[states:], r.value, r.variance)
        for r in readings.each
    ]
    value = kalman.log_likelihood(belief, transition, readings._replace(each=each))
    return finite_or_impossible(value, model.is_possible())

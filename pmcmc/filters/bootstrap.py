"""The bootstrap particle filter (Gordon, Salmond and Smith 1993), for any model."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, Independent, MultivariateNormal

from pmcmc.errors import InputError
from pmcmc.filters import beliefs, population
from pmcmc.filters.estimate import Estimate, estimate_for
from pmcmc.filters.general_form import in_general_form
from pmcmc.filters.population import Particles
from pmcmc.filters.readings import read
from pmcmc.precision import require_float64
from pmcmc.state_space.linear import ConditionallyLinearModel, Observation
from pmcmc.state_space.nonlinear import NearlyLinearModel, StateSpaceModel


def bootstrap_filter(
    key: Array,
    model: StateSpaceModel | NearlyLinearModel | ConditionallyLinearModel,
    observations: ArrayLike,
    particles: int = 1000,
) -> Estimate:
    """An unbiased estimate of the likelihood. NaN marks a missing value.

    Particles move blind, so precise data need very many. Under `jit`, `particles` is static.
    """
    require_float64(model, observations)
    general = model if isinstance(model, StateSpaceModel) else in_general_form(model)
    table = jnp.asarray(observations, dtype=float)
    first_key, move_key, resample_key = jax.random.split(key, 3)
    zeros = jnp.zeros(particles)

    def move(states: Any, period: tuple[Array, Array]) -> Particles:
        values, keys = period[0], jax.random.split(period[1], particles)
        states = jax.vmap(lambda key, state: general.transition(state).sample(key))(keys, states)
        weigh = jax.vmap(lambda state: _log_density(general.observation(state), values))
        return Particles(states, weigh(states), zeros)

    first = jax.vmap(general.initial().sample)(jax.random.split(first_key, particles))
    _require_fit(lambda: general.observation(jax.tree.map(lambda x: x[0], first)), observations)
    periods = (table, jax.random.split(move_key, len(table)))
    outcome = population.run(resample_key, Particles(first, zeros, zeros), move, periods)
    return estimate_for(model, outcome.log_likelihood, outcome.effective)


def _log_density(law: Distribution, values: Array) -> Array:
    """Of the values that are present."""
    law = _elementwise(law)
    values = values.reshape(law.shape())
    if isinstance(law, MultivariateNormal) and not law.batch_shape:
        readings = read(Observation(None, law.covariance_matrix, law.loc), values, 0, 0)
        return beliefs.condition(beliefs.certain([]), readings.each, [])[1] + readings.log_constant
    missing = jnp.isnan(values)
    log_density = law.log_prob(jnp.where(missing, law.support.feasible_like(values), values))
    events = tuple(range(-len(law.event_shape), 0))
    log_density = jnp.where(missing.any(axis=events), jnp.nan, log_density)
    return jnp.sum(jnp.where(missing.all(axis=events), 0.0, log_density))


def _elementwise(law: Distribution) -> Distribution:
    return _elementwise(law.base_dist) if isinstance(law, Independent) else law


def _require_fit(example: Any, observations: ArrayLike) -> None:
    law, shape = _elementwise(example()), np.shape(observations)
    if np.prod(law.shape()) != np.prod(shape[1:]):
        raise InputError(
            f"The model observes {int(np.prod(law.shape()))} series, but the observations have the "
            f"shape {shape}. Give one row a period and one column a series."
        )
    if law.event_shape and not isinstance(law, MultivariateNormal):
        if isinstance(observations, jax.core.Tracer):
            return
        missing = np.isnan(observations).reshape(-1, int(np.prod(law.event_shape)))
        if (missing.any(axis=1) != missing.all(axis=1)).any():
            raise InputError(
                f"Some periods lack only some series, which cannot be skipped in a "
                f"{type(law).__name__}. Mark those periods as missing whole."
            )

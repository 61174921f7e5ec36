"""The Kalman filter: the exact likelihood of a linear Gaussian model."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pmcmc.filters import beliefs
from pmcmc.filters.estimate import Estimate, as_table, estimate_for
from pmcmc.filters.readings import Readings, collapse, read
from pmcmc.precision import require_float64
from pmcmc.state_space.linear import LinearGaussianModel


def kalman_filter(
    key: Array | None, model: LinearGaussianModel, observations: ArrayLike
) -> Estimate:
    """NaN marks a missing value. The key is unused, and is there so that all filters are alike."""
    require_float64(model, observations)
    belief = beliefs.start(model.initial())
    observation, states = model.observation(), len(belief.mean)
    readings = jax.vmap(lambda row: collapse(read(observation, row, states, 0)))(
        as_table(observations)
    )

    def step(packed: list[Array], period: Readings) -> tuple[list[Array], Array]:
        pair = beliefs.extend(beliefs.unpack(packed, states), model.transition())
        pair, log_density = beliefs.condition(pair, period.each, [])
        return beliefs.pack(beliefs.latest(pair)), log_density + period.log_constant

    return estimate_for(model, jnp.sum(jax.lax.scan(step, beliefs.pack(belief), readings)[1]))

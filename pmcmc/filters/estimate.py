"""What every filter returns."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pmcmc.state_space.model import Model


class Estimate(NamedTuple):
    """exp(log_likelihood) is unbiased, or exact. It is minus infinity for an impossible model.

    `effective_particles` has one entry a period, and is None for an exact filter.
    """

    log_likelihood: Array
    effective_particles: Array | None = None


def finite_or_impossible(log_value: Array, possible: ArrayLike = True) -> Array:
    """A chain that accepted NaN or plus infinity would never leave it."""
    return jnp.where(possible & jnp.isfinite(log_value), log_value, -jnp.inf)


def estimate_for(model: Model, log_likelihood: Array, effective: Array | None = None) -> Estimate:
    return Estimate(finite_or_impossible(log_likelihood, model.is_possible()), effective)


def as_table(observations: ArrayLike) -> Array:
    """One row a period, one column a series."""
    table = jnp.asarray(observations, dtype=float)
    return table.reshape(len(table), -1)

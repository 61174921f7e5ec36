"""Running a model's guide, whatever it takes and returns."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from pmcmc._support.errors import InputError
from pmcmc.filters.estimate import Estimate, by_period
from pmcmc.filters.panel import Panel
from pmcmc.state_space.roles import guide_of, has_smooth_guide


def log_likelihood(key: Array, model: Any, table: Array) -> Array:
    """By period, if the guide is smooth."""
    if isinstance(model, Panel):
        is_smooth = has_smooth_guide(type(model.first()))

        def spread(key: Array, unit: Any, own: Array) -> Array:
            found = log_likelihood(key, unit, own)
            return found if is_smooth else jnp.zeros(len(own)).at[0].set(found)

        return model.by_row(spread, key)
    if has_smooth_guide(type(model)):
        return terms(model, table)
    found = guide_of(model)(table, key)
    return found.log_likelihood if isinstance(found, Estimate) else jnp.sum(found)


def terms(model: Any, table: Array) -> Array:
    """Of a smooth guide, by period."""
    found = guide_of(model)(table)
    if isinstance(found, Estimate):
        return by_period(found)
    if jnp.shape(found) != (len(table),):
        raise InputError("A guide must return what a filter does, or a number for each period.")
    return found

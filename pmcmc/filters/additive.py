"""Recognising a `StateSpaceModel` whose noise is additive and Gaussian, and whose state is linear:

    x[t] = offset + matrix x[t-1] + Normal shocks,    y[t] = mean(x[t]) + independent Normal errors.

Anything but the state may vary with the covariates. Here the state and the series are flat vectors.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Delta, MultivariateNormal, Normal

from pmcmc.filters import laws, structure
from pmcmc.filters.innovations import HALF_LOG_TAU
from pmcmc.filters.kalman import Moments
from pmcmc.state_space.linear import Transition
from pmcmc.state_space.matrices import times
from pmcmc.state_space.model import Model, at_rows, rows_of
from pmcmc.state_space.nonlinear import StateSpaceModel, defines
from pmcmc.state_space.roles import first_point_of


class Period(NamedTuple):
    """`weights` are one over the errors' scales, and 0 for a missing value. `constant` is that of
    their log density. `step` is None if it is the same in all periods."""

    covariates: Any
    step: Transition | None
    values: Array
    weights: Array
    constant: Array


class Form(NamedTuple):
    """`shape` is the state's, as the model takes it, and `step` is any that all periods share."""

    model: Any
    shape: tuple[int, ...]
    initial: Moments
    step: Transition | None
    periods: Period

    def ahead(self, belief: Moments, period: Period) -> Moments:
        step: Any = period.step or self.step
        spread = step.covariance + times(times(step.matrix, belief.covariance), step.matrix.T)
        return Moments(step.offset + times(step.matrix, belief.mean), (spread + spread.T) / 2)

    def means(self, period: Period, state: Array) -> Array:
        law = at_rows(self.model, period.covariates).observation(state.reshape(self.shape))
        return _flat(law, laws.bare(law).loc)

    def tangent(self, period: Period, state: Array) -> tuple[Array, Array]:
        """The series' Jacobian and means."""
        return jax.jacfwd(lambda x: (self.means(period, x),) * 2, has_aux=True)(state)


def obstacle(model: Model) -> str | None:
    """What keeps the model from having this form, if anything does."""
    if not isinstance(model, StateSpaceModel):
        return "it is not a StateSpaceModel"
    if defines(model, "log_density") or not defines(model, "observation"):
        return "it has a log_density of its own"
    now = model.in_period(0)
    initial = now.initial()
    if not (_is_gaussian(initial) or type(initial) is Delta):
        return "its initial law is not Normal"
    state, found = jnp.zeros(initial.shape()), []

    def transition(state: Array) -> Any:
        law = now.transition(state)
        found.append(_is_gaussian(law) and law.shape() == state.shape)
        return laws.plain_moments(law) if found[-1] else (state, state)

    def observation(state: Array) -> Any:
        law = laws.bare(now.observation(state))
        found.append(type(law) is Normal)
        return (law.loc, law.scale) if found[-1] else (state, state)

    mean, spread = structure.degrees(transition, state)
    if not found[-1]:
        return "its transition is not a Normal of the initial law's shape"
    if mean > 1:
        return "its transition's mean is not linear in the state"
    if spread:
        return "its transition's scale depends on the state"
    mean, spread = structure.degrees(observation, state)
    if not found[-1]:
        return "its observation is not a Normal with independent errors"
    if spread:
        return "its observation's scale depends on the state"
    return None if mean else "its observation does not depend on the state"


def is_linear(model: Any) -> bool:
    if obstacle(model):
        return False
    now = model.in_period(0)
    state = jnp.zeros(now.initial().shape())
    return structure.degrees(lambda x: laws.bare(now.observation(x)).loc, state) == [1]


def is_preferred(model: Model) -> bool:
    """Whether the model has this form, and has asked to be linearised by giving a first point."""
    return first_point_of(model) is not None and obstacle(model) is None


def form_of(model: Any, table: Array) -> Form:
    law = model.in_period(0).initial()
    initial, shape, rows = _dense(*laws.moments(law)), law.shape(), rows_of(model)

    def step(covariates: Any) -> Transition:
        law_at = at_rows(model, covariates).transition
        matrix, shocks, offset = laws.tangent(law_at, jnp.zeros(len(initial.mean)), shape)
        return Transition(matrix, _dense(offset, shocks).covariance, offset)

    def period(covariates: Any, step: Transition | None, values: Array) -> Period:
        law, seen = at_rows(model, covariates).observation(jnp.zeros(shape)), ~jnp.isnan(values)
        laws.require_series(law, len(values))
        errors = jnp.where(seen, _flat(law, laws.bare(law).scale), 1.0)
        constant = -jnp.sum(seen * (jnp.log(errors) + HALF_LOG_TAU))
        return Period(covariates, step, jnp.where(seen, values, 0), seen / errors, constant)

    try:
        shared, steps = jax.vmap(step, out_axes=None, axis_size=len(table))(rows), None
    except ValueError:  # vmap's way of saying that the step varies with the covariates
        shared, steps = None, jax.vmap(step)(rows)
    return Form(model, shape, initial, shared, jax.vmap(period)(rows, steps, table))


# Storing the mask for a gradient takes longer than making it again.
@functools.partial(jax.checkpoint, prevent_cse=False)
def weighed(weights: Array, values: Array) -> Array:
    """The model's mean need not be a number where the value is missing."""
    return jnp.where(weights == 0, 0, weights * values)


def _is_gaussian(law: Any) -> bool:
    is_joint = type(law) is MultivariateNormal and not law.batch_shape
    return is_joint or type(laws.bare(law)) is Normal


def _flat(law: Any, argument: Any) -> Array:
    return jnp.broadcast_to(argument, law.shape()).ravel().astype(float)


def _dense(mean: Array, covariance: Array) -> Moments:
    return Moments(mean.astype(float), jnp.diag(covariance) if covariance.ndim == 1 else covariance)

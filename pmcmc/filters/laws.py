"""Drawing from a model's distributions for many particles, scoring data, and taking moments."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions
from numpyro.distributions import Distribution, LogNormal, MultivariateNormal, Normal

from pmcmc._support.errors import InputError
from pmcmc.filters import beliefs, normals, sweeping
from pmcmc.filters.readings import read
from pmcmc.state_space import arguments, drawing
from pmcmc.state_space.arguments import Faults
from pmcmc.state_space.linear import Observation
from pmcmc.state_space.matrices import MOST_UNROLLED
from pmcmc.state_space.nonlinear import StateSpaceModel, defines

_WRAPPERS = (distributions.Independent, distributions.ExpandedDistribution)


class Drawn(NamedTuple):
    """By particle. One that is not sound must get no weight, and `faults` says why."""

    states: Any
    is_sound: Array
    faults: Faults

    @property
    def log_weight(self) -> Array:
        return jnp.where(self.is_sound, 0.0, -jnp.inf)

    def widened(self, like: Any) -> "Drawn":
        """Counts may have to join a state that began as a fraction."""
        pairs = self.states, like
        return self._replace(
            states=jax.tree.map(lambda x, y: x.astype(jnp.result_type(x, y)), *pairs)
        )


def first_of(states: Any) -> Any:
    return jax.tree.map(lambda values: values[0], states)


def is_normal_driven(law: Any) -> bool:
    """Whether a draw is a smooth function of standard Normals, one for each element."""
    return type(bare(law)) in (Normal, LogNormal, MultivariateNormal, distributions.Delta)


def draw_each(law_at: Callable[[Any], Any], states: Any, source: Array) -> Drawn:
    """A draw for each particle, from a key, a seed of `normals` or given standard Normals."""
    example, size = law_at(first_of(states)), len(jax.tree.leaves(states)[0])
    if not is_normal_driven(example):
        source = jax.random.key(source) if source.dtype == jnp.uint64 else source
        keys = jax.random.split(source, size)
        return jax.vmap(lambda key, state: draw(law_at(state), key))(keys, states)
    # One long draw is several times quicker than a key for each particle.
    source = normals_from(source, (size, *example.shape()))

    def one(shocks: Array, state: Any) -> Drawn:
        law = bare(law_at(state))
        value = from_normals(law, shocks)
        # Every fault of these laws gives NaN, which is the quickest thing to look for.
        return Drawn(value, ~_has_nan(value), arguments.overall(arguments.faults(law)))

    return jax.vmap(one)(source, states)


def normals_from(source: Array, shape: tuple[int, ...]) -> Array:
    if source.dtype == jnp.uint64:
        return normals.draw(source, shape)
    is_key = jnp.issubdtype(source.dtype, jax.dtypes.prng_key)
    return jax.random.normal(source, shape) if is_key else source


def draw(law: Any, key: Array) -> Drawn:
    """For one particle."""
    value, faults = drawing.draw(law, key)
    return Drawn(value, ~(arguments.has_any(faults) | _has_nan(value)), faults)


def _has_nan(state: Any) -> Array:
    return jnp.array([jnp.isnan(part).any() for part in jax.tree.leaves(state)]).any()


def from_normals(law: Any, shocks: Array) -> Array:
    if type(law) is distributions.Delta:
        return law.v + jnp.zeros_like(shocks)
    if type(law) is MultivariateNormal:
        return law.loc + jnp.sum(arguments.covariance_root(law) * shocks[..., None, :], axis=-1)
    # A negative scale would otherwise pass for its absolute value.
    value = law.loc + jnp.where(law.scale < 0, jnp.nan, law.scale) * shocks
    return jnp.exp(value) if type(law) is LogNormal else value


def bare(law: Any) -> Any:
    return bare(law.base_dist) if isinstance(law, _WRAPPERS) else law


def state_log_density(law: Distribution, state: Array) -> Array:
    """NaN where the law is faulty, or has no density."""
    if type(bare(law)) is MultivariateNormal and not law.batch_shape:
        is_singular = arguments.has_any(arguments.singularities(law))
        return jnp.where(is_singular, jnp.nan, log_density(law, state))
    return jnp.sum(_within_support(law, state))


def fit(model: StateSpaceModel, state: Any, values: Array) -> Array:
    """The log density of a period's data, which is 0 if they are all missing."""
    if not defines(model, "log_density"):
        return log_density(model.observation(state), values)
    found = jnp.sum(model.log_density(state, as_given(values)))
    return jnp.where(jnp.isnan(values).all(), 0.0, found)


def as_given(values: Array) -> Array:
    """A model with one series gets a number, and not a vector of one."""
    return values[0] if len(values) == 1 else values


def log_density(law: Distribution, values: Array) -> Array:
    """Of the values that are present."""
    require_series(law, values.size)
    shape, law = law.shape(), bare(law)
    values = values.reshape(shape)
    if isinstance(law, MultivariateNormal) and values.ndim == 1:
        if len(values) > MOST_UNROLLED:
            found = sweeping.log_density(law.loc, law.covariance_matrix, values)
        else:
            seen = read(Observation(None, law.covariance_matrix, law.loc), values, 0, 0)
            found = seen.log_density(beliefs.condition(beliefs.certain([]), seen.each, [])[1])
        return jnp.where(arguments.has_any(faults_at(law, values)), jnp.nan, found)
    missing = jnp.isnan(values)
    found = _within_support(law, jnp.where(missing, law.support.feasible_like(values), values))
    events = tuple(range(-len(law.event_shape), 0))
    found = jnp.where(missing.any(axis=events), jnp.nan, found)
    return jnp.sum(jnp.where(missing.all(axis=events), 0.0, found))


def faults_at(law: Distribution, values: Array) -> Faults:
    """Those that bear on the density of the values that are present."""
    is_present, law = ~jnp.isnan(values.reshape(law.shape())), bare(law)
    is_present = is_present.any(axis=tuple(range(-len(law.event_shape), 0)))
    found = arguments.faults(law)
    if not isinstance(law, MultivariateNormal):
        found |= arguments.singularities(law)
    return arguments.overall({fault: where & is_present for fault, where in found.items()})


def _within_support(law: Distribution, values: Array) -> Array:
    inside = law.support(values)
    if law.support.is_discrete:
        values = values.astype(int)
    if type(law) is Normal:
        # A faulty one gives NaN by itself. The scale has a log of its own, so that the compiler
        # can cancel it against an exp; older JAX takes logs one at a time.
        score = (values - law.loc) / law.scale
        found = -0.5 * (score**2 + np.log(2 * np.pi)) - jnp.log(law.scale)
    else:
        found = jnp.where(arguments.has_any(arguments.faults(law)), jnp.nan, law.log_prob(values))
    return jnp.where(inside, found, -jnp.inf)


def require_series(law: Distribution, series: int) -> None:
    if np.prod(law.shape()) != series:
        raise InputError(
            f"The model observes {int(np.prod(law.shape()))} series, but the data have {series}. "
            "Give one row a period and one column a series."
        )


def require_skippable(law: Distribution, observations: Any) -> None:
    """Only a Normal's margins are known, so only it can lose some series and keep the rest."""
    require_series(law, int(np.prod(np.shape(observations)[1:])))
    law = bare(law)
    is_joint = law.event_shape and not isinstance(law, MultivariateNormal)
    if is_joint and not isinstance(observations, jax.core.Tracer):
        missing = np.isnan(observations).reshape(-1, int(np.prod(law.event_shape)))
        if (missing.any(axis=1) != missing.all(axis=1)).any():
            raise InputError(
                f"Some periods lack only some series, which cannot be skipped in a "
                f"{type(law).__name__}. Mark those periods as missing whole."
            )


def tangent(
    law_at: Callable[[Array], Distribution], point: Array, shape: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """The matrix, covariance and offset of the law's linear stand-in."""

    def at(state: Array) -> tuple[Array, tuple[Array, Array]]:
        found = moments(law_at(state.reshape(shape)))
        return found[0], found

    matrix, (mean, covariance) = jax.jacfwd(at, has_aux=True)(point)
    return matrix, covariance, mean - jnp.sum(matrix * point, axis=1)


def moments(law: Any) -> tuple[Array, Array]:
    """NaN for a faulty law, since a negative scale would square to a sound variance."""
    mean, covariance = plain_moments(law)
    return mean, jnp.where(arguments.has_any(arguments.faults(law)), jnp.nan, covariance)


def plain_moments(law: Any) -> tuple[Array, Array]:
    """A covariance is given by its diagonal where the elements are independent."""
    if isinstance(law, MultivariateNormal) and not law.batch_shape:
        return law.mean, law.covariance_matrix
    try:
        if bare(law).event_shape:
            raise NotImplementedError
        mean, variance = (jnp.broadcast_to(x, law.shape()) for x in (law.mean, law.variance))
    except (AttributeError, NotImplementedError) as error:
        raise InputError(
            f"The extended Kalman filter needs each law's mean and covariance, and a "
            f"{type(law).__name__} does not give them. Use a particle filter."
        ) from error
    return jnp.ravel(mean).astype(float), jnp.ravel(variance).astype(float)

"""Any model's shocks: what a period adds to the state beyond its mean, in standard deviations.

States are flat vectors here, and paths run over (period, draw, element).
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution

from pmcmc._support.errors import InputError
from pmcmc.filters import dense_form, laws, naming, structure, sweeping
from pmcmc.filters.general_form import in_general_form, state_from, state_vector
from pmcmc.state_space.linear import LinearGaussianModel
from pmcmc.state_space.matrices import cholesky
from pmcmc.state_space.nonlinear import NearlyLinearModel, StateSpaceModel, defines
from pmcmc.state_space.roles import impact_of

# Draws from which a law's moments are found, where it does not give them.
CANDIDATES = 256


class Disturbances:
    """Of one period's model. If it `can_replay`, a state is its mean plus a matrix times the
    shocks, so that they can be changed one at a time. A discrete regime is then held as it was."""

    def __init__(self, now: Any) -> None:
        self._now, self._general = now, in_general_form(now)
        self._example = naming.example_state(now)
        self._has_regimes = not isinstance(now, StateSpaceModel | LinearGaussianModel)
        self.can_replay = not isinstance(now, StateSpaceModel) or (
            isinstance(self._example, jax.ShapeDtypeStruct)
            and _has_moments(now.transition(jnp.ones_like(self._example)))
        )

    @property
    def names(self) -> list[str]:
        if impact := impact_of(self._now):
            return list(impact())
        return [name or f"state_{i + 1}" for i, name in enumerate(naming.state_names(self._now))]

    def moments(self, before: Array) -> tuple[Array, Array]:
        """The next state's mean and covariance, in a model with no regimes."""
        if isinstance(self._now, LinearGaussianModel):
            return _linear_moments(self._now.transition(), before)
        mean, spread = laws.plain_moments(self._now.transition(self._state(before)))
        return mean, jnp.diag(spread) if spread.ndim == 1 else spread

    def law(self, before: Array) -> tuple[Array, Array]:
        """The mean, and a column for each shock."""
        mean, covariance = self.moments(before)
        if not (impact := impact_of(self._now)):
            return mean, cholesky(covariance)
        return mean, jnp.column_stack([dense_form.vector(x, len(mean)) for x in impact().values()])

    def step(self, before: Array, shocks: Array, held: Array) -> Array:
        """`held` is a next state, from which a discrete regime is taken."""
        if not self._has_regimes:
            mean, root = self.law(before)
            return mean + root @ shocks
        mean, root = self._regimes_law(before, held)
        regime = mean + root @ shocks[-len(mean) :]
        mean, root = self._given_regime(before, regime)
        return jnp.append(mean + root @ shocks[: len(mean)], regime)

    def shocks(self, before: Array, after: Array, key: Array) -> Array:
        if not self.can_replay:
            return standardised(self.drawn(jnp.tile(before, (CANDIDATES, 1)), key), after)
        if not self._has_regimes:
            return _solved(*self.law(before), after)
        mean, root = self._regimes_law(before, after)
        state, regime = after[: -len(mean)], after[-len(mean) :]
        return jnp.append(
            _solved(*self._given_regime(before, regime), state), _solved(mean, root, regime)
        )

    def drawn(self, befores: Array, key: Array) -> Array:
        """A next state for each, or NaN where the law is faulty."""
        found = laws.draw_each(self._general.transition, jax.vmap(self._state)(befores), key)
        vectors = jax.vmap(lambda state: state_vector(self._general, state))(found.states)
        return jnp.where(found.is_sound[:, None], vectors, jnp.nan)

    def observation(self, before: Array, after: Array) -> Any:
        return self._general.observation(self._state(after, before))

    def expected(self, before: Array, after: Array, key: Array) -> Array:
        """The series' means, or draws if their law has none. Empty if there is no such law."""
        if not defines(self._general, "observation"):
            return jnp.zeros(0)
        law = self.observation(before, after)
        try:
            mean = jnp.ravel(jnp.broadcast_to(law.mean, law.shape())).astype(float)
        except NotImplementedError:
            mean = jnp.ravel(laws.draw(law, key).states).astype(float)
        return jnp.where(jnp.isnan(after).any(), jnp.nan, mean)

    def _state(self, vector: Array, before: Array | None = None) -> Any:
        return state_from(self._general, vector, self._example, before)

    def _linear(self) -> Any:
        return self._now.linear_part() if isinstance(self._now, NearlyLinearModel) else self._now

    def _regimes_law(self, before: Array, held: Array) -> tuple[Array, Array]:
        regime = self._state(before).regime
        if not _has_moments(law := self._linear().regime_transition(regime)):
            return held[-regime.size :], jnp.zeros((regime.size,) * 2)
        mean, spread = laws.plain_moments(law)
        return mean, jnp.diag(jnp.sqrt(spread)) if spread.ndim == 1 else cholesky(spread)

    def _given_regime(self, before: Array, regime: Array) -> tuple[Array, Array]:
        linear, previous = self._linear(), self._state(before).regime
        move = linear.transition(previous, regime.reshape(previous.shape).astype(previous.dtype))
        mean, covariance = _linear_moments(move, before[: structure.state_count(linear)])
        return mean, cholesky(covariance)


def _has_moments(law: Any) -> bool:
    if not isinstance(law, Distribution) or law.support.is_discrete:
        return False
    try:
        laws.plain_moments(law)
    except InputError:
        return False
    return True


def _linear_moments(move: Any, before: Array) -> tuple[Array, Array]:
    size = len(before)
    mean = (
        dense_form.vector(move.offset, size) + dense_form.matrix(move.matrix, size, size) @ before
    )
    return mean, dense_form.covariance(move.covariance, size)


def _solved(mean: Array, root: Array, value: Array) -> Array:
    """The shocks that give a value; 0 for any that moves nothing."""
    sizes = jnp.linalg.norm(root, axis=1)
    weights = jnp.where(sizes > 0, 1 / sizes, 0.0)
    scaled = weights[:, None] * root
    found = sweeping.whitened(scaled.T @ scaled)
    return (
        found.whitener @ (weights * (value - mean) @ scaled) * found.precisions
    ) @ found.whitener


def standardised(draws: Array, values: Array) -> Array:
    """By the draws' mean, and the Cholesky factor of their covariance."""
    found = sweeping.whitened(jnp.atleast_2d(jnp.cov(draws.T)))
    return (values - draws.mean(axis=0)) @ found.whitener.T * jnp.sqrt(found.precisions)


def has_right_impact(key: Array, now: Any) -> Array:
    """Whether the shocks that the model names make up its transition's covariance."""
    own = Disturbances(now)
    if not (own.can_replay and isinstance(now, StateSpaceModel | LinearGaussianModel)):
        raise InputError("Only a transition with a covariance, and no regimes, can have one.")
    if not isinstance(impact_of(now)(), dict):  # type: ignore[misc]
        raise InputError("It must return a dict, with a vector for each shock's name.")
    general = in_general_form(now, is_pinned=True)
    before = state_vector(general, general.initial().sample(key))
    covariance, root = own.moments(before)[1], own.law(before)[1]
    sd = jnp.sqrt(jnp.diagonal(covariance))
    return ~(jnp.abs(root @ root.T - covariance) > 1e-6 * sd[:, None] * sd).any()


def along(model: Any, path: Array, key: Array) -> tuple[Array, dict[str, Array]]:
    """The series' means, and the named states and outputs, in all of a path's periods but the
    first, which is the one before the model's."""

    def expected(period: Array, before: Array, after: Array, key: Array) -> Array:
        keys = jax.random.split(key, len(after))
        return jax.vmap(Disturbances(model.in_period(period)).expected)(before, after, keys)

    periods = len(path) - 1
    series = jax.vmap(expected)(
        jnp.arange(periods), path[:-1], path[1:], jax.random.split(key, periods)
    )
    return series, naming.by_name(model, path[1:])

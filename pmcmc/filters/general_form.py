"""A structured model restated as a general one, for filters that use none of its structure."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, MultivariateNormal, Normal

from pmcmc._support.errors import InputError
from pmcmc.filters import beliefs, dense_form, scalars
from pmcmc.filters.beliefs import Belief
from pmcmc.filters.scalars import Vector
from pmcmc.state_space.linear import (
    ConditionallyLinearModel,
    Initial,
    LinearGaussianModel,
    Observation,
)
from pmcmc.state_space.matrices import checked_root
from pmcmc.state_space.model import Model
from pmcmc.state_space.nonlinear import NearlyLinearModel, Simulated, StateSpaceModel


class _State(NamedTuple):
    before: list[Array]
    now: list[Array]
    regime: Array


class _Restated(StateSpaceModel):
    model: Any

    def is_possible(self) -> ArrayLike:
        return self.model.is_possible()


class _FromLinear(_Restated):
    """The state is x[t], followed by x[t-1] if the observation needs it."""

    is_pinned: bool = eqx.field(static=True)

    def initial(self) -> Distribution:
        belief = beliefs.start(self._initial())
        return self._law(belief, belief.mean)

    def _initial(self) -> Initial:
        initial = self.model.initial()
        if not self.is_pinned:
            return initial
        mean, finite, _ = dense_form.start(initial)
        is_diagonal = dense_form.is_diagonal(initial.covariance)
        return Initial(mean, jnp.diagonal(finite) if is_diagonal else finite)

    def transition(self, state: Array) -> Distribution:
        now = list(state[: self._size()])
        return self._law(_moved(now, self.model.transition()), now)

    def observation(self, state: Array) -> Distribution:
        now, before = list(state[: self._size()]), list(state[-self._size() :])
        return _observed(self.model.observation(), before, now, [], None)

    def _size(self) -> int:
        return scalars.count(self.model.initial().mean)

    def _law(self, belief: Belief, before: Vector) -> Distribution:
        if self.model.observation().lagged is None:
            return _normal(belief)
        padding: Vector = [None] * len(before)
        root = [row + padding for row in belief.root] + [padding * 2] * len(before)
        return _normal(Belief(belief.mean + before, root, belief.variances + padding))


class _FromLargeLinear(_FromLinear):
    def initial(self) -> Distribution:
        initial = self._initial()
        mean = dense_form.vector(initial.mean, self._size())
        return self._dense_law(mean, initial.covariance, mean)

    def transition(self, state: Array) -> Distribution:
        size, move = self._size(), self.model.transition()
        matrix, now = dense_form.matrix(move.matrix, size, size), state[:size]
        mean = dense_form.vector(move.offset, size) + matrix @ now
        return self._dense_law(mean, move.covariance, now)

    def observation(self, state: Array) -> Distribution:
        size, seen = self._size(), self.model.observation()
        system = dense_form.system(self.model, scalars.count(seen.matrix))
        mean = system.levels + system.loadings @ state[:size]
        mean += 0 if system.lagged is None else system.lagged @ state[size:]
        return self._dense_law(mean, seen.covariance, None)

    def _dense_law(self, mean: Array, spread: Any, before: Array | None) -> Distribution:
        size = len(mean)
        if before is not None and self.model.observation().lagged is not None:
            mean = jnp.append(mean, before)
        if dense_form.is_diagonal(spread):
            scales = jnp.pad(jnp.sqrt(dense_form.vector(spread, size)), (0, len(mean) - size))
            return Normal(mean, scales, validate_args=False)
        root = jnp.pad(checked_root(dense_form.matrix(spread, size, size)), (0, len(mean) - size))
        return MultivariateNormal(mean, scale_tril=root, validate_args=False)


class _FromRegimes(_Restated):
    def initial(self) -> Simulated:
        def sample(key: Array) -> _State:
            regime, normals = self._shocks(key, self._linear().initial_regime())
            state = beliefs.draw(beliefs.start(self._linear().initial(regime)), normals)
            return _State(state, state, regime)

        return Simulated(sample)

    def transition(self, state: _State) -> Simulated:
        def sample(key: Array) -> _State:
            regime, normals = self._shocks(key, self._linear().regime_transition(state.regime))
            belief = _moved(state.now, self._linear().transition(state.regime, regime))
            return _State(state.now, beliefs.draw(belief, normals), regime)

        return Simulated(sample)

    def observation(self, state: _State) -> Distribution:
        regime, added = list(jnp.ravel(state.regime)), None
        if isinstance(self.model, NearlyLinearModel):
            added = self.model.nonlinear_part(state.now, regime)
        return _observed(self._linear().observation(state.regime), *state[:2], regime, added)

    def _linear(self) -> ConditionallyLinearModel:
        return self.model.linear_part() if isinstance(self.model, NearlyLinearModel) else self.model

    def _shocks(self, key: Array, regime_law: Distribution) -> tuple[Array, list[Array]]:
        regime_key, state_key = jax.random.split(key)
        regime = regime_law.sample(regime_key)
        size = scalars.count(self._linear().initial(regime).mean)
        return regime, list(jax.random.normal(state_key, (size,)))


def in_general_form(model: Model, is_pinned: bool = False) -> StateSpaceModel:
    """If it `is_pinned`, a diffuse element starts at its mean, so that it can be simulated."""
    if isinstance(model, StateSpaceModel):
        return model
    if isinstance(model, LinearGaussianModel):
        return (_FromLargeLinear if dense_form.is_large(model) else _FromLinear)(model, is_pinned)
    if isinstance(model, NearlyLinearModel | ConditionallyLinearModel):
        return _FromRegimes(model)
    raise InputError(
        f"{type(model).__name__} is not a model. Derive it from pmcmc.StateSpaceModel, "
        "LinearGaussianModel or ConditionallyLinearModel."
    )


def method_behind(model: StateSpaceModel, method: str) -> str:
    """The author's own method, whose law this one draws from."""
    regimes = {"initial": "initial_regime", "transition": "regime_transition"}
    return regimes.get(method, method) if isinstance(model, _FromRegimes) else method


def state_vector(model: StateSpaceModel, state: Any) -> Array:
    """The elements that the model's author knows as its state, and then those of any regime."""
    if isinstance(model, _FromLinear):
        return state[: model._size()]
    parts = (state.now, state.regime) if isinstance(model, _FromRegimes) else state
    return jnp.concatenate([jnp.ravel(part).astype(float) for part in jax.tree.leaves(parts)])


def state_from(model: StateSpaceModel, vector: Array, example: Any, before: Any = None) -> Any:
    """The inverse of `state_vector`, in the `example`'s shapes and types. Only an observation may
    need the vector of the period `before`."""
    before = vector if before is None else before
    if isinstance(model, _FromLinear):
        return jnp.append(vector, before)[: example.size]
    if isinstance(model, _FromRegimes):
        vector = jnp.concatenate([before[: len(example.now)], vector])
    shapes, layout = jax.tree.flatten(example)
    parts = jnp.split(vector, np.cumsum([each.size for each in shapes])[:-1])
    pairs = zip(parts, shapes, strict=True)
    return jax.tree.unflatten(
        layout, [x.reshape(like.shape).astype(like.dtype) for x, like in pairs]
    )


def as_authors(model: StateSpaceModel, state: Any) -> tuple[Any, ...]:
    """The state as its author's methods take it, and then any regime."""
    if isinstance(model, _FromRegimes):
        return jnp.stack(state.now), state.regime
    return (state_vector(model, state) if isinstance(model, _FromLinear) else state,)


def _moved(state: Vector, transition: Any) -> Belief:
    return beliefs.predict(beliefs.certain(state), transition)


def _observed(
    seen: Observation, before: Vector, now: Vector, regime: Vector, added: Any
) -> Distribution:
    size = scalars.count(seen.matrix)
    terms = [scalars.vector(seen.offset, size), scalars.vector(added, size)]
    for matrix, point in ((seen.lagged, before), (seen.matrix, now), (seen.regime_matrix, regime)):
        terms.append([scalars.dot(row, point) for row in scalars.matrix(matrix, size, len(point))])
    return _normal(beliefs.start(Initial(list(map(scalars.add, *terms)), seen.covariance)))


def _normal(belief: Belief) -> Distribution:
    mean, scales = scalars.dense([belief.mean])[0], jnp.sqrt(scalars.dense([belief.variances])[0])
    if all(entry is None for i, row in enumerate(belief.root) for entry in row[:i]):
        return Normal(mean, scales, validate_args=False)
    root = scalars.dense(belief.root) * scales
    return MultivariateNormal(mean, scale_tril=root, validate_args=False)

"""A structured model restated as a general one, for filters that use none of its structure."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution, MultivariateNormal, Normal

from pmcmc.filters import beliefs, scalars
from pmcmc.state_space.linear import ConditionallyLinearModel
from pmcmc.state_space.nonlinear import NearlyLinearModel, StateSpaceModel


class _State(NamedTuple):
    before: list[Array]
    now: list[Array]
    regime: Array


class _Draws(NamedTuple):
    """All that a blind filter asks of a distribution. This one may have no density."""

    sample: Callable[[Array], _State]


class _General(StateSpaceModel):
    linear: ConditionallyLinearModel
    curved: NearlyLinearModel | None

    def initial(self) -> Any:
        def sample(key: Array) -> _State:
            regime, normals = _shocks(key, self.linear.initial_regime(), self.linear)
            state = beliefs.draw(beliefs.start(self.linear.initial(regime)), normals)
            return _State(state, state, regime)

        return _Draws(sample)

    def transition(self, state: _State) -> Any:
        def sample(key: Array) -> _State:
            regime, normals = _shocks(key, self.linear.regime_transition(state.regime), self.linear)
            move = self.linear.transition(state.regime, regime)
            belief = beliefs.latest(beliefs.extend(beliefs.certain(state.now), move))
            return _State(state.now, beliefs.draw(belief, normals), regime)

        return _Draws(sample)

    def observation(self, state: _State) -> Distribution:
        seen, regime = self.linear.observation(state.regime), list(jnp.ravel(state.regime))
        size = len(seen.matrix)
        terms = [scalars.vector(seen.offset, size)]
        for matrix, point in zip(
            (seen.lagged, seen.matrix, seen.regime_matrix), (*state[:2], regime), strict=True
        ):
            terms.append([scalars.dot(r, point) for r in scalars.matrix(matrix, size, len(point))])
        if self.curved is not None:
            terms.append(scalars.vector(self.curved.nonlinear_part(state.now, regime), size))
        mean = scalars.dense([list(map(scalars.add, *terms))])[0]
        errors = scalars.covariance(seen.covariance, size)
        if any(errors[i][j] is not None for i in range(size) for j in range(i)):
            return MultivariateNormal(mean, scalars.dense(errors), validate_args=False)
        return Normal(mean, jnp.sqrt(jnp.diagonal(scalars.dense(errors))), validate_args=False)


def in_general_form(model: NearlyLinearModel | ConditionallyLinearModel) -> StateSpaceModel:
    if isinstance(model, NearlyLinearModel):
        return _General(model.linear_part(), model)
    return _General(model, None)


def _shocks(
    key: Array, regime_law: Distribution, model: ConditionallyLinearModel
) -> tuple[Array, list[Array]]:
    regime_key, state_key = jax.random.split(key)
    regime = regime_law.sample(regime_key)
    return regime, list(jax.random.normal(state_key, (len(model.initial(regime).mean),)))

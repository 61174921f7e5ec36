"""A proposal that the model need not write: a Normal at the mode of each particle's shocks, given
the period's data. Weights use the true densities, so the likelihood estimate stays unbiased.

The shocks are standard Normals, so the state's covariance may be singular.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import LogNormal, MultivariateNormal, Normal
from scipy.special import ndtri

from pmcmc._support.errors import InputError
from pmcmc.filters import laws, structure, sweeping
from pmcmc.state_space.nonlinear import StateSpaceModel, defines

NEEDS = "a state that moves by a Normal, LogNormal or MultivariateNormal"
# Unless the Normal is exact, this share of the particles moves blind, which bounds the weights.
_BLIND = 0.1
_MOST_STEPS, _LEAST_GAIN, _LENGTHS = 40, 0.01, np.array([4, 1, 0.3, 0.05, 0.003])
# A proposal's precision is at least this share of the shocks' own.
_FLATTEST = 0.25


def suits(model: StateSpaceModel) -> bool:
    now = model.in_period(0)
    state = jax.eval_shape(lambda: now.initial().sample(jax.random.key(0)))
    if not isinstance(state, jax.ShapeDtypeStruct):
        return False
    law = now.transition(jnp.ones(state.shape, state.dtype))
    return type(laws.bare(law)) in (Normal, LogNormal, MultivariateNormal)


class _Landscape:
    """The log density of some shocks and a period's data. `state_at` gives the state they make."""

    def __init__(
        self, model: StateSpaceModel, values: Array, state_at: Callable[[Array], Array], size: int
    ) -> None:
        self._model, self._values, self._state_at = model, values, state_at
        self.zeros = jnp.zeros(size)
        self.is_quadratic = self.sees_the_mean = False
        if defines(model, "log_density"):
            return
        try:
            mean, spread = structure.degrees(self._moments, self.zeros)
        except InputError:  # The observation has no moments.
            return
        is_normal = type(laws.bare(model.observation(state_at(self.zeros)))) in _NORMALS
        self.sees_the_mean, self.is_quadratic = mean > 0, is_normal and mean < 2 and not spread

    def height(self, shocks: Array) -> Array:
        found = laws.fit(self._model, self._state_at(shocks), self._values) - shocks @ shocks / 2
        return jnp.where(jnp.isnan(found), -jnp.inf, found)

    def _moments(self, shocks: Array) -> tuple[Array, Array]:
        return laws.plain_moments(self._model.observation(self._state_at(shocks)))

    def linearised(self, shocks: Array) -> tuple[Array, Array]:
        """The slope and the curvature, as an extended Kalman filter has them."""
        slopes, (mean, spread) = jax.jacfwd(
            lambda x: ((found := self._moments(x))[0], found), has_aux=True
        )(shocks)
        is_seen = ~jnp.isnan(self._values)
        errors = sweeping.whitened(jnp.diag(spread) if spread.ndim == 1 else spread, is_seen)
        slopes = errors.whitener @ jnp.where(is_seen[:, None], slopes, 0.0)
        misses = errors.whitener @ jnp.where(is_seen, self._values - mean, 0.0)
        weighed = slopes.T * errors.precisions
        return weighed @ misses - shocks, weighed @ slopes + jnp.eye(len(shocks))

    def exact(self, shocks: Array) -> tuple[Array, Array]:
        curvature, slope = jax.jacfwd(lambda x: (jax.grad(self.height)(x),) * 2, has_aux=True)(
            shocks
        )
        return slope, -curvature

    def summit(self) -> tuple[Array, Array]:
        """The mode, and a root R of the covariance R R' there, upper triangular."""
        if self.is_quadratic:
            return _newton(*self.linearised(self.zeros))

        def climb(now: Any) -> Any:
            """Linearising crosses flat tails, and Newton's step sees what moves the variance."""
            turns, point, height, _ = now
            ways = [self.exact, self.linearised][: 1 + self.sees_the_mean]
            steps = jnp.concatenate([_LENGTHS[:, None] * _newton(*x(point))[0] for x in ways])
            heights = jax.vmap(self.height)(point + steps)
            gain = jnp.where(heights.max() > height, heights.max() - height, 0.0)
            point += jnp.where(gain > 0, steps[heights.argmax()], 0.0)
            return turns + 1, point, jnp.maximum(height, heights.max()), gain

        first = jnp.zeros((), int), self.zeros, self.height(self.zeros), jnp.ones(())
        mode = jax.lax.while_loop(
            lambda now: (now[0] < _MOST_STEPS) & (now[3] > _LEAST_GAIN), climb, first
        )[1]
        return mode, _newton(*self.exact(mode))[1]


_NORMALS = Normal, MultivariateNormal


def _newton(slope: Array, curvature: Array) -> tuple[Array, Array]:
    """The step, and a root of the inverse curvature. Where either fails, the shocks stay blind."""
    found = sweeping.whitened(curvature, floors=_FLATTEST)
    root = found.whitener.T * jnp.sqrt(found.precisions)
    root = jnp.where(jnp.isfinite(root).all(), root, jnp.eye(len(slope)))
    step = root @ (slope @ root)
    return jnp.where(jnp.isfinite(step), step, 0.0), root


def _proposed(mode: Array, root: Array, normals: Array, is_exact: bool) -> tuple[Array, Array]:
    """Shocks, and the log of their own density over the proposal's. The last Normal picks."""
    log_volume, own = jnp.sum(jnp.log(jnp.diagonal(root))), normals[:-1]
    shocks = mode + root @ own
    if is_exact:
        return shocks, log_volume + (own @ own - shocks @ shocks) / 2
    shocks = jnp.where(normals[-1] < ndtri(_BLIND), own, shocks)
    # The root is triangular, so as many rounds as it has rows solve it.
    local = jax.lax.fori_loop(
        0, len(own), lambda _, x: x + (shocks - mode - root @ x) / jnp.diagonal(root), 0 * own
    )
    log_ratio = (shocks @ shocks - local @ local) / 2 - log_volume
    return shocks, -jnp.logaddexp(np.log(_BLIND), np.log1p(-_BLIND) + log_ratio)


def _from_shocks(law: Any, shocks: Array) -> Array:
    return laws.from_normals(laws.bare(law), shocks.reshape(law.shape()))


def _size(law: Any) -> int:
    return int(np.prod(law.shape(), dtype=int))


def moved(
    model: StateSpaceModel, states: Array, values: Array, source: Array
) -> tuple[laws.Drawn, Array]:
    """And the log of the transition's density over the proposal's."""
    size = _size(model.transition(states[0]))

    def one(state: Array, normals: Array) -> tuple[Array, Array]:
        law = model.transition(state)
        ground = _Landscape(model, values, lambda shocks: _from_shocks(law, shocks), size)
        shocks, log_ratio = _proposed(*ground.summit(), normals, ground.is_quadratic)
        return _from_shocks(law, shocks), log_ratio

    found, log_ratio = jax.vmap(one)(states, laws.normals_from(source, (len(states), size + 1)))
    return laws.Drawn(found, ~jnp.isnan(found.reshape(len(found), -1)).any(axis=1), {}), log_ratio


def begun(
    model: StateSpaceModel, values: Array, source: Array, particles: int
) -> tuple[Array, Array] | None:
    """Initial states in the light of the first data, and their log weights. Drawn blind from a
    wide law, few would be within a shock of a sharp observation."""
    if not laws.is_normal_driven(first := model.initial()):
        return None
    size = _size(first)

    def state_at(shocks: Array) -> Array:
        return _from_shocks(model.transition(_from_shocks(first, shocks[size:])), shocks[:size])

    ground = _Landscape(model, values, state_at, 2 * size)
    mode, root = ground.summit()

    def one(normals: Array) -> tuple[Array, Array]:
        shocks, log_ratio = _proposed(mode[size:], root[size:, size:], normals, ground.is_quadratic)
        return _from_shocks(first, shocks), log_ratio

    return jax.vmap(one)(laws.normals_from(source, (particles, size + 1)))


def sharpness(model: StateSpaceModel, values: Array) -> Array:
    """The log of how much a period's data narrow its shocks, from the first state's middle."""
    first = model.initial()
    if not (laws.is_normal_driven(first) and suits(model)):
        return jnp.zeros(())
    law = model.transition(_from_shocks(first, jnp.zeros(_size(first))))
    ground = _Landscape(model, values, lambda shocks: _from_shocks(law, shocks), _size(law))
    if not ground.sees_the_mean:
        return jnp.zeros(())
    return -jnp.sum(jnp.log(jnp.diagonal(_newton(*ground.linearised(ground.zeros))[1])))

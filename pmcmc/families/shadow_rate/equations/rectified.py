"""Rates as averages of max(shadow rate, bound), where the shadow rate is Normal."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from pmcmc.families.common.normal_tails import averaged_tails, tails
from pmcmc.families.shadow_rate.equations.second_order import Coupling, convexity
from pmcmc.filters.scalars import computed_once
from pmcmc.state_space.matrices import times


@jax.custom_jvp
def rectified(score: Array) -> tuple[Array, Array]:
    """E max(score + Z, 0) for a standard Normal Z, and its slope, the chance that it is above 0."""
    found = tails(-score, 1)
    return found[1], found[0]


@rectified.defjvp
def _rectified_derivative(primals: Any, tangents: Any) -> Any:
    found = rectified(*primals)
    return found, (found[1] * tangents[0], tails(primals[0], 0)[-1] * tangents[0])


def _rectified_at(score: Array, width: Array | None) -> tuple[Array, Array]:
    """The same, with a uniform term of this half-width beside Z."""
    if width is None:
        return rectified(score)
    is_above = score > 0
    over = averaged_tails(jnp.where(is_above, score, -score), width, 1)
    return jnp.where(is_above, score, 0) + over[1], jnp.where(is_above, 1 - over[0], over[0])


class Floor(NamedTuple):
    """What one month expects of the bound at each horizon: a level from `levels` with `chances`, by
    (horizon, level), plus `loadings` times the state. `spread` is the deviation, seen from now, of
    the shadow rate's distance from it. An uncertain bound is uniform within `half_width`."""

    levels: Array
    chances: Array
    loadings: Array
    spread: Array
    half_width: Array | None = None

    def width(self, axes: int) -> Array | None:
        """In spreads, with so many more axes."""
        if self.half_width is None:
            return None
        return (self.half_width / self.spread).reshape(-1, *[1] * axes)


class Curve(NamedTuple):
    """The shadow forward rate at each horizon is intercept + loadings x, and has the conditional
    `variance`. Each row of `weights` averages forward rates into a quoted rate. With a
    `coupling`, pricing is of the second order."""

    intercept: Array
    loadings: Array
    variance: Array
    weights: Any
    coupling: Coupling | None = None

    def shadow(self, state: Array) -> Array:
        return self._quoted(self.intercept + times(self.loadings, state))

    @jax.jit  # A filter traces it several times.
    def read(self, floor: Floor | None, state: Array) -> tuple[Array, Array]:
        """The quoted rates and their Jacobian."""
        if floor is None:
            return self.shadow(state), self._quoted(self.loadings)
        if self.coupling is not None:
            twice = jax.jacfwd(lambda x: (self._of_second_order(floor, x),) * 2, has_aux=True)
            return twice(state)[::-1]
        forwards, above = self._forwards(floor, state)
        slopes = above[:, None] * self.loadings + (1 - above)[:, None] * floor.loadings
        return self._quoted(forwards), self._quoted(slopes)

    def means(self, floor: Floor | None, states: Array) -> Array:
        """The quoted rates, a row a state. With the states along the last axis, the compiler
        vectorises this four times better than a map of `read`."""
        if self.coupling is not None:
            return jax.vmap(self._of_second_order, (None, 0), 0)(floor, states)
        forwards = self.intercept[:, None] + self.loadings @ states.T
        if floor is not None:
            shift = jnp.broadcast_to(floor.loadings, self.loadings.shape) @ states.T
            gaps = (forwards - shift)[:, None] - floor.levels[:, None]
            excess = _rectified_at(gaps / floor.spread[:, None, None], floor.width(2))[0]
            forwards = jnp.einsum("kl,kln->kn", floor.chances * floor.spread[:, None], excess)
            forwards += shift + (floor.chances @ floor.levels)[:, None]
        return self._quoted(forwards).T

    def censoring(self, floor: Floor | None, state: Array) -> Array:
        """The chance that the bound binds, averaged as the rates are."""
        if floor is None:
            return 0 * self.shadow(state)
        return self._quoted(1 - self._forwards(floor, state)[1])

    def _of_second_order(self, floor: Any, state: Array) -> Array:
        assert self.coupling is not None
        # Without its own convexity, the shadow forward rate is the risk-neutral mean.
        mean = self._replace(intercept=self.intercept + self.coupling.unbounded)
        scores = mean._gaps(floor, state)[1] / floor.spread[:, None]
        taken = convexity(self.coupling, scores, floor.chances)
        return self._quoted(mean._forwards(floor, state)[0] - taken)

    def _gaps(self, floor: Floor, state: Array) -> tuple[Array, Array]:
        """The bound's levels, and the shadow forward rate less those, by (horizon, level)."""
        bounds = times(floor.loadings, state)[:, None] + floor.levels
        return bounds, (self.intercept + times(self.loadings, state))[:, None] - bounds

    def _forwards(self, floor: Floor, state: Array) -> tuple[Array, Array]:
        bounds, gaps = self._gaps(floor, state)
        scores, width = gaps / floor.spread[:, None], floor.width(1)
        width = None if width is None else jnp.broadcast_to(width, gaps.shape).ravel()
        # Flat and apart from the sums, the tails are vectorised, and take half the time.
        found = _rectified_at(computed_once(scores.ravel()), width)
        excess, above = (computed_once(each).reshape(gaps.shape) for each in found)
        forwards = jnp.sum(floor.chances * (bounds + floor.spread[:, None] * excess), axis=1)
        return forwards, jnp.sum(floor.chances * above, axis=1)

    def _quoted(self, values: Array) -> Array:
        return values if self.weights is None else self.weights @ values


@jax.custom_jvp
def rates(curve: Curve, floor: Floor | None, state: Array) -> Array:
    """The quoted rates, with the quickest formulas for their slope and for many states."""
    return _for_many(curve, floor, state)


@functools.partial(rates.defjvp, symbolic_zeros=True)
def _rates_derivative(primals: Any, tangents: Any) -> Any:
    if all(type(each) is SymbolicZero for each in jax.tree.leaves(tangents[:2])):
        found, slopes = Curve.read(*primals)
        # Without the barrier, the slopes are worked out again for each direction.
        return found, times(jax.lax.optimization_barrier(slopes), tangents[2])
    tangents = jax.tree.map(
        lambda x: np.zeros(x.shape, x.dtype) if type(x) is SymbolicZero else x, tangents
    )
    return jax.jvp(lambda *given: Curve.read(*given)[0], primals, tangents)


@custom_vmap
def _for_many(curve: Curve, floor: Floor | None, state: Array) -> Array:
    return curve.read(floor, state)[0]


@_for_many.def_vmap
def _for_many_states(size: int, is_mapped: Any, *given: Any) -> tuple[Array, bool]:
    if not any(jax.tree.leaves(is_mapped[:2])):
        return Curve.means(*given), True
    axes = jax.tree.map(lambda x: 0 if x else None, tuple(is_mapped))
    return jax.vmap(Curve.read, axes)(*given)[0], True

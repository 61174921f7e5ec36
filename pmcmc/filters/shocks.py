"""A regime's transition as mean + sd * shock, and how to draw the shock in the light of evidence.

Evidence is a factor exp(slope . shock - shock' curvature shock / 2) on the standardised shocks.
Normal and Gamma transitions can be tilted by it; any other is drawn blind.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution, Gamma, Normal

from pmcmc.filters import gamma_moments, tilted_gamma
from pmcmc.filters.quantiles import normal_quantile
from pmcmc.filters.scalars import computed_once, computed_together, symmetric
from pmcmc.state_space.shifted_gamma import ShiftedGamma


class Shocks(NamedTuple):
    """Independent elements: location + scale * (a Gamma(shape) or, with no shape, a Normal)."""

    location: Array
    scale: Array
    shape: Array | None

    @property
    def mean(self) -> Array:
        return self.location if self.shape is None else self.location + self.scale * self.shape

    @property
    def sd(self) -> Array:
        return self.scale if self.shape is None else self.scale * jnp.sqrt(self.shape)


def shocks_of(distribution: Distribution) -> Shocks | None:
    if type(distribution) is Normal:
        parts = [distribution.loc, distribution.scale, None]
    elif type(distribution) is Gamma:
        parts = [0.0, 1 / distribution.rate, distribution.concentration]
    elif type(distribution) is ShiftedGamma:
        parts = [distribution.shift, distribution.scale, distribution.concentration]
    else:
        return None
    zeros = jnp.zeros(distribution.batch_shape)
    location, scale, shape = (None if part is None else jnp.ravel(part + zeros) for part in parts)
    return Shocks(location, scale, shape)  # type: ignore[arg-type]


def draw(
    shocks: Shocks, log_evidence: Callable[[list[Array]], Array], uniforms: Array
) -> tuple[list[Array], Array]:
    """The regime's elements, and the log of the transition's density over the proposal's."""
    slope, curvature = _expand(shocks, log_evidence)
    size = len(slope)
    # Each element is drawn given the earlier ones, with the later ones averaged out as Normals.
    for last in reversed(range(1, size)):
        for i in range(last):
            share = curvature[i][last] / (1 + jnp.maximum(curvature[last][last], 0))
            slope[i] = slope[i] - share * slope[last]
            for j in range(last):
                curvature[i][j] = curvature[i][j] - share * curvature[last][j]
    regime: list[Array] = []
    standardised: list[Array] = []
    log_ratio = jnp.zeros(())
    for i in range(size):
        pull = slope[i] - sum(curvature[i][j] * standardised[j] for j in range(i))
        pull, bend = _usable(pull, curvature[i][i])
        if shocks.shape is None:
            normal = normal_quantile(uniforms[i])
            shock = (pull + normal * jnp.sqrt(1 + bend)) / (1 + bend)
            log_ratio += 0.5 * (normal**2 - shock**2 - jnp.log1p(bend))
            standardised.append(shock)
        else:
            shape = shocks.shape[i]
            shock, ratio = tilted_gamma.draw(tilted_gamma.tilt(shape, pull, bend), uniforms[i])
            log_ratio += ratio
            standardised.append((shock - shape) / jnp.sqrt(shape))
        regime.append(computed_once(shocks.location[i] + shocks.scale[i] * shock))
    return regime, computed_once(log_ratio)


def _expand(
    shocks: Shocks, log_evidence: Callable[[list[Array]], Array]
) -> tuple[list[Array], list[list[Array]]]:
    """Slope and curvature at the mean: exact where the regime only shifts means, linearly."""
    size = len(shocks.scale)

    def along(function: Callable[[list[Array]], Array], i: int) -> Callable[[list[Array]], Array]:
        def derivative(point: list[Array]) -> Array:
            def varied(element: Array) -> Array:
                return function([*point[:i], element, *point[i + 1 :]])

            return jax.jvp(varied, (point[i],), (shocks.sd[i],))[1]

        return derivative

    mean = list(shocks.mean)
    slope = [along(log_evidence, i)(mean) for i in range(size)]
    pairs = itertools.combinations_with_replacement(range(size), 2)
    found = computed_together(slope + [-along(along(log_evidence, i), j)(mean) for i, j in pairs])
    upper = iter(found[size:])
    return found[:size], symmetric(lambda i, j: next(upper), size)


def tilted_moments(
    shape: Array | None, slope: Array, curvature: Array
) -> tuple[Array, Array, Array]:
    """Mean and variance of one standardised shock given evidence, and that evidence's log mean."""
    slope, curvature = _usable(slope, curvature)
    if shape is None:
        mean = slope / (1 + curvature)
        return mean, 1 / (1 + curvature), (slope * mean - jnp.log1p(curvature)) / 2
    return gamma_moments.moments(shape, slope, curvature)


def _usable(slope: Array, curvature: Array) -> tuple[Array, Array]:
    """Evidence that is not concave, or not finite, is ignored."""
    concave = (curvature > 0) & (curvature < 1e100) & (jnp.abs(slope) < 1e100)
    return jnp.where(concave, slope, 0.0), jnp.where(concave, curvature, 0.0)

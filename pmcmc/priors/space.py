"""Independent priors, seen from the unconstrained space in which samplers move."""

import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc._support.compiling import Numbers
from pmcmc.priors.families import Prior
from pmcmc.priors.terms import Terms


class ParameterSpace:
    """A point is a vector with one unconstrained coordinate a parameter, in the priors' order: the
    logit between two ends, the log of the distance from one, or the parameter itself. Checkpoints
    store such points."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors = dict(priors)
        each = [(*prior.support, *prior.terms) for prior in priors.values()]
        self._lower, self._upper, *terms = np.reshape(each, (-1, 2 + len(Terms._fields))).T
        self.numbers = Numbers((self._lower, self._upper, Terms(*terms)))

    def __len__(self) -> int:
        return len(self.priors)

    def constrain(self, point: Array) -> dict[str, Array]:
        """Named parameters. Leading axes of `point` are kept."""
        values = _onto(point, *self.numbers.get()[:2])[0]
        return {name: values[..., i] for i, name in enumerate(self.priors)}

    def values_of(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """`constrain` on the host, in pieces of one size, so that more draws compile nothing."""
        flat = points.reshape(-1, len(self))
        pieces = np.resize(flat, (-(-len(flat) // 1024), 1024, len(self)))
        values = np.concatenate([_onto(x, self._lower, self._upper)[0] for x in pieces])
        values = values[: len(flat)].reshape(points.shape)
        return {name: values[..., i] for i, name in enumerate(self.priors)}

    def unconstrain(self, parameters: Mapping[str, Any]) -> np.ndarray:
        """Not finite outside the priors' support."""
        values = np.stack([parameters[name] for name in self.priors], axis=-1)
        has_lower, has_upper = np.isfinite(self._lower), np.isfinite(self._upper)
        with np.errstate(all="ignore"):
            above, below = np.log(values - self._lower), np.log(self._upper - values)
            return np.select(
                [has_lower & has_upper, has_lower, has_upper], [above - below, above, below], values
            )

    def log_density(self, point: Array) -> Array:
        """Of the point, so with each transform's Jacobian."""
        lower, upper, terms = self.numbers.get()
        values, log_jacobian = _onto(point, lower, upper)
        # Far enough out, rounding puts the value on an end of the support.
        is_inside = (values > lower) & (values < upper)
        return jnp.where(is_inside, terms.log_density(values) + log_jacobian, -math.inf).sum(-1)

    def draw(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
        return {name: prior.quantile(rng.random(count)) for name, prior in self.priors.items()}


@jax.jit
def _onto(point: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The values and their log Jacobians. Each unused branch is kept finite, for the gradient."""
    has_lower, has_upper = jnp.isfinite(lower), jnp.isfinite(upper)
    has_both, has_one = has_lower & has_upper, has_lower ^ has_upper
    end = jnp.where(has_lower, lower, jnp.where(has_upper, upper, 0.0))
    width, floats = jnp.where(has_both, upper - lower, 1.0), jnp.finfo(jnp.result_type(float))
    share = jnp.clip(jax.nn.sigmoid(point), floats.tiny, 1 - floats.eps)
    log_slope = jnp.log(width) - 2 * jax.nn.softplus(point) + point
    log_distance = jnp.where(has_one, point, 0.0)
    beyond = jnp.where(has_lower, 1.0, -1.0) * jnp.exp(log_distance)
    values = end + jnp.where(has_both, width * share, jnp.where(has_one, beyond, point))
    return values, jnp.where(has_both, log_slope, log_distance)

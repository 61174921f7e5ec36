"""Independent priors, seen from the unconstrained space in which samplers move."""

import math
from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints
from numpyro.distributions.transforms import Transform, biject_to

from pmcmc.priors.families import Prior


class ParameterSpace:
    """A point is a vector with one unconstrained coordinate a parameter, in the priors' order."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors = dict(priors)
        self._supports = [prior.support for prior in priors.values()]
        self._log_kept_mass = sum(math.log(prior.kept_mass) for prior in priors.values())

    def __len__(self) -> int:
        return len(self.priors)

    def constrain(self, point: Array) -> dict[str, Array]:
        """Named parameters. Leading axes of `point` are kept."""
        pairs = zip(self.priors, self._supports, strict=True)
        return {name: _onto(*ends)(point[..., i]) for i, (name, ends) in enumerate(pairs)}

    def unconstrain(self, parameters: Mapping[str, np.ndarray]) -> Array:
        pairs = zip(self.priors, self._supports, strict=True)
        return jnp.stack([_onto(*ends).inv(parameters[name]) for name, ends in pairs], axis=-1)

    def log_density(self, point: Array) -> Array:
        """Of the point, so with each transform's Jacobian."""
        total = jnp.asarray(-self._log_kept_mass)
        for i, (prior, ends) in enumerate(zip(self.priors.values(), self._supports, strict=True)):
            transform, free = _onto(*ends), point[..., i]
            value = transform(free)
            density = prior.uncut_distribution().log_prob(value)
            density += transform.log_abs_det_jacobian(free, value)
            # Far enough out, rounding puts the value on an end of the support.
            total += jnp.where((value > ends[0]) & (value < ends[1]), density, -jnp.inf)
        return total

    def draw(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
        return {name: prior.quantile(rng.random(count)) for name, prior in self.priors.items()}


def _onto(lower: float, upper: float) -> Transform:
    if math.isinf(lower):
        return biject_to(constraints.real if math.isinf(upper) else constraints.less_than(upper))
    if math.isinf(upper):
        return biject_to(constraints.greater_than(lower))
    return biject_to(constraints.interval(lower, upper))

"""Independent priors, seen from the unconstrained space in which samplers move."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints
from numpyro.distributions.transforms import Transform, biject_to

from pmcmc.compiling import Numbers
from pmcmc.priors.families import Prior


class ParameterSpace:
    """A point is a vector with one unconstrained coordinate a parameter, in the priors' order."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors = dict(priors)
        self._supports = [prior.support for prior in priors.values()]
        parameters = [list(prior.parameters.values()) for prior in priors.values()]
        log_kept_mass = sum(math.log(prior.kept_mass) for prior in priors.values())
        self.numbers = Numbers((self._supports, parameters, log_kept_mass))

    def __len__(self) -> int:
        return len(self.priors)

    def constrain(self, point: Array) -> dict[str, Array]:
        """Named parameters. Leading axes of `point` are kept."""
        return {name: onto(point[..., i]) for i, (name, onto) in enumerate(self._transforms())}

    def unconstrain(self, parameters: Mapping[str, np.ndarray]) -> Array:
        return jnp.stack([onto.inv(parameters[name]) for name, onto in self._transforms()], axis=-1)

    def log_density(self, point: Array) -> Array:
        """Of the point, so with each transform's Jacobian."""
        supports, parameters, log_kept_mass = self.numbers.get()
        total = jnp.asarray(-log_kept_mass)
        for i, (name, onto) in enumerate(self._transforms()):
            value, (lower, upper) = onto(point[..., i]), supports[i]
            density = self.priors[name].uncut_distribution(*parameters[i]).log_prob(value)
            density += onto.log_abs_det_jacobian(point[..., i], value)
            # Far enough out, rounding puts the value on an end of the support.
            total += jnp.where((value > lower) & (value < upper), density, -jnp.inf)
        return total

    def draw(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
        return {name: prior.quantile(rng.random(count)) for name, prior in self.priors.items()}

    def _transforms(self) -> Iterator[tuple[str, Transform]]:
        for name, known, ends in zip(
            self.priors, self._supports, self.numbers.get()[0], strict=True
        ):
            yield name, biject_to(_support(known, *ends))


def _support(known: tuple[float, float], lower: Any, upper: Any) -> constraints.Constraint:
    """The ends may be traced, so the known ones say which are finite."""
    if math.isinf(known[0]):
        return constraints.real if math.isinf(known[1]) else constraints.less_than(upper)
    if math.isinf(known[1]):
        return constraints.greater_than(lower)
    return constraints.interval(lower, upper)

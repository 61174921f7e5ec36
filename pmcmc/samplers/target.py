"""What a sampler knows of a model: a prior, and a way to estimate the likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc.filters.estimate import finite_or_impossible
from pmcmc.priors.space import ParameterSpace

Parameters = dict[str, Array]
# A NumPy array on the host, and a JAX array once it has passed into compiled code.
HostOrDevice = Any


@dataclass(frozen=True)
class Target:
    """`log_likelihood(key, parameters, particles)` is the log of an unbiased estimate.

    `rough_log_likelihood(key, parameters)` only has to be quick and to have its peaks in about the
    right places. It guides the search for modes, and no kept draw depends on it.
    """

    space: ParameterSpace
    log_likelihood: Callable[[Array, Parameters, int], Array]
    rough_log_likelihood: Callable[[Array, Parameters], Array]

    def log_density(self, key: Array, point: Array, particles: int) -> Array:
        value = self.log_likelihood(key, self.space.constrain(point), particles)
        return finite_or_impossible(value + self.space.log_density(point))

    def rough_log_density(self, key: Array, point: Array) -> Array:
        value = self.rough_log_likelihood(key, self.space.constrain(point))
        return finite_or_impossible(value + self.space.log_density(point))


def key_data(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Seeds for JAX keys, drawn on the host so that one stream decides a whole task."""
    return rng.integers(0, 2**32, size=(*shape, 2), dtype=np.uint32)


def as_key(data: Array) -> Array:
    return jax.random.wrap_key_data(jnp.asarray(data), impl="threefry2x32")

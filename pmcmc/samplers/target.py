"""What a sampler knows of a model: a prior, and a way to estimate the likelihood."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc._support import compiling
from pmcmc.filters.estimate import finite_or_impossible
from pmcmc.filters.particle import Kind
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers.anywhere import numpy_for
from pmcmc.state_space.nonlinear import StateSpaceModel

Parameters = dict[str, Array]
# A NumPy array on the host, and a JAX array once it has passed into compiled code.
HostOrDevice = Any
Made = TypeVar("Made")
FEWEST_PARTICLES = 64


class Programs:
    """Compiled functions by name. They take the data as an argument, so other data reuse them."""

    def __init__(self) -> None:
        self._made: dict[Any, Any] = {}
        self._lock = threading.RLock()

    def get(self, name: Any, make: Callable[[], Made]) -> Made:
        with self._lock:
            if name not in self._made:
                self._made[name] = make()
            return self._made[name]


class Inside(NamedTuple):
    """For samplers that reach inside the filter: `model(parameters, data)` gives the model and its
    observations."""

    model: Callable[[Parameters, Any], tuple[StateSpaceModel, Array]]
    kind: Kind


@dataclass(frozen=True)
class Target:
    """`log_likelihood(key, parameters, data, particles)` is the log of an unbiased estimate. With
    no `fewest_particles`, it has no noise.

    `guide(key, parameters, data)` is a quick stand-in, on which no kept draw depends. If it is
    smooth it ignores the key, serves for proposals as well as for the search, and may give a term
    for each period.
    """

    space: ParameterSpace
    log_likelihood: Callable[[Array, Parameters, Any, int], Array]
    guide: Callable[[Any, Parameters, Any], Array] | None = None
    data: Any = None
    fewest_particles: int = FEWEST_PARTICLES
    inside: Inside | None = None
    is_thread_safe: bool = True
    is_guide_smooth: bool = False
    # Whether the guide is the likelihood itself, and whether many at once are cheaper.
    is_guide_exact: bool = False
    is_light: bool = True
    # The fixed parameters, if the functions above read them from here.
    fixed: compiling.Numbers = field(default_factory=lambda: compiling.Numbers({}))
    programs: Programs = field(default_factory=Programs)

    def jit(self, name: Any, function: Callable[..., Any]) -> Callable[..., Any]:
        numbers = self.space.numbers, self.fixed
        return self.programs.get(name, lambda: compiling.jit(function, *numbers))

    def log_density(self, key: Array, point: Array, data: Any, particles: int) -> Array:
        value = self.log_likelihood(key, self.space.constrain(point), data, particles)
        return finite_or_impossible(value + self.space.log_density(point))

    def guides_terms(self, key: Array | None, point: Array, data: Any) -> Array:
        """The last is the log prior."""
        assert self.guide is not None
        terms = self.guide(key, self.space.constrain(point), data)
        return jnp.append(terms, self.space.log_density(point))


@np.errstate(invalid="ignore")
def total(terms: HostOrDevice) -> HostOrDevice:
    xp, summed = numpy_for(terms), terms.sum(axis=-1)
    return xp.where(xp.isfinite(summed), summed, -np.inf)


def key_data(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Seeds for JAX keys, drawn on the host so that one stream decides a whole task."""
    return rng.integers(0, 2**32, size=(*shape, 2), dtype=np.uint32)


def as_key(data: HostOrDevice) -> Array:
    return jax.random.wrap_key_data(jnp.asarray(data), impl="threefry2x32")

"""The transition of a variance that decays and is pushed up by Gamma shocks."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, constraints


class ShiftedGamma(Distribution):
    """shift + scale * Gamma(concentration), independently for each element."""

    arg_constraints: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        "concentration": constraints.positive,
        "scale": constraints.positive,
        "shift": constraints.real,
    }

    def __init__(self, concentration: ArrayLike, scale: ArrayLike, shift: ArrayLike = 0.0) -> None:
        self.concentration, self.scale, self.shift = jnp.broadcast_arrays(
            concentration, scale, shift
        )
        super().__init__(batch_shape=self.shift.shape, validate_args=False)

    @property
    def support(self) -> constraints.Constraint:  # type: ignore[override]
        return constraints.greater_than(self.shift)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        shocks = jax.random.gamma(key, self.concentration, sample_shape + self.batch_shape)
        return self.shift + self.scale * shocks

    def log_prob(self, value: ArrayLike, intermediates: Any = None) -> Array:
        return jax.scipy.stats.gamma.logpdf(value, self.concentration, self.shift, self.scale)

    @property
    def mean(self) -> Array:
        return self.shift + self.concentration * self.scale

    @property
    def variance(self) -> Array:
        return self.concentration * self.scale**2

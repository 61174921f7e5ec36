"""Stochastic volatility as the plain functions that the JAX peers take."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

jax.config.update("jax_enable_x64", True)


class Volatility(NamedTuple):
    mean: float
    persistence: float
    shock: float

    def first(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        spread = self.shock / jnp.sqrt(1 - self.persistence**2)
        return self.mean + spread * jax.random.normal(key, shape)

    def moved(self, key: Array, state: Array) -> Array:
        forecast = self.mean + self.persistence * (state - self.mean)
        return forecast + self.shock * jax.random.normal(key, state.shape)


def log_density(value: Array, state: Array) -> Array:
    """Written out, so that no peer pays for a logarithm."""
    return jnp.sum(-0.5 * (jnp.log(2 * jnp.pi) + state + value**2 * jnp.exp(-state)))

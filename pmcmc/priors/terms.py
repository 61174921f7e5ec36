"""One formula for the log density of every family of prior.

A study's priors are then evaluated as one vector, with their normalising constants worked out
beforehand. A distribution object for each would add seconds to the compiling of every program.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from scipy.special import betaln

_HALF_LOG_TAU = 0.5 * math.log(math.tau)


class Terms(NamedTuple):
    """constant - (steepness (x - centre))^2 / 2 - (log_steepness (log x - log_centre))^2 / 2
    + power log x + complement_power log(1 - x) - rate x - inverse_rate / x - (reach / x)^2."""

    constant: Any
    centre: Any = 0.0
    steepness: Any = 0.0
    log_centre: Any = 0.0
    log_steepness: Any = 0.0
    power: Any = 0.0
    complement_power: Any = 0.0
    rate: Any = 0.0
    inverse_rate: Any = 0.0
    reach: Any = 0.0

    def log_density(self, x: Array) -> Array:
        # A term that a family lacks must not spoil the value or the gradient with a NaN.
        log_x = jnp.log(jnp.where((self.power != 0) | (self.log_steepness != 0), x, 1.0))
        return (
            self.constant
            - (self.steepness * (x - self.centre)) ** 2 / 2
            - (self.log_steepness * (log_x - self.log_centre)) ** 2 / 2
            + self.power * log_x
            + self.complement_power * jnp.log1p(-jnp.where(self.complement_power != 0, x, 0.0))
            - self.rate * x
            - self.inverse_rate / jnp.where(self.inverse_rate != 0, x, 1.0)
            - (self.reach / jnp.where(self.reach != 0, x, 1.0)) ** 2
        )


def normal(mean: float, sd: float) -> Terms:
    return Terms(-_HALF_LOG_TAU - math.log(sd), centre=mean, steepness=1 / sd)


def lognormal(mean: float, sd: float) -> Terms:
    return Terms(-_HALF_LOG_TAU - math.log(sd), log_centre=mean, log_steepness=1 / sd, power=-1.0)


def gamma(shape: float, scale: float) -> Terms:
    return Terms(-math.lgamma(shape) - shape * math.log(scale), power=shape - 1, rate=1 / scale)


def inverse_gamma(shape: float, scale: float) -> Terms:
    return Terms(shape * math.log(scale) - math.lgamma(shape), power=-shape - 1, inverse_rate=scale)


def root_inverse_gamma(shape: float, scale: float) -> Terms:
    constant = inverse_gamma(shape, scale).constant + math.log(2)
    return Terms(constant, power=-2 * shape - 1, reach=math.sqrt(scale))


def beta(a: float, b: float) -> Terms:
    return Terms(-betaln(a, b), power=a - 1, complement_power=b - 1)


def uniform(lower: float, upper: float) -> Terms:
    return Terms(-math.log(upper - lower))

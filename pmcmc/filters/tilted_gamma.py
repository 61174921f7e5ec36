"""A Gamma(k) shock u, multiplied by evidence exp(slope * u - curvature * u^2 / 2).

In t = u / centre, with the centre below, the product is

    t^(k-1) exp(-order * t) * exp(-sharpness * (t - 1)^2 / 2):

a spike at zero when k is small, and a bump at one when the evidence is sharp. The spike is drawn
from a generalised exponential (Gupta and Kundu 1999) and the bump from a Normal in the cube root
(Wilson and Hilferty 1931). With no evidence the mixture is all but the Gamma itself, and no
formula subtracts large numbers, so any shape from 0.001 to 1e20 is safe.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from pmcmc.filters.innovations import HALF_LOG_TAU
from pmcmc.filters.quantiles import normal_quantile
from pmcmc.filters.scalars import computed_once

_LARGEST_SPIKED_SHAPE = 1.5


class Tilted(NamedTuple):
    shape: Array
    order: Array
    centre: Array
    sharpness: Array

    @property
    def width(self) -> Array:
        """Of the bump, in the cube root of t. Sharp evidence fattens its left tail."""
        return 1 / (3 * jnp.sqrt(self.order + 0.75 * self.sharpness))


def tilt(shape: Array, slope: Array, curvature: Array, order: Array | None = None) -> Tilted:
    """Evidence is stated in the standardised shock, (u - k) / sqrt(k)."""
    if order is None:
        order = jnp.where(shape < _LARGEST_SPIKED_SHAPE, shape + 0.5, shape - 1 / 3)
    quadratic = curvature * (1 / shape)
    linear = slope * (1 / jnp.sqrt(shape)) + curvature - 1
    root = jnp.sqrt(linear**2 + 4 * quadratic * order)
    # The positive root of quadratic c^2 - linear c = order, in whichever form does not cancel.
    rising = linear > 0
    centre = jnp.where(rising, linear + root, 2 * order) / jnp.where(
        rising, 2 * quadratic, root - linear
    )
    return Tilted(shape, order, centre, quadratic * centre**2)


def draw(tilted: Tilted, uniform: Array) -> tuple[Array, Array]:
    """A draw of u, and the log of its Gamma density over its density as drawn."""
    shape, order, centre, _ = tilted
    width, spike_share = tilted.width, _spike_share(tilted)
    in_spike = uniform < spike_share
    within = jnp.where(in_spike, uniform, uniform - spike_share) / jnp.where(
        in_spike, spike_share, 1 - spike_share
    )
    within = jnp.clip(within, 1e-16, 1 - 1e-16)

    # A draw comes from one component, so the two can share a logarithm.
    log_tail = _log(jnp.where(in_spike, within, jnp.minimum(within, 1 - within)))
    power = computed_once(jnp.exp(jnp.maximum(log_tail * (1 / shape), -600)))
    spike = -computed_once(jnp.log1p(-power)) * (1 / order)
    step = computed_once(width * normal_quantile(within, log_tail))
    # The Normal puts under 1% of its mass below zero; those draws get no weight.
    outside = ~in_spike & (step <= -1)
    step = jnp.where(step <= -1, 0.0, step)
    t = jnp.where(in_spike, spike, (1 + step) ** 3)
    log_root = _log_near_one(t, jnp.where(in_spike, t - 1, _cube_less_one(step))) / 3
    step = jnp.where(in_spike, computed_once(jnp.exp(log_root)) - 1, step)

    # Both components' densities, relative to the Gamma(shape, rate=order) density.
    log_spike = jnp.where(shape < _LARGEST_SPIKED_SHAPE, gammaln(shape + 1), -jnp.inf)
    log_spike += (jnp.minimum(shape, _LARGEST_SPIKED_SHAPE) - 1) * _log(
        -jnp.expm1(-order * t) / (order * t)
    )
    log_reference = _log_reference(tilted, 3 * log_root, _cube_less_one(step))
    log_bump = -0.5 * (step / width) ** 2 - HALF_LOG_TAU - 2 * log_root - log_reference
    log_bump = computed_once(jnp.minimum(log_bump, 700))
    log_mixture = _log_sum(spike_share, log_spike, (1 - spike_share) / (3 * width), log_bump)
    log_stretch = _log_near_one(centre * (1 / order), (centre - order) * (1 / order))
    log_prior = shape * log_stretch - (centre - order) * t
    return centre * t, jnp.where(outside, -jnp.inf, log_prior - log_mixture)


def _spike_share(tilted: Tilted) -> Array:
    """From Laplace's estimate of the bump's mass; an error here costs variance, never bias."""
    at_centre = jnp.exp(_log_reference(tilted, 0.0, 0.0) + HALF_LOG_TAU)
    odds = (jnp.exp(jnp.minimum(tilted.sharpness / 2, 30)) - 1) * at_centre * 3 * tilted.width
    odds = jnp.minimum(odds, 30)  # The spike also guards the ground between itself and the bump.
    return jnp.where(tilted.shape < _LARGEST_SPIKED_SHAPE, 1 / (1 + odds), 0.0)


def _log_reference(tilted: Tilted, log_t: Array | float, t_less_one: Array | float) -> Array:
    """The log density of Gamma(shape, rate=order) at t."""
    shape, order = tilted.shape, tilted.order
    stirling = (
        shape * jnp.log1p(-1 / (3 * jnp.maximum(shape, 1)))
        + 1 / 3
        + 0.5 * jnp.log(shape)
        - HALF_LOG_TAU
        - 1 / (12 * shape)
    )
    at_one = jnp.where(shape < 1e4, shape * jnp.log(order) - order - gammaln(shape), stirling)
    return at_one + (shape - 1) * log_t - order * t_less_one


def _cube_less_one(step: Array) -> Array:
    return step * (3 + step * (3 + step))


def _log(value: Array) -> Array:
    """In a kernel of its own, since one scalar call would keep a whole kernel from vectorising."""
    return computed_once(jnp.log(computed_once(value)))


def _log_sum(first: Array, log_first: Array, second: Array, log_second: Array) -> Array:
    """Of first * exp(log_first) + second * exp(log_second), with one exponential."""
    ratio = jnp.exp(-jnp.abs(log_first - log_second))
    total = jnp.where(log_first > log_second, first + second * ratio, first * ratio + second)
    return jnp.maximum(log_first, log_second) + _log(total)


def _log_near_one(value: Array, value_less_one: Array) -> Array:
    """The second argument restores the digits that the first loses when it is close to one."""
    return _log(value) + jnp.where(value > 0.5, (value_less_one - (value - 1)) / value, 0.0)

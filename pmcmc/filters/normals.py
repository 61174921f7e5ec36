"""Standard Normals for the particle filters, several times quicker on a CPU than JAX's own.

Each pair is the transform of Box and Muller (1958) of two outputs of SplitMix64 (Steele, Lea and
Flood 2014). That hashes a counter, so all are made at once. Radius and angle have 52 bits each.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pmcmc.filters.quantiles import polynomial

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
_ONE_BITS = np.float64(1).view(np.uint64)
# Of cos(x) and sin(x) / x, in x squared; exact to rounding within a quarter of a turn.
_SERIES = np.array([[(-1) ** k / math.factorial(2 * k + i) for i in (0, 1)] for k in range(11)])


def seeds(key: Array, *shape: int) -> Array:
    return jax.random.bits(key, shape, jnp.uint64)


def draw(seed: Array, shape: tuple[int, ...]) -> Array:
    size = math.prod(shape)
    counters = 2 * lax.iota(jnp.uint64, (size + 1) // 2)
    pair = from_words(words(seed, counters + 1), words(seed, counters + 2))
    return lax.optimization_barrier(pair).ravel()[:size].reshape(shape)


def words(seed: Array, counters: Array) -> Array:
    word = seed + counters * _STRIDE
    for shift, factor in _MIXERS:
        word = (word ^ (word >> shift)) * np.uint64(factor)
    return word ^ (word >> 31)


def from_words(for_radius: Array, for_angle: Array) -> Array:
    """Two rows of Normals."""
    radius = jnp.sqrt(-2 * jnp.log(2 - _from_one_to_two(for_radius)))
    # A spare bit picks the half of the circle, so that the series need only cover the other.
    radius = jnp.where(for_radius & 1 == 0, radius, -radius)
    angle = (_from_one_to_two(for_angle) - 1.5) * math.pi
    first_factor = jnp.where(np.array([[True], [False]]), radius, radius * angle)
    return first_factor * polynomial(list(_SERIES[..., None]), angle**2)


def _from_one_to_two(word: Array) -> Array:
    return lax.bitcast_convert_type((word >> 12) | _ONE_BITS, jnp.float64)

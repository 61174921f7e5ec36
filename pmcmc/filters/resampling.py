"""Systematic resampling in linear time, and evenly spread uniforms for the particles' moves."""

import math

import jax
import jax.numpy as jnp
from jax import Array


def systematic(uniform: Array, weights: Array, size: int | None = None) -> Array:
    """Ancestor indices, in order. Each particle's expected count is N times its share of weight."""
    size = size or len(weights)
    cumulative = jnp.cumsum(weights)
    # Marking where each particle's offspring end, then counting marks, needs no search.
    ends = jnp.ceil(cumulative * (size / cumulative[-1]) - uniform).astype(jnp.int32)
    marks = jnp.zeros(size, jnp.int32).at[ends[:-1]].add(1, mode="drop")
    return jnp.cumsum(marks)


def random_lattices(key: Array, shape: tuple[int, ...], size: int) -> Array:
    """Random (shift, stride) pairs for `lattice_points`, along a last axis."""
    strides = jnp.array([g / size for g in range(1, size + 1) if math.gcd(g, size) == 1])
    shift, choice = jax.random.uniform(key, (2, *shape))
    return jnp.stack([shift, strides[(choice * len(strides)).astype(jnp.int32)]], axis=-1)


def lattice_points(lattice: Array, index: Array) -> Array:
    """One uniform in each of N equal strata, in shuffled order.

    Each is exactly uniform and independent of the past, which is all that an unbiased likelihood
    needs, and a step takes two random numbers in place of N.
    """
    point = lattice[..., 0] + index * lattice[..., 1]
    return jnp.clip(point - jnp.floor(point), 1e-16, 1 - 1e-16)

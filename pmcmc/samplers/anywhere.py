"""Arithmetic and random numbers that work on the host, in NumPy, or inside a compiled loop.

A sampler's step is written with these, over leading axes of members. Compiling that bookkeeping
would take a CPU longer than a small model's whole run.
"""

from typing import Any, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from pmcmc.filters import normals

Tree = TypeVar("Tree")


def numpy_for(*values: Any) -> Any:
    return jnp if any(isinstance(x, jax.Array) for x in values) else np


def log_sum(values: Any) -> Any:
    """Along the last axis."""
    xp = numpy_for(values)
    top = xp.maximum(values.max(axis=-1, keepdims=True), -1e300)
    return top[..., 0] + xp.log(xp.exp(values - top).sum(axis=-1))


def pick(log_chances: Any, uniform: Any) -> Any:
    """An index along the last axis."""
    xp = numpy_for(log_chances, uniform)
    totals = xp.cumsum(xp.exp(log_chances - log_chances.max(axis=-1, keepdims=True)), axis=-1)
    return xp.argmax(totals >= uniform[..., None] * totals[..., -1:], axis=-1)


def taken(values: Any, index: Any) -> Any:
    """Each member's row."""
    return values[np.arange(len(index)), index]


def times(matrices: Any, vectors: Any) -> Any:
    return (matrices @ vectors[..., None])[..., 0]


def either(condition: Any, first: Tree, second: Tree) -> Tree:
    """For each member, its part of one tree or of the other."""

    def choose(one: Any, other: Any) -> Any:
        spare = (1,) * (np.ndim(one) - condition.ndim)
        return numpy_for(condition, one).where(
            condition.reshape(condition.shape + spare), one, other
        )

    return jax.tree.map(choose, first, second)


class Dice(Protocol):
    """Each gives that shape for each member."""

    def normal(self, *shape: int) -> Any: ...

    def uniform(self, *shape: int) -> Any: ...

    def key(self) -> Any:
        """The data of a JAX key."""


class HostDice:
    def __init__(self, rng: np.random.Generator, members: int) -> None:
        self._rng, self._members = rng, members

    def normal(self, *shape: int) -> Any:
        return self._rng.standard_normal((self._members, *shape))

    def uniform(self, *shape: int) -> Any:
        return self._rng.random((self._members, *shape))

    def key(self) -> Any:
        return self._rng.integers(0, 2**32, (self._members, 2), np.uint32)


class DeviceDice:
    """From each member's own key data, so that the numbers do not depend on the devices."""

    def __init__(self, keys: Any) -> None:
        self._seeds, self._rolls = jax.lax.bitcast_convert_type(keys, jnp.uint64), 0

    def normal(self, *shape: int) -> Any:
        seeds = self._next()
        each = jax.vmap(lambda seed: normals.draw(seed, shape))(seeds.ravel())
        return each.reshape(seeds.shape + shape)

    def uniform(self, *shape: int) -> Any:
        counters = np.arange(1, np.prod(shape, dtype=int) + 1, dtype=np.uint64)
        words = normals.words(self._next()[..., None], counters)  # type: ignore[arg-type]
        return (((words >> 12) + 0.5) * 2.0**-52).reshape(self._seeds.shape + shape)

    def key(self) -> Any:
        return jax.lax.bitcast_convert_type(self._next(), jnp.uint32)

    def _next(self) -> Any:
        self._rolls += 1
        return normals.words(self._seeds, np.array(self._rolls, np.uint64))  # type: ignore[arg-type]

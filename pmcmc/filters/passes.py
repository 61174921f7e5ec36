"""The running totals behind resampling: one plain pass on a CPU, and parallel forms elsewhere.

XLA turns a loop with a tiny body into native code, which on a CPU beats its tree of partial sums
several times over. On a GPU each turn of such a loop would be a kernel launch.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap


def running_total(values: Array) -> Array:
    values = lax.stop_gradient(values)
    return lax.platform_dependent(values, cpu=_in_turn(lax.add), default=jnp.cumsum)


def owners(ends: Array, size: int) -> Array:
    """The particle in each of `size` slots, where particle i fills those from ends[i-1] to before
    ends[i]. Marking where each one's slots start, and filling the gaps, needs no search."""

    @sequential_vmap
    def in_one_pass(starts: Array) -> Array:
        def mark(carry: tuple[Array, Array], start: Array) -> tuple[tuple[Array, Array], None]:
            marks, particle = carry
            # Of those that start in one slot, only the last has offspring, and its mark stays.
            marks = lax.dynamic_update_index_in_dim(marks, particle, start, 0)
            return (marks, particle + 1), None

        marks, _ = lax.scan(mark, (jnp.zeros(size + 1, jnp.int32), jnp.int32(1)), starts)[0]
        return _in_turn(lax.max)(marks[:size])

    starts = ends[:-1].astype(jnp.int32).astype(jnp.uint32)
    return lax.platform_dependent(starts, cpu=in_one_pass, default=lambda x: _side_by_side(x, size))


def _side_by_side(starts: Array, size: int) -> Array:
    return jnp.cumsum(jnp.zeros(size, jnp.int32).at[starts].add(1, mode="drop"))


def _in_turn(combine: Callable[[Array, Array], Array]) -> Callable[[Array], Array]:
    @sequential_vmap
    def accumulate(values: Array) -> Array:
        zero = jnp.zeros((), values.dtype)
        return lax.scan(lambda so_far, value: (combine(so_far, value),) * 2, zero, values)[1]

    return accumulate

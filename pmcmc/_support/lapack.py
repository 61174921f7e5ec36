"""Batches of LAPACK calls as loops, in the programs that pmcmc compiles.

JAX hands a batch to its pool of threads and waits, often on a thread of that pool. When every core
runs such a program, all wait for ever. A single matrix never goes to the pool.
"""

import contextvars
import functools
from typing import Any

import jax
from jax.interpreters import mlir

# Nothing changes for the user's own programs.
is_ours = contextvars.ContextVar("is_ours", default=False)
_PRIMITIVES = "cholesky eig eigh geqrf householder_product lu schur svd triangular_solve"


@functools.cache
def is_looped() -> bool:
    """False if this version of JAX keeps its rules elsewhere."""
    try:
        from jax._src.interpreters.mlir import _platform_specific_lowerings
        from jax._src.lax import linalg

        rules = _platform_specific_lowerings["cpu"]
        for primitive in (getattr(linalg, f"{name}_p") for name in _PRIMITIVES.split()):
            looped = functools.partial(_lowered, primitive, rules[primitive].rule)
            mlir.register_lowering(primitive, looped, platform="cpu")
    except (ImportError, AttributeError, KeyError):
        return False
    return True


def _lowered(primitive: Any, usual: Any, context: Any, *operands: Any, **settings: Any) -> Any:
    if not is_ours.get() or context.avals_in[0].ndim <= 2:
        return usual(context, *operands, **settings)

    def in_turn(*arrays: Any) -> Any:
        return jax.lax.map(lambda each: primitive.bind(*each, **settings), arrays)

    return mlir.lower_fun(in_turn, primitive.multiple_results)(context, *operands)

"""Numbers that stay out of compiled code, so that new priors and fixed values reuse it."""

import contextvars
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

_traced: contextvars.ContextVar[dict["Numbers", Any]] = contextvars.ContextVar("traced")


class Numbers:
    """A tree of floats and arrays. Programs made by `jit` take them as a hidden argument, so other
    values give the same code. Elsewhere they are plain constants."""

    def __init__(self, tree: Any) -> None:
        self._tree, leaves = tree, jax.tree.leaves(tree)
        self.vector = np.concatenate([np.zeros(0), *map(np.ravel, leaves)])

    def get(self) -> Any:
        if (vector := _traced.get({}).get(self)) is None:
            return self._tree
        leaves, form = jax.tree.flatten(self._tree)
        ends = np.cumsum([np.size(x) for x in leaves], dtype=int)
        pairs = zip(leaves, ends, strict=True)
        return jax.tree.unflatten(
            form, [vector[end - np.size(x) : end].reshape(np.shape(x)) for x, end in pairs]
        )


def jit(function: Callable[..., Any], *numbers: Numbers) -> Callable[..., Any]:
    def given(vectors: list[Any], *arguments: Any) -> Any:
        token = _traced.set(dict(zip(numbers, vectors, strict=True)))
        try:
            return function(*arguments)
        finally:
            _traced.reset(token)

    given.__name__ = getattr(function, "__name__", "program")
    compiled, vectors = jax.jit(given), [each.vector for each in numbers]
    first_call, is_compiled = threading.Lock(), False

    def call(*arguments: Any) -> Any:
        nonlocal is_compiled
        if is_compiled:
            return compiled(vectors, *arguments)
        with first_call:  # Or every thread would compile the same program.
            found, is_compiled = compiled(vectors, *arguments), True
        return found

    return call

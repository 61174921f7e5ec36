"""Numbers that stay out of compiled code, so that new priors and fixed values reuse it."""

import contextvars
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

_traced: contextvars.ContextVar[dict["Numbers", Any]] = contextvars.ContextVar("traced")


class Numbers:
    """A tree of floats, or of equally long rows. Programs made by `jit` take them as a hidden
    argument, so other values give the same code. Elsewhere they are plain constants."""

    def __init__(self, tree: Any) -> None:
        leaves, self._form = jax.tree.flatten(tree)
        self._tree, self.vector = tree, np.array(leaves, float)

    def get(self) -> Any:
        vector = _traced.get({}).get(self)
        return self._tree if vector is None else jax.tree.unflatten(self._form, list(vector))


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

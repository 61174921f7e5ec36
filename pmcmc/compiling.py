"""Numbers that stay out of compiled code, so that new priors and fixed values reuse it."""

import contextvars
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

_traced: contextvars.ContextVar[dict["Numbers", Any]] = contextvars.ContextVar("traced")


class Numbers:
    """A tree of floats. Programs made by `jit` take them as a hidden argument, so other values
    give the same code, which the disk cache then holds. Elsewhere they are plain constants."""

    def __init__(self, tree: Any) -> None:
        leaves, self._form = jax.tree.flatten(tree)
        self.vector = np.array(leaves, float)

    def get(self) -> Any:
        vector = _traced.get({}).get(self)
        return jax.tree.unflatten(
            self._form, self.vector.tolist() if vector is None else list(vector)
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
    return lambda *arguments: compiled(vectors, *arguments)

"""A Gaussian autoregression, and its law many steps ahead."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import binom

_BINOMIAL_TERMS = 24


class Autoregression(NamedTuple):
    """x[t] ~ Normal(offset + matrix x[t-1], covariance)."""

    offset: Array
    matrix: Array
    covariance: Array

    def then(self, later: "Autoregression") -> "Autoregression":
        return Autoregression(
            later.offset + later.matrix @ self.offset,
            later.matrix @ self.matrix,
            later.covariance + later.matrix @ self.covariance @ later.matrix.T,
        )

    def over(self, steps: float) -> "Autoregression":
        """For any length of time, by Newton's binomial series about no change. It is exact for a
        whole number of steps, and for a fraction it converges fast if the state is persistent."""
        if steps == 1:
            return self
        terms = int(steps) if steps % 1 == 0 else _BINOMIAL_TERMS
        change = self.matrix - jnp.eye(len(self.offset))

        def differenced(x: Autoregression, _: None) -> tuple[Autoregression, Autoregression]:
            spread = self.matrix @ x.covariance @ self.matrix.T - x.covariance
            return Autoregression(change @ x.offset, change @ x.matrix, spread), x

        each = jax.lax.scan(differenced, self._replace(matrix=change), length=terms)[1]
        weights = binom(steps, np.arange(1, terms + 1))
        found = jax.tree.map(lambda x: jnp.tensordot(weights, x, 1), each)
        return found._replace(matrix=found.matrix + jnp.eye(len(change)))


def ahead(step: Autoregression, count: int) -> Autoregression:
    """The laws of 0 to that many steps, along a first axis."""
    none = Autoregression(0 * step.offset, jnp.eye(len(step.offset)), 0 * step.covariance)
    return jax.lax.scan(lambda each, _: (each.then(step), each), none, length=count + 1)[1]


def doubled(step: Autoregression, is_taken: Any, only_adds: Any = None) -> Autoregression:
    """Once for each entry that is true. Where it `only_adds`, by one step in place of doubling."""

    def again(each: Autoregression, turn: tuple[Array, Any]) -> tuple[Autoregression, None]:
        more = each if only_adds is None else _either(turn[1], step, each)
        return _either(turn[0], each.then(more), each), None

    return jax.lax.scan(again, step, (is_taken, only_adds))[0]


def _either(condition: Array, one: Autoregression, other: Autoregression) -> Autoregression:
    return jax.tree.map(lambda *both: jnp.where(condition, *both), one, other)

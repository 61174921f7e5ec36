"""Independent units of one model, whose rows stand end to end in one table."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc.filters.estimate import Estimate, finite_or_impossible


@dataclasses.dataclass(frozen=True, eq=False)
class Panel:
    """`build(unit, rows)` gives a unit's model and observations. The first columns of `data` are
    so many `series`. Shorter units are padded with periods in which nothing is observed."""

    build: Callable[[Array, Array], tuple[Any, Array]]
    data: Array
    lengths: tuple[int, ...]
    series: int

    def first(self) -> Any:
        return self.build(jnp.zeros((), int), self.data[: self.lengths[0]])[0]

    def by_row(self, task: Callable[..., Any], key: Array | None, is_light: bool = False) -> Any:
        """What `task(key, model, observations)` gives by period, for every row. Only light tasks
        run side by side, since that makes a filter take all of its branches."""
        lengths, periods = np.array(self.lengths)[:, None], np.arange(max(self.lengths))
        is_real, starts = periods < lengths, np.cumsum(lengths)[:, None] - lengths
        is_absent = ~is_real[..., None] & (np.arange(self.data.shape[1]) < self.series)
        rows = jnp.asarray(self.data)[starts + np.minimum(periods, lengths - 1)]
        keys = None if key is None else jax.random.split(key, len(lengths))
        inputs = keys, jnp.arange(len(lengths)), jnp.where(is_absent, jnp.nan, rows)

        def one(given: tuple[Any, Array, Array]) -> Any:
            return task(given[0], *self.build(*given[1:]))

        found = jax.vmap(one)(inputs) if is_light else jax.lax.map(one, inputs)
        return jax.tree.map(lambda each: each[np.nonzero(is_real)], found)

    def estimate(self, run: Callable[..., Estimate], key: Array | None, is_light: bool) -> Estimate:
        def task(*given: Any) -> tuple[Any, Array, Array]:
            total, effective, each = run(*given)
            return effective, each, jnp.full(len(each), jnp.isfinite(total))

        effective, each, is_possible = self.by_row(task, key, is_light)
        return Estimate(finite_or_impossible(each.sum(), is_possible.all()), effective, each)

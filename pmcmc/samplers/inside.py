"""For kernels that reach inside the filter or take its gradient, and so compile a block whole."""

from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc.samplers.batches import Costly
from pmcmc.samplers.chains import Kernel
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.target import Target, as_key, key_data
from pmcmc.state_space.nonlinear import StateSpaceModel


def model_at(target: Target, point: Array, data: Any) -> tuple[StateSpaceModel, Array]:
    """And its observations."""
    assert target.inside is not None
    return target.inside.model(target.space.constrain(point), data)


def for_each(
    engine: Engine, name: Hashable, task: Callable[..., Any], rng: np.random.Generator, *own: Any
) -> Any:
    """`task(data, key, *row)` for each row."""
    costly = Costly((name, engine.particles), lambda data, key, *x: task(data, as_key(key), *x))
    return engine.runner.evaluate(costly, key_data(rng, len(jax.tree.leaves(own)[0])), *own)


def block(
    kernel: Kernel,
    name: Hashable,
    step: Callable[..., tuple[Any, Step]],
    given: Any,
    states: Any,
    rng: np.random.Generator,
) -> tuple[Any, Step]:
    """Of `step(data, given, state, key)`, for each chain."""

    def run(data: Any, key: Array, given: Any, state: Any) -> tuple[Any, Step]:
        def take(state: Any, key: Array) -> tuple[Any, Step]:
            return jax.tree.map(jnp.asarray, step(data, given, state, key))

        return jax.lax.scan(take, state, jax.random.split(key, length))

    length, count = kernel.block, len(jax.tree.leaves(states)[0])
    repeated = jax.tree.map(lambda x: np.broadcast_to(x, (count, *np.shape(x))), given)
    return for_each(kernel.engine, (name, length), run, rng, repeated, states)

"""What a model's form allows a filter to do ahead of time."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import scalars
from pmcmc.filters.readings import Readings, collapse_exactly, read
from pmcmc.filters.shocks import shocks_of
from pmcmc.state_space.linear import ConditionallyLinearModel

# JAX's operations that keep a function linear, if no index, condition or divisor varies.
_LINEAR = (
    *("add", "add_any", "sub", "neg", "reduce_sum", "cumsum", "copy", "convert_element_type"),
    *("broadcast_in_dim", "reshape", "squeeze", "transpose", "rev", "slice", "split", "unstack"),
    *("concatenate", "stack", "pad", "tile", "select_n", "gather", "dynamic_slice"),
    *("scatter", "scatter-add", "dynamic_update_slice", "mul", "dot_general", "div"),
)


def any_regime(model: ConditionallyLinearModel) -> Array:
    """A value of the right shape and type, for parts of the model that do not depend on it."""
    example = jax.eval_shape(model.initial_regime().sample, jax.random.key(0))
    return jnp.ones(example.shape, example.dtype)


def state_count(model: ConditionallyLinearModel) -> int:
    return scalars.count(model.initial(any_regime(model)).mean)


def ignores(function: Callable[[Array], Any], example: Array) -> bool:
    """Whether a function's result is the same for every argument like this one."""
    try:
        jax.eval_shape(jax.vmap(function, out_axes=None), example[None])
    except ValueError:  # vmap's way of saying that the result varies with the argument
        return False
    return True


def degrees(function: Callable[[Array], Any], example: Array) -> list[int]:
    """For each result: 0 if it ignores the argument, 1 if it is surely affine in it, and else 2.

    It reads the operations, since a constant derivative would not rule out a jump."""
    return _degrees(jax.make_jaxpr(function)(example).jaxpr, [1])


def _degrees(program: Any, given: list[int]) -> list[int]:
    known = dict(zip(map(id, program.invars), given, strict=True))
    for step in program.eqns:
        name, inputs = step.primitive.name, [known.get(id(x), 0) for x in step.invars]
        if name in ("jit", "pjit"):
            found = _degrees(step.params["jaxpr"].jaxpr, inputs)
        else:
            degree = sum(inputs) if name in ("mul", "dot_general") else max(inputs, default=0)
            is_linear = name in _LINEAR and not (name == "div" and inputs[1])
            # Whatever is rounded to an index or a condition thereby stops being linear.
            is_linear = is_linear and jnp.issubdtype(step.outvars[0].aval.dtype, jnp.floating)
            found = [min(degree if is_linear else 2 * degree, 2)] * len(step.outvars)
        known |= zip(map(id, step.outvars), found, strict=True)
    return [known.get(id(x), 0) for x in program.outvars]


def shared_readings(model: ConditionallyLinearModel, observations: Array) -> Readings | None:
    """Every period's readings, collapsed, if they are the same for all particles."""
    first = model.in_period(0)
    regime, states = any_regime(first), state_count(first)
    if not ignores(first.observation, regime):
        return None

    def readings(period: Array, row: Array) -> Readings:
        observation = model.in_period(period).observation(regime)
        return collapse_exactly(read(observation, row, states, regime.size), regime.size)

    return jax.vmap(readings)(jnp.arange(len(observations)), observations)


def has_gaussian_stand_in(model: ConditionallyLinearModel) -> bool:
    """Whether the regime has Normal or Gamma shocks, shifts the observations linearly, and
    otherwise only scales the shocks to the state."""

    def state_mean(regime: Array) -> Any:
        return model.transition(regime, regime)._replace(covariance=None)

    model = model.in_period(0)
    regime = any_regime(model)
    return (
        shocks_of(model.initial_regime()) is not None
        and shocks_of(model.regime_transition(regime)) is not None
        and model.observation(regime).regime_matrix is not None
        and ignores(model.observation, regime)
        and ignores(state_mean, regime)
    )

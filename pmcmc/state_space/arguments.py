"""Whether a law's arguments describe a law.

NumPyro checks only constants, and it rules out limits that models reach: a scale of 0 is a state
with no shock, and an infinite logit is a certainty. Here limits are allowed.
"""

import functools
from typing import Any

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution, MultivariateNormal, constraints
from numpyro.distributions.util import lazy_property

from pmcmc.state_space.matrices import checked_root

# Where each fault is present, by its description: "a Poisson whose rate is negative or NaN".
Faults = dict[str, Array]
# Such as 1 - p - q may miss 0 by this much.
_ROUNDING = 1e-12
# Of an element's variance, the share that rounding can leave when the others fix the element.
_LEAST_OWN_VARIANCE = 1e-11


def faults(law: Distribution) -> Faults:
    """Over the law's batch, with those of the laws that it is made of."""
    found = {}
    for argument, fault, is_met in _conditions(law):
        found[f"a {name_of(law)} whose {argument} {fault}"] = jnp.logical_not(is_met)
    return _with_those_of_parts(law, found, faults)


def singularities(law: Distribution) -> Faults:
    """Where a law can be drawn from, but has no density."""
    found = {}
    if isinstance(law, MultivariateNormal):
        squares = covariance_root(law) ** 2
        own = jnp.diagonal(squares, axis1=-2, axis2=-1)
        is_tied = jnp.any(own <= _LEAST_OWN_VARIANCE * squares.sum(axis=-1), axis=-1)
        found["a MultivariateNormal with no density, as its covariance is singular"] = is_tied
    elif "scale" in law.arg_constraints:
        found[f"a {name_of(law)} with no density, as its scale is 0"] = law.scale == 0  # type: ignore[attr-defined]
    return _with_those_of_parts(law, found, singularities)


def has_any(found: Faults) -> Array:
    return functools.reduce(jnp.logical_or, found.values(), jnp.zeros((), bool))


def overall(found: Faults) -> Faults:
    return {fault: jnp.any(where) for fault, where in found.items()}


def joined(*several: Faults) -> Faults:
    found: Faults = {}
    for each in several:
        found |= {fault: where | found.get(fault, False) for fault, where in each.items()}
    return found


def name_of(law: Any) -> str:
    return type(law).__name__.removesuffix("Probs").removesuffix("Logits")


def covariance_root(law: MultivariateNormal) -> Array:
    """A Cholesky factor that allows a singular covariance, and is NaN for what is no covariance."""
    if "covariance_matrix" not in vars(law):
        return jnp.asarray(law.scale_tril)
    return checked_root(jnp.asarray(law.covariance_matrix, float))


def _conditions(law: Any) -> list[tuple[str, str, Array]]:
    if isinstance(law, MultivariateNormal):
        is_met = ~jnp.isnan(covariance_root(law)).any(axis=(-2, -1))
        return [("covariance", "is not symmetric and positive semidefinite", is_met)]
    found = []
    for argument, constraint in law.arg_constraints.items():
        is_derived = isinstance(getattr(type(law), argument, None), lazy_property)
        value = vars(law).get(argument) if is_derived else getattr(law, argument, None)
        if value is None or constraints.is_dependent(constraint):
            continue
        if argument == "mean" and "concentration" in law.arg_constraints:
            # NumPyro keeps no such mean, and works out 0 / 0 for a process that has died out.
            value = jnp.where(law.concentration == 0, 0, value)
        fault, is_met = _closure(constraint, jnp.asarray(value))
        found.append((argument, fault, is_met))
    if {"low", "high"} <= law.arg_constraints.keys():
        found.append(("low", "is above its high", law.low <= law.high))
    return found


def _closure(constraint: Any, value: Array) -> tuple[str, Array]:
    if isinstance(constraint, constraints.independent):
        fault, is_met = _closure(constraint.base_constraint, value)
        return fault, _over_last(jnp.all, is_met, constraint.reinterpreted_batch_ndims)
    if constraint is constraints.real:
        return "is NaN", ~jnp.isnan(value)
    if constraint is constraints.nonnegative_integer:
        return "is not a whole number of 0 or more", constraint(value)
    if constraint is constraints.simplex:
        is_met = (value >= -_ROUNDING).all(axis=-1) & (jnp.abs(value.sum(axis=-1) - 1) < 1e-6)
        return "are negative or do not sum to 1", is_met
    if constraint is constraints.lower_cholesky:
        return "is not lower triangular", (jnp.tril(value) == value).all(axis=(-2, -1))
    if isinstance(constraint, constraints.greater_than):
        low = constraint.lower_bound
        return "is negative or NaN" if low == 0 else f"is below {low}", value >= low
    if isinstance(constraint, constraints.interval):
        low, high = constraint.lower_bound, constraint.upper_bound
        is_met = (value >= low - _ROUNDING) & (value <= high + _ROUNDING)
        return f"is not between {low:g} and {high:g}", is_met
    return f"is not {constraint}", constraint(value)


def _with_those_of_parts(law: Distribution, found: Faults, look: Any) -> Faults:
    for attribute, held in vars(law).items():
        # A law with arguments makes its private parts from them.
        if attribute.startswith("_") and law.arg_constraints:
            continue
        for part in held if isinstance(held, list | tuple) else [held]:
            if isinstance(part, Distribution):
                depth = law.event_dim - part.event_dim + (attribute == "_component_distribution")
                depth *= attribute != "_mixing_distribution"
                theirs = {
                    fault: _over_last(jnp.any, jnp.broadcast_to(where, part.batch_shape), depth)
                    for fault, where in look(part).items()
                }
                is_used = vars(law).get("_mask", True)
                found = joined(found, {fault: x & is_used for fault, x in theirs.items()})
    return found


def _over_last(reduce: Any, values: Array, count: int) -> Array:
    return reduce(values, axis=tuple(range(-min(count, jnp.ndim(values)), 0)))

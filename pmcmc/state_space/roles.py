"""Methods that a model may add under names of its own: outputs, a guide, factors and others.

They are marked, and not found by name, so that no helper is taken for one.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp
from jax import Array

from pmcmc._support.errors import InputError

Method = TypeVar("Method", bound=Callable[..., Any])
_MARK = "_pmcmc_role"


def output(method: Method) -> Method:
    """Marks `method(self, state)` as a named function of the state, which is then filtered,
    smoothed, simulated and forecast as the states are.

    It returns one number, or a dict of them by name. With regimes, it takes `(state, regime)`.
    """
    return _marked_as("output", method)


def guide(method: Method) -> Method:
    """Marks a quick stand-in for the likelihood. The sampler searches and proposes by it, and only
    the true filter accepts, so a poor guide costs time and not accuracy.

    It returns what a filter does, or the log density of each period's data. `method(self, data)`
    has no noise, and proposals follow its gradient. `method(self, data, key)` may be random.
    """
    return _marked_as("guide", method)


def factor(method: Method) -> Method:
    """Marks `method(self)` as a term of the log-likelihood that depends on no state, such as the
    density of the covariates. It sees their whole series, and returns a number for each period."""
    return _marked_as("factor", method)


def first_point(method: Method) -> Method:
    """Marks `method(self)` as giving a state at which the observation is informative, and so asks
    for the model to be linearised. The iterated filter starts there, and damps its steps.

    If the linearised filter can take the model, it becomes the default filter and smoother.
    """
    return _marked_as("first_point", method)


def impact(method: Method) -> Method:
    """Marks `method(self)` as naming the model's shocks, for responses and decompositions.

    It returns a dict by name of what one standard deviation of each adds to the state. Their outer
    products must sum to the transition's covariance. Without it, the shocks are the columns of that
    covariance's Cholesky factor.
    """
    return _marked_as("impact", method)


def _marked_as(role: str, method: Method) -> Method:
    if not inspect.isfunction(method):
        raise InputError(f"@pmcmc.{role} goes directly above a method, with no brackets.")
    setattr(method, _MARK, role)
    return method


def role_of(value: Any) -> str | None:
    return getattr(value, _MARK, None) if inspect.isfunction(value) else None


def methods_of(model: Any, role: str) -> dict[str, Callable[..., Any]]:
    """Of a model or its class, in the order written. One that replaces a marked method keeps its
    role."""
    lineage = (model if isinstance(model, type) else type(model)).__mro__
    written = (item for cls in reversed(lineage) for item in vars(cls).items())
    return {name: getattr(model, name) for name, value in written if role_of(value) == role}


def outputs_at(model: Any, *state: Any) -> dict[str, Array]:
    found: dict[str, Any] = {}
    for name, method in methods_of(model, "output").items():
        value = method(*state)
        found |= value if isinstance(value, dict) else {name: value}
    for name, value in found.items():
        if value is None or jnp.size(value) != 1:
            raise InputError(
                f'The output "{name}" is not one number. For several, return a dict of them.'
            )
    return {name: jnp.asarray(value, float).reshape(()) for name, value in found.items()}


def guide_of(model: Any) -> Any:
    return _only(model, "guide")


def first_point_of(model: Any) -> Callable[..., Any] | None:
    return _only(model, "first_point")


def impact_of(model: Any) -> Callable[..., Any] | None:
    return _only(model, "impact")


def _only(model: Any, role: str) -> Callable[..., Any] | None:
    found = methods_of(model, role)
    if len(found) > 1:
        raise InputError(f"{' and '.join(found)} are each marked as the {role}. Keep one.")
    return next(iter(found.values()), None)


def has_smooth_guide(cls: type) -> bool:
    """Whether it has a guide, and that takes no key."""
    return (method := guide_of(cls)) is not None and len(inspect.signature(method).parameters) == 2

"""What every model is: an immutable set of named parameters that JAX can trace."""

import dataclasses
import inspect
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from pmcmc.state_space.drawing import making_laws

LAW_METHODS = (
    *("initial", "transition", "observation", "initial_regime", "regime_transition"),
    *("log_density", "proposal", "forecast"),
)


def covariate() -> Any:
    """Marks an attribute as a known series: `rate: float = covariate()`.

    The model is given the whole series, and its methods see the current period's value. It may
    also be a dict or a named tuple of series, such as one that `__init__` works out.
    """
    return eqx.field(kw_only=True, metadata={"covariate": True})


def elapsed() -> Any:
    """Marks an attribute as the time since the row before: `gap: float = elapsed()`.

    It is in days, or in the time column's own unit. The first row takes the median of the others.
    Each row is then one step of the model, however unevenly the rows are spaced.
    """
    return eqx.field(kw_only=True, metadata={"covariate": True, "elapsed": True})


class Model(eqx.Module):
    """Base of all models. Annotated attributes are the parameters.

    `observed` may name the data's columns, and `state_names` the elements of the state, with None
    for any that results need not show.
    """

    observed: ClassVar[Any] = ()
    state_names: ClassVar[Any] = ()

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for name in LAW_METHODS:
            if inspect.isfunction(method := vars(cls).get(name)):
                setattr(cls, name, making_laws(method))

    def is_possible(self) -> ArrayLike:
        """False where the parameters describe no model, so that the likelihood is zero."""
        return True

    def in_period(self, period: ArrayLike) -> Self:
        """The model with each covariate at one row, counted from 0."""
        return at_rows(self, jax.tree.map(lambda series: series[period], rows_of(self)))


def covariate_names(model: Model | type[Model], kind: str = "covariate") -> list[str]:
    return [field.name for field in dataclasses.fields(model) if field.metadata.get(kind)]


def covariates_of(model: Model) -> list[Any]:
    """Its own, and those of the models that it holds."""
    held = (getattr(model, field.name) for field in dataclasses.fields(model))
    inner = [series for each in held if isinstance(each, Model) for series in covariates_of(each)]
    own = [getattr(model, name) for name in covariate_names(model)]
    parts = (jax.tree.leaves(each, lambda x: type(x) in (list, tuple)) for each in own)
    return [series for each in parts for series in each] + inner


def rows_of(model: Model) -> list[Any]:
    """The covariates as a loop can take them, with None for any that is one number."""
    return [jnp.asarray(series) if jnp.ndim(series) else None for series in covariates_of(model)]


def at_rows(model: Any, rows: list[Any]) -> Any:
    """The model in the period of one row of `rows_of`."""
    pairs = zip(covariates_of(model), rows, strict=True)
    values = [series if row is None else row for series, row in pairs]
    return eqx.tree_at(covariates_of, model, values) if values else model


def from_period(model: Any, first: int) -> Any:
    """The model with its earlier periods cut off."""
    return at_rows(model, jax.tree.map(lambda series: series[first:], rows_of(model)))

"""A shadow-rate model's states and fit, as its paper's Kalman filter has them."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from pmcmc.families.shadow_rate import lower_bounds
from pmcmc.filters.choice import Choice
from pmcmc.studies.study import Study


class KalmanFit(NamedTuple):
    """By month. `misses` are the data less the fitted rates, and `errors` their supposed size."""

    mean: Any
    covariance: Any
    misses: np.ndarray
    errors: np.ndarray
    bound: np.ndarray
    log_covariate_density: np.ndarray


def kalman_fit(
    study: Study, values: Mapping[str, float], choice: Choice | None = None
) -> KalmanFit:
    family = study.family
    iterations = (choice or Choice(family.model.papers_filter)).iterations
    return jax.device_get(_fit(dict(values), study.data.to_numpy(), family, iterations))


@functools.partial(jax.jit, static_argnums=(2, 3))
def _fit(values: dict[str, Any], data: Any, family: Any, iterations: int) -> Any:
    model, table = family.build(values, data)
    found = model.filtered(table, iterations)
    misses = table - model.fitted(found.mean)
    bound, more = model.bound(model.policy, found.mean), model.log_covariate_density()
    return KalmanFit(*found[:2], misses, model.errors(), bound, more)  # type: ignore[arg-type, call-arg]


def months_at_bound(study: Study, shadow: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """Those with a deposit rate of at most zero, as in Wu and Xia; else a shadow rate below it."""
    if lower_bounds.DEPOSIT in study.data:
        return (study.data[lower_bounds.DEPOSIT] <= 0).to_numpy()
    return (shadow < bound) & (study.family.options["lower_bound"] != "none")


def sizes_of(misses: pd.DataFrame, at_bound: np.ndarray) -> pd.DataFrame:
    """In basis points, with a row a series."""
    found = {
        "rmse": (misses**2).mean() ** 0.5,
        "rmse_at_bound": (misses[at_bound] ** 2).mean() ** 0.5,
        "mae": misses.abs().mean(),
    }
    return 100 * pd.DataFrame(found).rename_axis("series")

"""The shadow rate, and the fitted rates beside the data."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from pmcmc._support.precision import in_float64
from pmcmc.analysis.analysis import Source
from pmcmc.families.shadow_rate import kalman_states
from pmcmc.families.shadow_rate.equations import model as models
from pmcmc.families.shadow_rate.equations.model import ShadowRateModel
from pmcmc.families.shadow_rate.results.history import History, evaluate, rows_of, summarised


@in_float64
def shadow_rate(source: Source) -> pd.DataFrame:
    """The shadow short rate, and the lower bound with any spread."""
    history = History.of(source)
    names = ["shadow_rate", "lower_bound"][: 1 + (history.form.kind != "none")]
    return summarised(history, _shadow_and_bound(history)[..., : len(names)], series=names)


def _shadow_and_bound(history: History) -> np.ndarray:
    def compute(model: ShadowRateModel, path: Array) -> Array:
        return jnp.column_stack([models.shadow_rate(path), model.bound(model.policy, path)])

    return evaluate(history, compute, 4000)


@in_float64
def fitted_rates(source: Source) -> pd.DataFrame:
    """The observed yields or forward rates over time, by maturity, in the model and the data."""
    history = History.of(source)
    both = _with_data(history, _fitted(history))
    return summarised(history, both, months=history.form.months, series=["model", "data"])


@in_float64
def fitted_curve(source: Source, period: str | None = None) -> pd.DataFrame:
    """Fitted and observed rates by maturity, averaged over a month, a year or a span; by default
    the last month."""
    history = History.of(source)
    both = _with_data(history, _fitted(history))[:, rows_of(history, period)]
    means = np.ma.masked_invalid(both).mean(axis=1).filled(np.nan)
    index = pd.Index(history.form.months, name="months")
    return summarised(history, means, index, series=["model", "data"])


@in_float64
def fit_errors(source: Source) -> pd.DataFrame:
    """Root mean square and mean absolute errors in basis points. A month is at the bound if the
    deposit rate is zero or less, or without one, if the shadow rate is below the bound."""
    history = History.of(source)
    misses = history.study.data[history.study.observed] - np.median(_fitted(history), axis=0)
    shadow, bound = np.median(_shadow_and_bound(history), axis=0).T
    return kalman_states.sizes_of(
        misses, kalman_states.months_at_bound(history.study, shadow, bound)
    )


def _fitted(history: History) -> np.ndarray:
    return evaluate(history, ShadowRateModel.fitted)


def _with_data(history: History, fitted: np.ndarray) -> np.ndarray:
    data = history.data[list(history.form.series)].to_numpy()
    return np.stack(np.broadcast_arrays(fitted[..., : data.shape[1]], data), axis=-1)

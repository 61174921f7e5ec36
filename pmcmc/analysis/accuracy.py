"""Forecasts out of sample, against a random walk's."""

import numpy as np
import pandas as pd
from scipy import stats


def scored(forecasts: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame:
    """A row for each (horizon, series) among the columns of `forecasts`, whose rows are origins."""
    rows = {}
    for horizon, name in forecasts.columns.droplevel("statistic").unique():
        each = forecasts.xs((horizon, name), axis=1, level=["horizon", "series"])
        each = each.assign(outcome=data[name].shift(-horizon), walk=data[name].ffill()).dropna()
        own, walk = ((each.outcome - guess) ** 2 for guess in (each["mean"], each.walk))
        statistic, p_value = diebold_mariano((own - walk).to_numpy(), horizon)
        rows[horizon, name] = {
            "forecasts": len(each),
            "rmse": own.mean() ** 0.5,
            "random_walk": walk.mean() ** 0.5,
            "diebold_mariano": statistic,
            "p_value": p_value,
            "coverage": each.outcome.between(each.lower, each.upper).mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["horizon", "series"])


def diebold_mariano(gaps: np.ndarray, horizon: int) -> tuple[float, float]:
    """Of gaps in loss, with the two-sided p-value of Harvey, Leybourne and Newbold (1997). Where
    their variance is negative, Bartlett's weights take the place of even ones."""
    count = len(gaps)
    if count <= 2 * horizon or not gaps.std() > 0:
        return np.nan, np.nan
    centred, lags = gaps - gaps.mean(), np.arange(horizon)
    terms = np.correlate(centred, centred, "full")[count - 1 + lags] * np.where(lags, 2, 1) / count
    variance = terms.sum() if terms.sum() > 0 else terms @ (1 - lags / horizon)
    size = count + 1 - 2 * horizon + horizon * (horizon - 1) / count
    statistic = gaps.mean() * np.sqrt(size / variance)
    return float(statistic), float(2 * stats.t.sf(abs(statistic), count - 1))

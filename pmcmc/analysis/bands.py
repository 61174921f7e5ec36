"""From draws to estimates with bands."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from pmcmc.filters.state_draws import Weighted

# These find a quantile to a billionth of the spread between the posterior's draws.
_HALVINGS = 30


def labels(**levels: Any) -> pd.Index:
    """Every combination, with the last level running fastest."""
    whole = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return whole if len(levels) > 1 else whole.get_level_values(0)


def levels(band: float) -> dict[str, float]:
    return {"lower": (1 - band) / 2, "median": 0.5, "upper": (1 + band) / 2}


def of_draws(draws: np.ndarray, band: float) -> dict[str, np.ndarray]:
    """Each statistic along the first axis, leaving out draws with no value."""
    functions: Any = np.mean, np.std, np.quantile
    if np.isnan(draws).any():
        functions = np.nanmean, np.nanstd, np.nanquantile
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Of cells in which no draw has one.
        mean, sd = (function(draws, axis=0) for function in functions[:2])
        quantiles = functions[2](draws, list(levels(band).values()), axis=0)
    return {"mean": mean, "sd": sd} | dict(zip(levels(band), quantiles, strict=True))


def of_normals(mean: np.ndarray, sd: np.ndarray, band: float) -> dict[str, np.ndarray]:
    """Of their mixture along the first axis, whose quantiles lie among their own."""
    with np.errstate(invalid="ignore"):
        return _of_normals(mean, sd, band)


def _of_normals(mean: np.ndarray, sd: np.ndarray, band: float) -> dict[str, np.ndarray]:
    found = {"mean": mean.mean(axis=0), "sd": np.sqrt(np.mean(sd**2, axis=0) + mean.var(axis=0))}
    for name, level in levels(band).items():
        own = mean + (sd * ndtri(level) if level != 0.5 else 0)
        low, high = own.min(axis=0), own.max(axis=0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            with np.errstate(divide="ignore"):
                is_below = ndtr((middle - mean) / sd).mean(axis=0) < level
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        found[name] = (low + high) / 2
    return found


def of_weighted(values: Any, chances: Any, band: float) -> dict[str, np.ndarray]:
    """Of laws by (set, period, regime), mixed over the sets."""
    values, weights = np.hstack(values).T, np.hstack(chances).T / len(chances)
    mean = np.sum(weights * values, axis=0)
    found = {"mean": mean, "sd": np.sqrt(np.sum(weights * (values - mean) ** 2, axis=0))}
    at = list(levels(band).values())
    ends = np.quantile(values, at, axis=0, weights=weights, method="inverted_cdf")
    return found | dict(zip(levels(band), ends, strict=True))


def of_any(found: Any, band: float) -> dict[str, np.ndarray]:
    """Of draws by (set, period, draw), or of each set's exact law."""
    if isinstance(found, Weighted):
        return of_weighted(*found, band)
    if isinstance(found, tuple):
        return of_normals(found[0], found[1], band)
    return of_draws(np.hstack(found).T, band)


def framed(
    found: Mapping[str, np.ndarray],
    statistics: Sequence[str],
    index: pd.Index,
    columns: pd.Index | None = None,
) -> pd.DataFrame:
    """From arrays by (row, any columns). The `statistics` become the columns' last level."""
    values = np.stack([found[name] for name in statistics], axis=-1).reshape(len(index), -1)
    if columns is None:
        return pd.DataFrame(values, index, labels(statistic=statistics))
    keys = [(*key, name) for key in columns.to_frame().itertuples(False) for name in statistics]
    banded = pd.MultiIndex.from_tuples(keys, names=[*columns.names, "statistic"])
    return pd.DataFrame(values, index, banded)

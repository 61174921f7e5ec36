"""Svensson's (1994) curve: zero yields from its parameters, and its parameters from zero yields."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

PARAMETERS = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")
_LOG_TAUS = np.linspace(np.log(0.05), np.log(40), 36)
_BANDS, _STEPS = 4, 25


def zero_yields(parameters: pd.DataFrame, months: Sequence[int]) -> pd.DataFrame:
    """The taus are in years. With no second hump it is Nelson and Siegel's curve."""
    given = parameters.reindex(columns=list(PARAMETERS)).to_numpy(float, copy=True)
    has_one_hump = (given[:, 3] == 0) | np.isnan(given[:, [3, 5]]).all(axis=1)
    given[has_one_hump, 3], given[has_one_hump, 5] = 0, 1
    found = _loadings(given[:, 4:], np.array(months)) @ given[:, :4, None]
    return pd.DataFrame(found[..., 0], parameters.index, list(months))


def _loadings(taus: np.ndarray, months: np.ndarray) -> np.ndarray:
    """By (..., maturity, beta)."""
    scaled = months[:, None] / 12 / taus[..., None, :]
    slopes = -np.expm1(-scaled) / scaled
    first = slopes[..., :1]
    return np.concatenate([np.ones_like(first), first, slopes - np.exp(-scaled)], axis=-1)


def fitted(months: np.ndarray, rates: np.ndarray) -> pd.DataFrame:
    """By least squares, for each row of rates. The betas are linear, so the search is over the taus
    alone; it has many local minima, so it starts from the best point in each part of a grid."""

    def misses(log_taus: np.ndarray) -> np.ndarray:
        basis = np.linalg.qr(_loadings(np.exp(log_taus), months)).Q
        given = rates[:, None, :, None]
        return (given - basis @ (basis.mT @ given))[..., 0]

    # The second is offset, since equal taus would make two loadings one.
    bands = np.split(_LOG_TAUS, _BANDS)
    starts = []
    for grid in (np.dstack(np.meshgrid(x, y + 0.09)).reshape(-1, 2) for x in bands for y in bands):
        starts.append(grid[(misses(grid[None]) ** 2).sum(axis=-1).argmin(axis=1)])
    point = np.stack(starts, axis=1)
    miss, damping = misses(point), np.full((*point.shape[:2], 1, 1), 1e-3)
    # Levenberg and Marquardt's steps, for all rows and starts at once; SciPy takes one at a time.
    for _ in range(_STEPS):
        slope = np.stack([(misses(point + 1e-6 * x) - miss) / 1e-6 for x in np.eye(2)], axis=-1)
        curvature = slope.mT @ slope
        curvature += (damping * curvature + 1e-18) * np.eye(2)
        step = np.linalg.solve(curvature, slope.mT @ miss[..., None])[..., 0]
        trial = np.clip(point - step, _LOG_TAUS[0] - 1, _LOG_TAUS[-1] + 1)
        tried = misses(trial)
        is_better = ((tried**2).sum(axis=-1) < (miss**2).sum(axis=-1))[..., None]
        point, miss = np.where(is_better, trial, point), np.where(is_better, tried, miss)
        damping = np.maximum(damping * np.where(is_better, 0.2, 8)[..., None], 1e-9)
    taus = np.exp(point[np.arange(len(rates)), (miss**2).sum(axis=-1).argmin(axis=1)])
    betas = np.linalg.pinv(_loadings(taus, months)) @ rates[..., None]
    return pd.DataFrame(np.hstack([betas[..., 0], taus]), columns=list(PARAMETERS))

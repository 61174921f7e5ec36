"""`residuals`: each period's data against their forecast from the periods before."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from pmcmc._support.arguments import changed_from_defaults
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.names import Units
from pmcmc._support.precision import in_float64
from pmcmc.analysis import bands, futures
from pmcmc.analysis.analysis import Analysis, Source, as_analysis
from pmcmc.data.settings import Data
from pmcmc.filters import predicting

_STATISTICS = ("mean", "sd", "residual", "pit")
_MOST_LAGS, _FEWEST_TO_TEST = 10, 10


class Residuals(NamedTuple):
    """`series` has a row a period, and for each series the forecast's `mean` and `sd`, the
    `residual` in those sds, and the `pit`: the chance of a value below the one seen.

    `checks` has a row a series. If the model is right, the PITs are `uniform`, and their Normal
    scores and the `squares` of those have no `autocorrelation`; the columns are p-values."""

    series: pd.DataFrame
    checks: pd.DataFrame


@in_float64
@cached_on_disk
def residuals(
    source: Source,
    *,
    data: Data | None = None,
    start: str | None = None,
    end: str | None = None,
    missing: str | Sequence[str] | None = None,
    units: Units | None = None,
    values: Mapping[str, Any] | None = None,
    draws: int | None = None,
    particles: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Residuals:
    """One-step residuals and probability integral transforms, with tests of them.

    They are exact in a linear model, and otherwise simulated from the filter. The arguments are
    those of `analyse`.
    """
    analysis = as_analysis(source, changed_from_defaults(residuals, locals()), Analysis)
    futures.require_sampleable(analysis.study, "A residual")
    return Residuals(*analysis.by_unit(_of_a_unit))


def _of_a_unit(analysis: Analysis) -> list[pd.DataFrame]:
    data, vectors = analysis.data[analysis.study.observed], analysis.summed_up.vectors
    seen = data.to_numpy()
    with np.errstate(all="ignore"):
        if analysis.is_linear:
            means, sds = analysis.for_each_set(_exact, None, None, None)
            found = bands.of_normals(means, sds, analysis.band)
            pit = special.ndtr((seen - means) / sds).mean(axis=0)
        else:
            each = analysis.for_each_set(_simulated, vectors[0], None, None)
            drawn = np.concatenate(each.swapaxes(1, 2))
            found = bands.of_draws(drawn, analysis.band)
            # A count's chance is spread evenly over its step, or it could not be uniform.
            ties = np.random.default_rng(analysis.seed).random(seen.shape) * (
                (drawn == seen).sum(0) + 1
            )
            pit = ((drawn < seen).sum(axis=0) + ties) / (np.isfinite(drawn).sum(axis=0) + 1)
        found["residual"] = np.where(found["sd"] > 0, (seen - found["mean"]) / found["sd"], np.nan)
    found["pit"] = np.where(np.isnan(found["residual"]), np.nan, pit)
    columns = bands.labels(series=list(data))
    checks = pd.DataFrame([_checks(x[~np.isnan(x)]) for x in found["pit"].T], columns)
    return [bands.framed(found, _STATISTICS, data.index, columns), checks]


def _checks(pits: np.ndarray) -> dict[str, float]:
    """By Kolmogorov and Smirnov's test, and Ljung and Box's."""
    names = "uniform", "autocorrelation", "squares"
    if len(pits) < _FEWEST_TO_TEST:
        return dict.fromkeys(names, np.nan)
    scores, count = special.ndtri(np.clip(pits, 1e-16, 1 - 1e-16)), len(pits)
    lags = np.arange(1, min(_MOST_LAGS, count // 5) + 1)

    def unrelated(values: np.ndarray) -> float:
        centred = values - values.mean()
        correlations = np.array([centred[k:] @ centred[:-k] for k in lags]) / (
            centred @ centred + 1e-300
        )
        return stats.chi2.sf(
            count * (count + 2) * np.sum(correlations**2 / (count - lags)), len(lags)
        )

    found = stats.kstest(pits, "uniform").pvalue, unrelated(scores), unrelated(scores**2)
    return dict(zip(names, map(float, found), strict=True))


def _exact(key: Any, model: Any, table: Any, *_: None) -> Any:
    return predicting.gaussian_steps(model, table)


def _simulated(key: Any, model: Any, table: Any, filtered: Any, *_: None) -> Any:
    return predicting.simulated_steps(key, model, filtered)

"""Comparing models by how they foresee each period from a posterior that has not seen it.

The method is that of Bürkner, Gabry and Vehtari (2020): the draws of one fit are weighed by each
later period's data, until Pareto smoothing says that the weights are too uneven and it must be
fitted again.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from pmcmc._support.arviz_bridge import MOST_SHAPE, Trace, pareto_smoothed
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError, require_count
from pmcmc._support.precision import in_float64
from pmcmc.analysis import scores
from pmcmc.data import series
from pmcmc.data.calendars import label
from pmcmc.studies import revisiting, sampling, updating
from pmcmc.studies.study import Study

_DRAWS, _PARTICLES = 1000, 1000


class Comparison(NamedTuple):
    """`table` has a row a model: its total `log_score`, its `difference` from the best with that
    one's `standard_error`, and its number of `fits`. `scores` has each period's, by model."""

    table: pd.DataFrame
    scores: pd.DataFrame


@in_float64
@cached_on_disk
def leave_future_out(
    *sources: Study | Trace, start: str | None = None, seed: int = 0, progress: bool = True
) -> Comparison:
    """One-step log scores of runs or studies on the same data, from `start` or else the middle.

    Each period is scored by the posterior given the periods before it. That takes one fit to the
    data before `start`, at the default settings, and more whenever its draws have grown stale.
    """
    require_count("The number of runs", len(sources), 1)
    require_count("seed", seed, 0)
    studies = list(map(revisiting.study_of, sources))
    first, *others = (x.data[x.observed] for x in studies)
    if not all(scores.are_alike(first, x) for x in others):
        raise InputError(
            "The models observe different data, so their scores cannot be compared. Fit all to the "
            "same series and dates."
        )
    times = first.index.get_level_values(-1).unique().sort_values()
    later = times[len(times) // 2 :]
    if start is not None:
        later = series.between(pd.DataFrame({"time": 0}, times), start, None).index
    if len(later) == len(times):
        raise InputError(f"No data lie before {label(later[0])}, to fit first. Give a later start.")
    names = [x.name for x in studies]
    names = [f"{x} ({i + 1})" if names.count(x) > 1 else x for i, x in enumerate(names)]
    found = [_scored(x, later, seed, progress) for x in studies]
    each = pd.DataFrame({name: x[0] for name, x in zip(names, found, strict=True)}, later)
    gaps = each.sub(each[each.sum().idxmax()], axis=0)
    columns = {"log_score": each.sum(), "difference": gaps.sum()}
    columns |= {"standard_error": gaps.std() * len(gaps) ** 0.5, "fits": [x[1] for x in found]}
    return Comparison(pd.DataFrame(columns).rename_axis("model"), each)


def _scored(study: Study, later: pd.Index, seed: int, progress: bool) -> tuple[list[float], int]:
    """And the number of fits."""
    found: list[float] = []
    fits, times, trace = 0, study.data.index.get_level_values(-1), None
    while len(found) < len(later):
        ahead, fits = later[len(found) :], fits + 1
        trace = fitted_to(study, times < ahead[0], trace, {"seed": seed + fits}, progress)
        sets = revisiting.parameter_sets(trace, study, {}, _DRAWS)
        terms = scores.by_draw(study, sets, _PARTICLES, seed)
        by_time = pd.DataFrame(terms.T, times).groupby(level=0).sum().loc[ahead].to_numpy()
        weights: Any = np.full(_DRAWS, -np.log(_DRAWS))
        for term, so_far in zip(by_time, by_time.cumsum(axis=0), strict=True):
            found.append(float(logsumexp(weights + term)))
            weights, shape = pareto_smoothed(so_far)
            if shape > MOST_SHAPE:
                break
    return found, fits


def fitted_to(
    study: Study, is_known: np.ndarray, last: Trace | None, given: dict[str, Any], progress: bool
) -> Trace:
    """The posterior given some rows, from the `last` one if there is one."""
    earlier = _before(study, is_known)
    if last is None:
        return sampling.run(earlier, given, progress=progress)
    return updating.posterior(last, earlier, given, progress=progress)


def _before(study: Study, is_known: np.ndarray) -> Study:
    """Later rows stay, empty, so that every fit has one program. A factor would still see them."""
    if study.family._has_factor:
        return dataclasses.replace(study, data=study.data[is_known])
    data = study.data.copy()
    data.loc[~is_known, study.observed] = np.nan
    return dataclasses.replace(study, data=data)

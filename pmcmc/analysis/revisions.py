"""How an update has changed a model's account of the past, and why."""

import dataclasses
import os

import numpy as np
import pandas as pd

from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError
from pmcmc._support.precision import in_float64
from pmcmc.analysis.analysis import Analysis
from pmcmc.studies import revisiting
from pmcmc.studies.run_folder import trace_of
from pmcmc.studies.study import Study

_PARTICLES = 2000


@in_float64
@cached_on_disk
def revisions(
    old: Trace | str | os.PathLike[str],
    new: Trace | str | os.PathLike[str],
    *,
    particles: int = _PARTICLES,
    seed: int = 0,
    progress: bool = True,
) -> pd.DataFrame:
    """Smoothed means in the old run's periods, with columns (state, part): `before` and `after`,
    each at its run's estimates, and their gap split in two. `data` is what the newer data do at the
    old parameters, and `parameters` is the rest. Where particles are used, `noise` is how far
    `after` moves with another seed."""
    before, after = (revisiting.study_of(trace_of(run)) for run in (old, new))
    is_later = before.data.index.isin(after.data.index).all()
    if (before.model, before.observed) != (after.model, after.observed) or not is_later:
        raise InputError(
            "The second run must have the first one's model, series and dates. Give a run, and "
            "then its update."
        )

    def means(study: Study, values: dict, seed: int) -> pd.DataFrame:
        point = dataclasses.replace(study, values=values)
        analysis = Analysis(point, particles=particles, seed=seed, progress=progress)
        (smoothed,) = analysis.by_unit(lambda unit: unit.summed_up.frames[1:2])
        noisy.append(analysis.by_unit(lambda unit: unit.summed_up.frames[2:])[0].shape[1] > 1)
        return smoothed.xs("mean", axis=1, level="statistic").loc[before.data.index]

    noisy: list[bool] = []
    first = means(_as_long_as(before, after), before.values, seed)
    between, last = (means(after, x.values, seed) for x in (before, after))
    parts = {"before": first, "after": last, "data": between - first, "parameters": last - between}
    if any(noisy):
        parts["noise"] = means(after, after.values, seed + 1) - last
    frame = pd.concat(parts, axis=1, names=["part"]).swaplevel(axis=1)
    return frame[[(name, part) for name in first for part in parts]]


def _as_long_as(before: Study, after: Study) -> Study:
    """With the later rows empty, one program and one set of random numbers serve both."""
    data = after.data.copy()
    data.loc[:, after.observed] = np.nan
    data.loc[before.data.index] = before.data
    return dataclasses.replace(after, data=data)

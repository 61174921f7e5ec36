"""How well each period's data were foreseen from those before."""

import dataclasses
import functools
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from pmcmc._support import arviz_bridge
from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import require_count
from pmcmc._support.precision import in_float64
from pmcmc.analysis.analysis import Analysis
from pmcmc.data.settings import Data, DataSection
from pmcmc.samplers.target import as_key, key_data
from pmcmc.samplers.workers import Workers
from pmcmc.studies import faulty_laws, likelihood, revisiting, shapes
from pmcmc.studies.record import record_of
from pmcmc.studies.study import Study
from pmcmc.studies.trace import data_of

_POSTERIOR_DRAWS, _POINTWISE_DRAWS, _REPEATS, _PARTICLES = 100, 500, 10, 1000


@in_float64
@cached_on_disk
def scores(
    source: Study | Trace,
    *,
    data: Data | None = None,
    start: str | None = None,
    end: str | None = None,
    draws: int | None = None,
    particles: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """One-step predictive `log_score` by period, with its Monte Carlo `standard_error`.

    The density is averaged over `draws` from a run's posterior, or taken at a study's values.
    Periods beyond the run's own sample, given by `data` or `end`, are scored out of sample.
    """
    count = revisiting.draw_count(source, draws, _POSTERIOR_DRAWS)
    require_count("particles", particles, 2, likelihood.MOST_PARTICLES)
    require_count("seed", seed, 0)
    study = revisiting.study_of(source)
    sets = revisiting.parameter_sets(source, study, {}, count)
    table = revisiting.data_for(study, data, DataSection(start=start, end=end))
    return _scores(dataclasses.replace(study, data=table), sets, particles, seed)


def of_an_analysis(analysis: Analysis) -> pd.DataFrame:
    return _scores(analysis.study, analysis.sets, _PARTICLES, analysis.seed)


@in_float64
def by_draw(study: Study, sets: list[dict[str, Any]], particles: int, seed: int) -> np.ndarray:
    """Each period's log density given those before it, by (set, period)."""
    # Twisted particles have seen the future, which would make each score noisy.
    choice = likelihood.choose(study, proposal="one-step")
    if choice.has_particles:
        faulty_laws.warn_of_faults(study, sets)
    data, keys = study.data.to_numpy(), key_data(np.random.default_rng(seed), len(sets))

    def task(job: tuple[Any, Any]) -> np.ndarray:
        return np.asarray(_terms(*job, data, study.family, choice, particles))

    return np.array(
        Workers(cores=study.cores).map_compiling_once(task, zip(keys, sets, strict=True))
    )


@functools.partial(jax.jit, static_argnums=(3, 4, 5))
def _terms(key: Any, values: Any, data: Any, family: Any, choice: Any, particles: int) -> Any:
    return choice.run(as_key(key), *family.build(values, data), particles).log_predictive


def _scores(study: Study, sets: list[dict[str, Any]], particles: int, seed: int) -> pd.DataFrame:
    each, table = (
        by_draw(study, sets * (1 if len(sets) > 1 else _REPEATS), particles, seed),
        study.data,
    )
    score = logsumexp(each, axis=0) - np.log(len(each))
    with np.errstate(invalid="ignore"):
        error = np.exp(each - score).std(axis=0, ddof=1) / np.sqrt(len(each))
    frame = pd.DataFrame({"log_score": score, "standard_error": error}, table.index)
    return frame.where(table[study.observed].notna().any(axis=1), axis=0)


@in_float64
@cached_on_disk
def pointwise(
    trace: Trace, *, draws: int | None = None, particles: int = 1000, seed: int = 0
) -> Trace:
    """A copy of a run with ArviZ's `log_likelihood`: for each draw, each period's log density given
    those before it. An exact filter takes every draw by default, and any other about 500."""
    require_count("particles", particles, 2, likelihood.MOST_PARTICLES)
    require_count("seed", seed, 0)
    record, study, groups = record_of(trace), revisiting.study_of(trace), arviz_bridge.groups(trace)
    posterior = arviz_bridge.group(trace, "posterior")
    total = posterior.sizes["chain"] * posterior.sizes["draw"]
    draws = (_POINTWISE_DRAWS if record.particles else total) if draws is None else draws
    require_count("draws", draws, 1)
    thinned = posterior.isel(draw=slice(None, None, max(total // draws, 1)))
    rows = shapes.by_row({name: np.concatenate(thinned[name].to_numpy()) for name in study.priors})
    terms = by_draw(study, [study.values | x for x in rows], particles, seed)
    time = groups["observed_data"][study.observed[0]]
    values = ("chain", "draw", *time.dims), terms.reshape(thinned.sizes["chain"], -1, len(time))
    coordinates = {"chain": thinned["chain"], "draw": thinned["draw"], **time.coords}
    name = study.observed[0] if len(study.observed) == 1 else "data"
    return arviz_bridge.from_groups(
        groups | {"log_likelihood": xr.Dataset({name: values}, coordinates)}
    )


def as_frame(trace: Trace) -> pd.DataFrame:
    """What `pointwise` adds, with a row for each chain, draw and period."""
    (terms,) = arviz_bridge.group(pointwise(trace), "log_likelihood").values()
    chains, draws = (terms[x].to_numpy() + 1 for x in ("chain", "draw"))
    rows = [(x, y) for x in chains for y in draws]
    each = pd.DataFrame(np.concatenate(terms.to_numpy()).T, data_of(trace).index).items()
    return pd.concat([x for _, x in each], keys=rows, names=[".chain", ".iteration"]).to_frame(
        "log_likelihood"
    )


def are_alike(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-9, atol=0, equal_nan=True)

"""`real_time`: each period's estimates and forecasts from the data that were known then."""

import functools
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError, require_count
from pmcmc._support.precision import in_float64
from pmcmc.analysis import accuracy, bands, futures, vintages
from pmcmc.analysis.analysis import Analysis, as_fitted
from pmcmc.analysis.vintages import Vintage
from pmcmc.data import series
from pmcmc.data.calendars import label
from pmcmc.filters import naming, simulation
from pmcmc.samplers import arrays
from pmcmc.samplers.target import as_key, key_data
from pmcmc.samplers.workers import Workers
from pmcmc.state_space.model import from_period
from pmcmc.studies import revisiting
from pmcmc.studies.run_folder import trace_of

_PATHS, _PARTICLES, _ROWS_AT_ONCE = 3000, 300, 12
_STATISTICS = ("mean", "lower", "upper")


class RealTime(NamedTuple):
    """Frames with a row a period. `states` has columns (state, vintage, statistic): filtered in
    `real_time`, and at `today`'s parameters. `parameters` are each period's estimates or posterior
    means. `forecasts` made in each period have columns (horizon, series, statistic).

    `scores` has a row for each horizon and series: the model's `rmse` and a `random_walk`'s, the
    `diebold_mariano` statistic, which is negative where the model does better, its `p_value`, and
    the `coverage` of the bands."""

    states: pd.DataFrame
    parameters: pd.DataFrame
    forecasts: pd.DataFrame
    scores: pd.DataFrame


@in_float64
@cached_on_disk
def real_time(
    run: Trace | str | os.PathLike[str],
    *,
    start: str | None = None,
    horizons: Sequence[int] = (1, 3, 6, 12),
    band: float = 0.9,
    seed: int = 0,
    progress: bool = True,
) -> RealTime:
    """From `start`, or else the middle of the sample, the run is made again for each period on the
    data up to then. A maximum is climbed to each time, and its bands leave the parameters out. A
    posterior is updated whenever its draws have grown stale, which takes far longer."""
    trace, steps = trace_of(run), tuple(sorted(set(np.ravel(horizons).tolist())))
    require_count("The number of horizons", len(steps), 1)
    for step in steps:
        require_count("A horizon", step, 1, 120)
    if (study := revisiting.study_of(trace)).family.panel:
        raise InputError("A panel has no real-time history here. Use pmcmc.leave_future_out.")
    futures.require_sampleable(study, "A forecast")
    times = study.data.index
    first = len(times) // 2
    if start is not None:
        first = len(times) - len(series.between(study.data, start, None))
    if study.data[study.observed].iloc[: first + 1].count().sum() <= 2 * len(study._space):
        raise InputError(f"Too few data lie before {label(times[first])}. Give a later start.")
    analysis = as_fitted(trace, band=band, seed=seed, progress=progress)
    rows, rng = np.arange(first, len(times)), np.random.default_rng(seed)
    each = vintages.of(trace, study, rows, seed, progress)
    named, ahead, values = arrays.joined([_summed_up(analysis, x, steps, rng) for x in each])
    count = len(analysis.sets)
    now = Vintage(rows, analysis.sets, np.full((len(rows), count), 1 / count))
    today, names = _summed_up(analysis, now, (), rng)[0], analysis.about(_names)

    def framed(found: Any, **levels: Any) -> pd.DataFrame:
        return bands.framed(found, _STATISTICS, times[rows], bands.labels(**levels))

    both = {x: np.stack([named[x], today[x]], axis=-1) for x in _STATISTICS}
    forecasts = framed(ahead, horizon=steps, series=study.observed)
    return RealTime(
        framed(both, state=names, vintage=["real_time", "today"]),
        pd.DataFrame(values, times[rows], pd.Index(study._labels, name="parameter")),
        forecasts,
        accuracy.scored(forecasts, study.data),
    )


def _names(model: Any) -> list[str]:
    size = len(naming.state_names(model))
    return list(naming.by_name(model, jnp.zeros((1, 1, size))))


def _summed_up(
    analysis: Analysis, vintage: Vintage, steps: tuple[int, ...], rng: np.random.Generator
) -> tuple[Any, Any, np.ndarray]:
    """With a row for each of the vintage's: the statistics of states and of forecasts, and the
    parameters' means."""
    study, count = analysis.study, len(vintage.sets)
    kept = 2 * -(-_PATHS // (2 * count))
    effort = analysis.effort._replace(particles=max(kept, _PARTICLES), kept=kept, smooth=False)
    fixed = study.family, analysis.filtering(), effort, steps
    size = min(len(vintage.rows), _ROWS_AT_ONCE) if count == 1 else _ROWS_AT_ONCE
    size = size if steps else len(vintage.rows)
    found = []
    for at in range(0, len(vintage.rows), size):
        rows = np.resize(vintage.rows[at : at + size], size)

        def task(job: tuple[Any, Any], rows: np.ndarray = rows) -> Any:
            return jax.device_get(_from_rows(*job, study.data.to_numpy(), rows, *fixed))

        jobs = zip(key_data(rng, count), vintage.sets, strict=True)
        drawn = arrays.stacked(Workers(cores=study.cores).map_compiling_once(task, jobs))
        for i, weights in enumerate(vintage.weights[at : at + size]):
            # Systematic resampling, which leaves even weights as they are.
            picks = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)
            picks = np.minimum(picks, count - 1)
            found.append(
                [bands.of_draws(np.concatenate(x[picks, i]), analysis.band) for x in drawn]
            )
    elements = np.array([study._space.elements(each) for each in vintage.sets])
    return *arrays.stacked(found), vintage.weights @ elements


@functools.partial(jax.jit, static_argnums=(4, 5, 6, 7))
def _from_rows(
    key: Any,
    values: Any,
    data: Any,
    rows: Any,
    family: Any,
    filtering: Any,
    effort: Any,
    steps: Any,
) -> tuple[Any, Any]:
    """Named states by (row, draw, name), and later series by (row, draw, step, series)."""
    keys, longest = jax.random.split(as_key(key), len(rows) + 1), max(steps, default=0)
    model, table = family.build(values, data)
    vectors = filtering(keys[0], model, table, effort)
    named = jnp.stack(list(naming.by_name(model, vectors).values()), axis=-1)[rows]
    padded = jnp.pad(data, ((0, longest), (0, 0)), mode="edge")

    def onward(origin: tuple[Any, Any]) -> Any:
        known = family._foreseen(jax.lax.dynamic_slice_in_dim(padded, origin[1], longest + 1))
        later = from_period(family.build(values, known)[0], 1)
        drawn = simulation.futures(origin[0], later, vectors[origin[1]], longest)[1]
        return drawn[np.array(steps) - 1].swapaxes(0, 1)

    return named, jax.lax.map(onward, (keys[1:], rows)) if steps else named[..., :1]

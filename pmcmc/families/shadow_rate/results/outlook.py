"""What the model expects from each month on: short rates, lift-off and later yields."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from threadpoolctl import threadpool_limits

from pmcmc._support.errors import InputError, require_count
from pmcmc._support.precision import in_float64
from pmcmc._support.progress import showing_progress
from pmcmc.analysis import bands
from pmcmc.analysis.analysis import Source
from pmcmc.data import windows
from pmcmc.families.common.forecasts import duration, maturity, whole_months
from pmcmc.families.shadow_rate.equations import expectations
from pmcmc.families.shadow_rate.equations.model import ShadowRateModel, shadow_rate
from pmcmc.families.shadow_rate.kalman_states import kalman_fit
from pmcmc.families.shadow_rate.results.history import (
    History,
    evaluate,
    summarised,
    with_every_band,
)
from pmcmc.samplers.climbing import in_threads
from pmcmc.samplers.workers import Workers
from pmcmc.state_space.model import from_period
from pmcmc.studies.files import as_number

LONGEST_WAIT = 180
_AHEAD, _DRAWS_FOR_BANDS = (3, 12, 24, 60, 120), 800
_PATHS_AT_ONE_POINT, _PATHS_A_DRAW, _SHORTEST_SAMPLE = 4000, 400, 36


@in_float64
def term_premia(source: Source, months: Sequence[int] = (24, 120)) -> pd.DataFrame:
    """Fitted yields, the average short rate that is expected over their life, and the difference
    (Wu and Xia's Figure 9). The bands allow for the parameters, at a maximum too."""
    history, chosen = History.of(source), whole_months(months)
    compute = functools.partial(_split, months=chosen)
    found = with_every_band(history, lambda x: evaluate(x, compute, _DRAWS_FOR_BANDS))
    labels = bands.labels(months=chosen, series=["yield", "expected_short_rate", "term_premium"])
    return bands.framed(found, list(found), history.dates, labels)


def _split(model: ShadowRateModel, path: Array, months: tuple[int, ...]) -> Array:
    fitted = model.yields(months, model.policy, path)
    expected = expectations.average_short_rate(model, months, path)
    return jnp.stack([fitted, expected, fitted - expected], axis=-1)


@in_float64
def latest(source: Source, months: Sequence[int] = (24, 60, 120)) -> pd.DataFrame:
    """The last period's shadow rate, term premia and expected short rates, with bands that allow
    for the parameters, and each one's `change` since the period before."""
    history, chosen = History.of(source), whole_months(months)

    def compute(whole: ShadowRateModel, path: Array) -> Array:
        model, path = from_period(whole, -2), path[-2:]
        expected = expectations.short_rates(model, np.array(_AHEAD), None, path)
        return jnp.column_stack([shadow_rate(path), _split(model, path, chosen)[..., 2], expected])

    found = with_every_band(history, lambda x: evaluate(x, compute, 4000))
    names = ["shadow rate", *(f"{maturity(n)} term premium" for n in chosen)]
    names += [f"short rate expected in {duration(n)}" for n in _AHEAD]
    change = found["estimate"][-1] - found["estimate"][0]
    columns = {name: x[-1] for name, x in found.items()} | {"change": change}
    return pd.DataFrame(columns, pd.Index(names, name="measure"))


@in_float64
def lift_off_horizon(source: Source, threshold: float | None = None, stay: int = 6) -> pd.DataFrame:
    """The median months, under the risk-neutral measure, until the shadow rate is above `threshold`
    and stays there for `stay` months (Kortela's Figure 5). The threshold is zero, or a bound above
    that. A wait of 180 months means at least that."""
    history = History.of(source)
    require_count("stay", stay, 1, 120)
    given = None if threshold is None else as_number(threshold, "The threshold")
    paths = _PATHS_A_DRAW if history.has_bands else _PATHS_AT_ONE_POINT

    def compute(model: ShadowRateModel, path: Array) -> Array:
        level = jnp.maximum(model.level, 0) if given is None else 0 * model.level + given
        key = jax.random.key(history.seed)
        return expectations.median_wait(key, model, path, level, stay, LONGEST_WAIT, paths)

    return summarised(history, evaluate(history, compute, 50), series=["months_to_lift_off"])


@in_float64
@threadpool_limits.wrap(limits=1, user_api="blas")
def out_of_sample(
    source: Source, until: str = "2010-12", horizons: Sequence[int] = (6, 12), starts: int = 4
) -> pd.DataFrame:
    """Root mean square errors in basis points of the model's forecasts and a random walk's
    (Kortela's Table 3). The model is estimated by maximum likelihood on the data to `until`, and
    forecasts from that month and each later one."""
    history, leads = History.of(source), whole_months(horizons, "horizon")
    require_count("starts", starts, 1, 10_000)
    study = dataclasses.replace(history.study, values=history.sets[0])
    if history.form.row_months != 1:
        raise InputError("This table is for monthly data. Use pmcmc.real_time.")
    last = windows.limit(until, "last month of estimation", 12)
    known = int(np.sum(history.dates <= last))
    if not study.priors or not _SHORTEST_SAMPLE <= known <= len(history.dates) - leads[-1]:
        raise InputError(
            f"Forecasts out of sample need parameters to estimate, {_SHORTEST_SAMPLE} months of "
            f"data up to {until} and {leads[-1]} after it, but the data cover {study.period}. "
            "Choose another `until`."
        )
    early = dataclasses.replace(study, data=study.data.iloc[:known])
    problem = early.family.maximiser(early)
    with showing_progress(history.progress) as display, in_threads():
        display.begin(f"Estimating up to {until}", starts)
        summit = problem.summits(problem.starts(starts, history.seed), Workers(display))[0]
    values = study.values | problem.parameters(summit.point)
    fit, data = kalman_fit(study, values), study.data[list(history.form.series)]

    @jax.jit
    def forecasts(values: dict[str, Any]) -> list[Array]:
        model = study.build(values)[0]
        return [expectations.observed_later(model, n, fit.mean, fit.covariance) for n in leads]

    columns = {}
    for lead, expected in zip(leads, forecasts(values), strict=True):
        later = data.shift(-lead).where(data.notna())
        for name, guess in (("model", np.asarray(expected)), ("random_walk", data)):
            columns[lead, name] = 100 * ((later - guess).iloc[known - 1 :] ** 2).mean() ** 0.5
    return pd.DataFrame(columns).rename_axis(index="series", columns=["horizon", "forecaster"])

"""Any model's future from its last states, free or given the path of some series."""

import dataclasses
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError, InputWarning, require_count, warn
from pmcmc._support.precision import in_float64
from pmcmc.analysis import bands, scenarios
from pmcmc.data.calendars import label
from pmcmc.filters import naming, predicting, simulation, state_draws
from pmcmc.filters.kalman import Moments
from pmcmc.filters.particle import require_skippable
from pmcmc.state_space.model import from_period
from pmcmc.studies import cautions, faulty_laws
from pmcmc.studies.study import Study

if TYPE_CHECKING:
    from pmcmc.analysis.analysis import Analysis

_PATHS, _MOST_STORED = 20_000, 200_000_000
_STATISTICS = ("mean", "sd", "lower", "median", "upper")


@dataclasses.dataclass(frozen=True, eq=False)
class Forecast:
    """Of the observed `series`, with their errors, and of the `states` and outputs. Rows are steps
    after the period `origin`, and columns are (series, statistic). `paths` has the simulated series
    by (path, step), and `given` names those whose path was given."""

    series: pd.DataFrame
    states: pd.DataFrame
    origin: str
    paths: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    given: tuple[str, ...] = ()

    def _repr_html_(self) -> str:
        return self.series.to_html(float_format="{:.5g}".format)


def paths_for(given: int | None, numbers_a_path: int) -> int:
    most = _MOST_STORED // numbers_a_path
    paths = min(_PATHS, most) if given is None else given
    require_count("paths", paths, 100, most)
    return paths


@in_float64
def require_sampleable(study: Study, what: str) -> None:
    unit = study._units[0]
    try:
        jax.eval_shape(
            lambda x: simulation.simulate(jax.random.key(0), unit.build(x)[0], 1), unit.values
        )
    except Exception as error:  # Filtering needs only a density, so anything may be lacking here.
        raise InputError(
            f"{what} must draw from each of the laws of {study.model}, and cannot "
            f"({type(error).__name__}: {error}). Give it an observation that can be sampled."
        ) from error


def can_forecast(study: Study) -> bool:
    """With nothing given."""
    try:
        require_sampleable(study, "")
        scenarios.rows(pd.DataFrame(), study, 1)
    except InputError:
        return False
    return True


def forecast(analysis: "Analysis", rows: pd.DataFrame, horizon: int, paths: int | None) -> Forecast:
    """`rows` continue the data. Any beyond the horizon still bear on the steps before it."""
    study, last = analysis.study, analysis.summed_up.last
    given = rows[study.observed].to_numpy()
    each = -(-paths_for(paths, len(rows) * (rows.shape[1] + last.shape[2])) // len(analysis.sets))
    data, cells = np.vstack([analysis.data, rows]), np.flatnonzero(~np.isnan(given))
    if analysis.is_linear:
        found = _exact(analysis, data, given, cells, each)
    elif len(cells):
        found = _by_smoothing(analysis, data, given, each)
    else:
        found = _free(analysis, data, len(rows), each)
    series, states, drawn = found
    steps = rows.index[:horizon]

    def frame(named: Any) -> pd.DataFrame:
        statistics = {name: bands.of_any(x, analysis.band) for name, x in named}
        frames = {x: bands.framed(y, _STATISTICS, rows.index) for x, y in statistics.items()}
        return pd.concat(frames, axis=1, names=["series"]).iloc[:horizon]

    drawn = drawn[:, :horizon].swapaxes(1, 2).reshape(-1, len(study.observed))
    index = bands.labels(path=range(1, len(drawn) // horizon + 1), step=steps)
    return Forecast(
        frame(zip(study.observed, series, strict=True)),
        frame(states.items()),
        label(analysis.data.index[-1]),
        pd.DataFrame(drawn, index, study.observed),
        tuple(name for name in study.observed if rows[name].notna().any()),
    )


def _exact(analysis: "Analysis", data: Any, given: Any, cells: Any, paths: int) -> Any:
    """The laws of the series and of the states, and the paths by (set, step, path, series)."""
    analysis.require_known_end()
    last, count = analysis.summed_up.vectors, given.shape[1]
    mean, sd, drawn, states = analysis.for_each_set(
        _gaussian, last, (given, cells), paths, data=data
    )
    misses = np.abs(mean[..., :count] - given)
    if (
        misses > 1e-6 * (np.abs(given) + analysis.data[analysis.study.observed].std().to_numpy())
    ).any():
        raise InputError(
            "The given path is impossible in this model, which has too few shocks and errors to "
            "meet it. Leave a series or a step free."
        )
    return [(mean[..., i], sd[..., i]) for i in range(count)], states, drawn


def _gaussian(key: Any, model: Any, table: Any, last: Moments, shared: Any, paths: int) -> Any:
    later, count = from_period(model, len(table) - len(shared[0])), table.shape[1]
    mean, sd, drawn = predicting.gaussian_futures(key, later, last, shared[0], shared[1], paths)
    both = jax.numpy.stack([mean, sd], axis=1)[..., count:]
    states: Any = naming.by_name(later, both, drawn[..., count:])
    states.update((x, tuple(states[x].T)) for x in naming.state_names(model) if x)
    return mean, sd, drawn[..., :count], states


def _free(analysis: "Analysis", data: Any, horizon: int, paths: int) -> Any:
    last = analysis.summed_up.last
    picks = np.resize(np.random.default_rng(0).permutation(last.shape[1]), paths)
    series, states, faults = analysis.for_each_set(
        _simulated, last[:, picks], None, horizon, data=data
    )
    if lost := np.isnan(series).any(axis=(1, 3)).mean():
        fault = faulty_laws.in_simulations(analysis.study, faults, analysis.sets)
        warn(
            f"{lost:.2%} of the paths end in NaN, and are left out from there. {fault}",
            InputWarning,
        )
    return np.moveaxis(series, -1, 0), states, series


def _simulated(key: Any, model: Any, table: Any, states: Any, _: None, horizon: int) -> Any:
    later = from_period(model, len(table) - horizon)
    vectors, series, faults = simulation.futures(key, later, states, horizon)
    return series, naming.by_name(later, vectors), faults


def _by_smoothing(analysis: "Analysis", data: Any, given: Any, paths: int) -> Any:
    """The given values are more data, through which the model's own smoother runs."""
    study, effort = analysis.study, analysis.effort._replace(kept=min(paths, analysis.particles))
    jax.eval_shape(lambda x: require_skippable(study.build(x)[0], given), study.values)
    found = analysis.for_each_set(_smoothed, None, None, (effort, len(given)), data=data)
    series, states, log_density, effective = found
    steps = pd.Index([f"step {i + 1}" for i in range(len(given))])
    if not (is_met := np.isfinite(log_density).all(axis=0)).all():
        raise InputError(
            f"No particle could meet the given path at {steps[is_met.argmin()]}. "
            "Check that the model can produce it, or use more particles."
        )
    cautions.warn_of_few_paths(steps, effective.sum(axis=0))
    return np.moveaxis(series, -1, 0), states, series


def _smoothed(key: Any, model: Any, table: Any, _: None, __: None, settings: Any) -> Any:
    (effort, horizon), keys = settings, jax.random.split(key)
    draws, later = (
        state_draws.vector_draws(keys[0], model, table, effort),
        from_period(model, -horizon),
    )
    paths = draws.smoothed[-horizon - 1 :]
    series = predicting.series_given(keys[1], later, paths, table[-horizon:])
    checks = draws.log_density[-horizon:], draws.effective_paths[-horizon:]
    return series, naming.by_name(later, paths[1:]), *checks

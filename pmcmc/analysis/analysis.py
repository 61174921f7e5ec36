"""The parameters, data and filtered states that all of a run's results share."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np
import pandas as pd

from pmcmc._support.arguments import changed_from_defaults, without_none
from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError, require_count, require_known
from pmcmc._support.names import Units
from pmcmc._support.precision import in_float64
from pmcmc._support.progress import showing_progress
from pmcmc.analysis import bands, futures, scenarios
from pmcmc.data.calendars import label
from pmcmc.data.settings import Data, DataSection
from pmcmc.filters import naming
from pmcmc.filters.state_draws import Effort, Named, filtered_vectors, named_draws
from pmcmc.samplers import arrays
from pmcmc.samplers.target import as_key, key_data
from pmcmc.samplers.workers import Workers
from pmcmc.state_space.linear import LinearGaussianModel
from pmcmc.studies import cautions, faulty_laws, likelihood, revisiting
from pmcmc.studies.files import as_number
from pmcmc.studies.study import UNIT, Study

_KEPT, _KEPT_WHOLE = 10_000, 4000
# The smoother stores every particle of every period, at about 100 bytes each.
_MOST_STORED = 40_000_000
_STATISTICS = ("mean", "median", "lower", "upper")


class Summed(NamedTuple):
    """`frames` are what `states` returns. The others are those of `Named`, for each set."""

    frames: tuple[pd.DataFrame, ...]
    last: np.ndarray
    vectors: Any


class Analysis:
    """Made by `pmcmc.analyse`. `values` are the parameters of each estimate, and `sets` are draws
    from the posterior, or those values alone. `data` are the periods that it covers."""

    usual_draws: ClassVar[int] = 60
    # For each of many draws, and at one point.
    usual_particles: ClassVar[tuple[int, int]] = 1000, 10_000
    usual_horizon: ClassVar[int] = 12
    # The arguments that a family adds, and what to say of a run that is not the family's.
    own_options: ClassVar[tuple[str, ...]] = ()
    refusal: ClassVar[str] = ""
    # Whether its results are of the model and the dates that were fitted.
    is_as_fitted: ClassVar[bool] = True

    def __init__(
        self,
        source: Study | Trace,
        *,
        data: Data | None = None,
        values: Mapping[str, Any] | None = None,
        smoothed: bool = False,
        draws: int | None = None,
        particles: int | None = None,
        band: float = 0.9,
        seed: int = 0,
        progress: bool = True,
        **window: Any,
    ) -> None:
        count = revisiting.draw_count(source, draws, self.usual_draws)
        require_count("seed", seed, 0)
        if not 0 < as_number(band, "The band") < 1:
            raise InputError(f"The band is {band:g}, but must be a probability, such as 0.9.")
        self.source, self.has_draws, self.smoothed = source, count > 0, smoothed
        self.is_posterior = self.has_draws and not revisiting.is_maximum(source)
        self.band, self.seed, self.progress = band, seed, progress
        study = revisiting.study_of(source)
        self.values = revisiting.parameter_sets(source, study, values or {}, 0)[0]
        self.sets = [self.values]
        if count:
            self.sets = revisiting.parameter_sets(source, study, values or {}, count)
        self.data = revisiting.data_for(study, data, DataSection().changed(window))
        self.study = dataclasses.replace(study, data=self.data, values=self.values)
        self.is_linear = issubclass(study.family.model, LinearGaussianModel)
        usual = self.usual_particles[len(self.sets) == 1]
        longest = max(len(unit.data) for unit in self.study._units)
        self.particles = particles_for(1 if self.is_linear else longest, particles, usual)
        study.family.warn_of_data(self.study)

    @classmethod
    @cached_on_disk
    def of(cls, source: Any) -> Self:
        """For a family's results, which take a run, a study or an analysis."""
        if class_for(source) is not cls:
            raise InputError(cls.refusal)
        return source if isinstance(source, cls) else cls(source)

    @classmethod
    def to_forecast(cls, source: Study | Trace, **options: Any) -> Self:
        return cls(source, **options)

    def __repr__(self) -> str:
        kind = "smoothed" if self.smoothed else "filtered"
        return f"{self.study.title}\n{kind} states {self.where}, {self.study.period}"

    @property
    def where(self) -> str:
        kind = "posterior draws" if self.is_posterior else "draws about the maximum"
        return f"over {len(self.sets)} {kind}" if self.has_draws else "at one point"

    @functools.cached_property
    def _units(self) -> list["Analysis"]:
        """One for each unit of a panel."""
        found = []
        for number, study in enumerate(self.study._units):
            unit, own = copy.copy(self), {UNIT: study.values[UNIT]}
            unit.study, unit.data, unit.seed = (
                study,
                study.data,
                self.seed * len(self.data) + number,
            )
            unit.values, unit.sets = self.values | own, [each | own for each in self.sets]
            found.append(unit)
        return found

    def by_unit(
        self, frames_of: Callable[["Analysis"], Sequence[pd.DataFrame]]
    ) -> list[pd.DataFrame]:
        """For a panel, each unit's frames are put end to end."""
        if not (panel := self.study.family.panel):
            return list(frames_of(self))
        kinds = zip(*map(frames_of, self._units), strict=True)
        return [pd.concat(each, keys=panel.units, names=[panel.name]) for each in kinds]

    def about(self, question: Callable[[Any], Any]) -> Any:
        return likelihood.about(self.study, question)

    @functools.cached_property
    def effort(self) -> Effort:
        # A state of many elements leaves room for fewer draws.
        room = _MOST_STORED // (len(self.data) * max(len(self.about(naming.state_names)) // 4, 1))
        kept = min(self.particles, max(min(_KEPT, room) // len(self.sets), 1))
        kind = "laplace" if likelihood.allowed_filters(self.study)[0] == "laplace" else None
        return Effort(
            self.particles, kept, True, min(kept, -(-_KEPT_WHOLE // len(self.sets))), kind
        )

    @functools.cached_property
    def summed_up(self) -> Summed:
        found = self._filtered(self.sets, self.effort, self.seed)
        if not self.is_linear:
            faulty_laws.warn_of_faults(self.study, self.sets)
        diagnostics = self._diagnosed(found, True).dropna(axis=1, how="all")
        return Summed((*map(self._banded, found[:2]), diagnostics), found.last, found.vectors)

    def require_known_end(self) -> None:
        if self.is_linear and not np.isfinite(self.summed_up.last).all():
            raise InputError(
                "The data leave a diffuse element of the state unknown, so its future has no law. "
                "Give it a finite initial variance, or use more data."
            )

    def for_each_set(
        self, function: Callable[..., Any], own: Any, shared: Any, fixed: Any, data: Any = None
    ) -> Any:
        """`function(key, model, observations, own, shared, fixed)`, compiled for what is `fixed`.
        `own` and the results have a row for each set."""
        data, family = self.data.to_numpy() if data is None else data, self.study.family
        keys = key_data(np.random.default_rng([self.seed, 1]), len(self.sets))

        def task(i: int) -> Any:
            given = keys[i], self.sets[i], data, arrays.rows(own, i), shared
            return jax.device_get(_compiled(*given, function, family, fixed))

        workers = Workers(cores=self.study.cores)
        return arrays.stacked(workers.map_compiling_once(task, range(len(self.sets))))

    def forecast(self, horizon: int, paths: int | None, months: Any = None) -> Any:
        return self.forecast_given(None, horizon, paths, months)

    def scenario(
        self, given: Any, bound: float | None, horizon: int | None, paths: int | None, months: Any
    ) -> Any:
        if bound is not None:
            raise InputError(f"{self.study.model} has no lower bound. Leave bound out.")
        return self.forecast_given(given, horizon, paths, months)

    def latest(self) -> pd.DataFrame:
        """A row for each state in the last period, with its `change` since the one before."""

        def rows(unit: Analysis) -> list[pd.DataFrame]:
            last = unit.summed_up.frames[0].iloc[-2:].rename(columns={"mean": "estimate"})
            found = last.iloc[-1].unstack(sort=False)[["estimate", "lower", "upper"]]
            change = last.xs("estimate", axis=1, level="statistic").diff().iloc[-1]
            return [found.assign(change=change)]

        return self.by_unit(rows)[0]

    def filtering(self) -> Callable[..., Any]:
        """What gives the filtered states that its results rest on, as `filtered_vectors` does."""
        return filtered_vectors

    def forecast_given(
        self, given: Any, horizon: int | None, paths: int | None, months: Any
    ) -> futures.Forecast:
        if months is not None:
            cause = (
                "a forecast with a given path is of the data's series"
                if given is not None
                else f"{self.study.model} has none"
            )
            raise InputError(f"months are maturities, and {cause}. Leave it out.")
        futures.require_sampleable(self.study, "A forecast")
        each = scenarios.read(given, self.study)
        last = int(max(max(x.index, default=0) for x in each))
        has_covariates = any(name in x for x in each for name in self.study.family.covariates)
        steps = horizon or max(last, 1 if has_covariates else Analysis.usual_horizon)
        require_count("The given path's last step", last, 0, 1200)
        pairs = zip(each, self.study._units, strict=True)
        rows = iter([scenarios.rows(x, unit, max(steps, last)) for x, unit in pairs])
        found: list[futures.Forecast] = []

        def frames(unit: Analysis) -> list[pd.DataFrame]:
            found.append(futures.forecast(unit, next(rows), steps, paths))
            return [found[-1].series, found[-1].states, found[-1].paths]

        series, states, drawn = self.by_unit(frames)
        origin = found[0].origin if len({x.origin for x in found}) == 1 else "each unit's last"
        names = tuple(dict.fromkeys(name for x in found for name in x.given))
        return futures.Forecast(series, states, origin, drawn, names)

    def state_draws(
        self,
        sets: list[dict[str, Any]],
        kept: int,
        seed: Any,
        elements: Callable[[dict[str, np.ndarray]], list[np.ndarray]],
        stored: int | None = None,
        stage: str = "Filtering and smoothing",
    ) -> np.ndarray:
        """Filtered or smoothed, by (set, period, draw, element). The draws are in random order, so
        that costly results can take a few, and only so many are `stored`."""
        order = np.random.default_rng(self.seed).permutation(kept)[:stored]

        def condense(found: Named) -> Named:
            chosen = elements(found.smoothed if self.smoothed else found.filtered)
            return found._replace(filtered=np.stack(chosen, axis=-1)[:, order], smoothed=None)

        found = self._filtered(
            sets, Effort(self.particles, kept, self.smoothed), seed, stage, condense
        )
        self._diagnosed(found, self.smoothed)
        return found.filtered

    def _filtered(
        self,
        sets: list[dict[str, Any]],
        effort: Effort,
        seed: Any,
        stage: str = "Filtering and smoothing",
        condense: Callable[[Named], Named] = lambda found: found,
    ) -> Named:
        """For each set of parameters, along a first axis."""
        study = self.study

        def task(job: tuple[np.ndarray, dict[str, Any]]) -> Named:
            found = jax.device_get(_named_draws(*job, self.data.to_numpy(), study.family, effort))
            if not np.isfinite(found.log_density).all():
                study.family.require_possible(study, job[1])
                period = label(self.data.index[np.argmin(np.isfinite(found.log_density))])
                cure = faulty_laws.in_a_filter(study, [job[1]]) or (
                    f"Check the parameters and the data, or skip it with --missing {period}."
                )
                raise InputError(f"In {period} every particle had zero weight. {cure}")
            workers.advance(1)
            return condense(found)

        keys = key_data(np.random.default_rng(seed), len(sets))
        with showing_progress(self.progress) as display:
            workers = Workers(display, study.cores)
            display.begin(stage, len(sets))
            return arrays.stacked(workers.map_compiling_once(task, zip(keys, sets, strict=True)))

    def _diagnosed(self, found: Named, smooth: bool) -> pd.DataFrame:
        """By period, with a warning that names those in which the draws are poor."""
        periods, effective = self.data.index, np.median(found.effective_particles, axis=0)
        paths, log_density = np.sum(found.effective_paths, 0), np.mean(found.log_density, 0)
        cautions.warn_of_surprises(periods, log_density)
        cautions.warn_of_collapse(periods, effective, self.particles)
        if smooth:
            cautions.warn_of_few_paths(periods, paths)
        columns = {"effective_particles": effective, "effective_paths": paths}
        return pd.DataFrame(columns | {"log_density": log_density}, periods)

    def _banded(self, named: dict[str, Any]) -> pd.DataFrame:
        def frame(found: Any) -> pd.DataFrame:
            return bands.framed(bands.of_any(found, self.band), _STATISTICS, self.data.index)

        return pd.concat({name: frame(x) for name, x in named.items()}, axis=1, names=["state"])


Source = Analysis | Study | Trace


def analyse(
    source: Study | Trace,
    *,
    data: Data | None = None,
    start: str | None = None,
    end: str | None = None,
    missing: str | Sequence[str] | None = None,
    units: Units | None = None,
    values: Mapping[str, Any] | None = None,
    at_bound: str | None = None,
    policy_rate: Data | None = None,
    smoothed: bool = False,
    draws: int | None = None,
    particles: int | None = None,
    simulated: int = 1_000_000,
    band: float = 0.9,
    seed: int = 0,
    progress: bool = True,
) -> Analysis:
    """The setting for `states`, `forecast` and a family's results. It filters once, when it is
    first asked to.

    Estimates are at a study's values or the medians of a run's largest mode, changed by `values`.
    Bands enclose the probability `band`, over `draws` from the posterior, or if asked about a
    maximum. Other data or dates leave the parameters as they are. `pmcmc.results` explains
    `at_bound` and `simulated`. `policy_rate` is a series to draw beside a shadow rate.
    """
    return analysis_for(source, changed_from_defaults(analyse, locals()))


_NOT_GENERAL = ("source", "at_bound", "policy_rate", "simulated")
OPTIONS = [name for name in inspect.signature(analyse).parameters if name not in _NOT_GENERAL]


def class_for(source: Source) -> type[Analysis]:
    if isinstance(source, Analysis):
        return type(source)
    return revisiting.family_of(source).analysis or Analysis


def as_fitted(run: Trace, **options: Any) -> Analysis:
    cls = class_for(run)
    return (cls if cls.is_as_fitted else Analysis)(run, **options)


@in_float64
@cached_on_disk
def analysis_for(source: Study | Trace, options: dict[str, Any]) -> Analysis:
    if isinstance(source, Analysis):
        raise InputError("This takes the trace or the study itself, and not an analysis of it.")
    cls = class_for(source)
    require_known(options, [*OPTIONS, *cls.own_options], "option of this model's results called")
    return cls(source, **without_none(**options))


def as_analysis(source: Source, given: dict[str, Any], make: Callable[..., Analysis]) -> Analysis:
    if not isinstance(source, Analysis):
        return make(source, **given)
    if given:
        raise InputError(f"An analysis has its settings. Give {', '.join(given)} to analyse.")
    return source


def particles_for(periods: int, given: int | None, usual: int) -> int:
    """Those given, or else as near the usual number as a smoother has room for."""
    most = max(_MOST_STORED // periods, 2)
    if given is None:
        return min(usual, most)
    require_count("particles", given, 2)
    if given > most:
        raise InputError(
            f"particles is {given:,}, but a smoother stores each in all {periods:,} periods, and "
            f"has room for {most:,}. Give at most that, or shorten the sample with --end."
        )
    return given


@functools.partial(jax.jit, static_argnums=(3, 4))
def _named_draws(key: Any, values: Any, data: Any, family: Any, sizes: Effort) -> Named:
    return named_draws(as_key(key), *family.build(values, data), *sizes)


@functools.partial(jax.jit, static_argnums=(5, 6, 7))
def _compiled(
    key: Any, values: Any, data: Any, own: Any, shared: Any, function: Any, family: Any, fixed: Any
) -> Any:
    return function(as_key(key), *family.build(values, data), own, shared, fixed)

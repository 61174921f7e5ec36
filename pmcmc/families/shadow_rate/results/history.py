"""Parameters and states month by month, from which the results are worked out."""

import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array

from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.errors import FilterWarning, InputError, warn
from pmcmc.analysis import bands
from pmcmc.data import windows
from pmcmc.families.common.forecasts import Scenario, YieldAnalysis, whole_months
from pmcmc.families.shadow_rate import policy_rates, scenarios
from pmcmc.families.shadow_rate.equations import futures
from pmcmc.families.shadow_rate.equations.model import Form, ShadowRateModel
from pmcmc.families.shadow_rate.kalman_states import kalman_fit
from pmcmc.filters.choice import Choice
from pmcmc.filters.state_draws import Effort, normal_draws
from pmcmc.samplers.target import as_key, key_data
from pmcmc.samplers.workers import Workers
from pmcmc.studies import revisiting
from pmcmc.studies.study import Study

_KEPT_IN_ALL, _ABOUT, _FEWEST_PATHS = 4000, 400, 100
# Of a model and one draw of its states, by (month, element).
Compute = Callable[[ShadowRateModel, Array], Array]


class History(YieldAnalysis):
    """Over draws from a posterior, states come from the exact filter, with bands. At a study's
    values or a maximum-likelihood estimate they are the paper's own, unless smoothed."""

    usual_draws, usual_particles = 50, (500, _KEPT_IN_ALL)
    refusal = (
        "This is a result of the shadow-rate models. Give a run or a study of wu-xia, wu-xia-euro "
        "or kortela."
    )
    own_options = ("policy_rate",)

    def __init__(self, source: Study | Trace, policy_rate: Any = None, **options: Any) -> None:
        super().__init__(source, **options)
        self.policy_rate = policy_rates.to_draw(self.data, policy_rate)
        self._changes = options.get("values") or {}
        family: Any = self.study.family
        self.form: Form = family.form
        self.dates, self.is_smoothed = self.data.index, self.smoothed
        self.has_bands = self.has_draws or self.smoothed
        if options.get("values") or not self.is_posterior:
            family.require_possible(self.study, self.sets[0])

    @functools.cached_property
    def draws(self) -> np.ndarray:
        """From the exact filter, by (set, draw, month, element)."""
        kept = min(self.particles, -(-_KEPT_IN_ALL // len(self.sets)))
        # The last is the shadow rate.
        found = self.state_draws(self.sets, kept, self.seed, lambda x: [*x.values()][:-1])
        return found.swapaxes(1, 2)

    @functools.cached_property
    def states(self) -> np.ndarray:
        """As `draws`; but at one point, the mean from the paper's filter."""
        if self.has_bands:
            return self.draws
        return kalman_fit(self.study, self.sets[0]).mean[None, None]

    @functools.cached_property
    def about_the_maximum(self) -> "History | None":
        """For bands beside the paper's own estimate: draws of the parameters from their asymptotic
        law, each with states from its Kalman filter's."""
        if self.has_draws or not revisiting.has_standard_errors(self.source):
            return None
        own, around = revisiting.study_of(self.source), copy.copy(self)
        try:
            around.sets = revisiting.parameter_sets(self.source, own, self._changes, _ABOUT)
        except InputError as error:
            warn(f"No band allows for the parameters. {error}", FilterWarning)
            return None
        if self.smoothed:
            around.particles = self.usual_particles[0]
            around.sets = around.sets[: self.usual_draws]
            vars(around).pop("draws", None)
            around.states = around.draws
            return around
        keys = key_data(np.random.default_rng([self.seed, 2]), len(around.sets))
        fits = (kalman_fit(self.study, values) for values in around.sets)
        drawn = [
            _normal_draws(key, x.mean, x.covariance) for key, x in zip(keys, fits, strict=True)
        ]
        around.states = np.swapaxes(drawn, 1, 2)
        return around

    def filtering(self) -> Callable[..., Any]:
        return super().filtering() if self.has_draws else _by_the_papers_filter

    def latest(self) -> pd.DataFrame:
        from pmcmc.families.shadow_rate.results.outlook import latest

        return latest(self)

    def past_yields(self, months: tuple[int, ...]) -> pd.DataFrame:
        found = evaluate(self, lambda model, path: model.yields(months, model.policy, path), None)
        return pd.DataFrame(found.mean(axis=0), self.dates, pd.Index(months, name="fitted"))

    def maturities(self, given: Any) -> tuple[int, ...]:
        return whole_months(self.form.months if given is None else given)

    def futures(
        self, months: tuple[int, ...], horizon: int, paths: int, scenario: Scenario
    ) -> tuple[Any, Any]:
        states, data = self.draws[:, :, -1], self.data.to_numpy()
        picks = np.arange(-(-paths // len(states))) % states.shape[1]
        keys = key_data(np.random.default_rng([self.seed, 1]), len(states))
        rates = scenario.policy_rate

        def task(i: int) -> futures.Futures:
            today = scenarios.today(self.study, self.sets[i], scenario.bound)
            path = None if rates is None else scenarios.path(self.study, today, rates, horizon)
            given = keys[i], self.sets[i], data, (states[i, picks], today, path)
            return jax.device_get(_futures(*given, self.study.family, (months, horizon)))

        yields, at_bound, effective = zip(
            *Workers().map_compiling_once(task, range(len(states))), strict=True
        )
        if not sum(effective) >= _FEWEST_PATHS:
            warn(
                f"The given path is so unlikely in this model that the forecast rests on about "
                f"{sum(effective):.0f} paths. Check its units, or use more --paths.",
                FilterWarning,
            )
        return np.moveaxis(np.concatenate(yields, axis=1), -1, 0), np.concatenate(at_bound, axis=1)


def _by_the_papers_filter(key: Array, model: Any, table: Array, effort: Effort) -> Array:
    found = model.filtered(table, Choice(model.papers_filter).iterations)
    return normal_draws(key, found.mean, found.covariance, effort.kept)


@jax.jit
def _normal_draws(key: Any, means: Array, covariances: Array) -> Array:
    return normal_draws(as_key(key), means, covariances, 2)


@functools.partial(jax.jit, static_argnums=(4, 5))
def _futures(key: Any, values: Any, data: Any, start: Any, family: Any, sizes: Any) -> Any:
    return futures.simulate(as_key(key), family.build(values, data)[0], *start, *sizes)


def evaluate(history: History, compute: Compute, most: int | None = 400) -> np.ndarray:
    """For about the `most` draws, along a first axis; with None, at each set's mean states."""
    drawn = history.states
    drawn = drawn[:, : -(-most // len(drawn))] if most else drawn.mean(axis=1, keepdims=True)

    @jax.jit
    def run(values: dict[str, Any], paths: Array) -> Array:
        model = history.study.build(values)[0]
        return jax.lax.map(lambda path: compute(model, path), paths)

    jobs = zip(history.sets, drawn, strict=True)
    return np.concatenate(Workers().map_compiling_once(lambda x: np.asarray(run(*x)), jobs))


def summarised(
    history: History, draws: np.ndarray, index: pd.Index | None = None, **levels: Sequence[Any]
) -> pd.DataFrame:
    """From draws by (draw, row, each of the levels). The estimate is their median."""
    statistics = ["estimate", "lower", "upper"][: 3 if len(draws) > 1 else 1]
    found = bands.of_draws(draws, history.band)
    rows = history.dates if index is None else index
    return bands.framed(
        found | {"estimate": found["median"]}, statistics, rows, bands.labels(**levels)
    )


def with_every_band(history: History, draws_of: Callable[[History], np.ndarray]) -> dict[str, Any]:
    """The `estimate`, and where there can be one, a band that allows for the parameters."""
    draws = draws_of(history)
    found = {"estimate": np.median(draws, axis=0)}
    draws = draws_of(history.about_the_maximum) if history.about_the_maximum else draws
    ends = bands.of_draws(draws, history.band)
    return found | {name: ends[name] for name in ("lower", "upper") if len(draws) > 1}


def rows_of(history: History, span: str | None) -> np.ndarray:
    """Of a month, a year or a span such as "2015-03:2015-06"; by default the last month."""
    if span is None:
        return np.array([len(history.dates) - 1])
    marked = windows.without(pd.DataFrame({"x": 0.0}, history.dates), [str(span)], "month")
    return np.flatnonzero(marked["x"].isna())

"""The parameters, data and filtered states that all of the economy's results share."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.errors import InputError, InputWarning, require_count, warn
from pmcmc.data import windows
from pmcmc.data.series_names import maturity_months
from pmcmc.families.common.forecasts import Scenario, YieldAnalysis, whole_months
from pmcmc.families.long_run_risks import sample
from pmcmc.families.long_run_risks.equations.curves import curves_for
from pmcmc.families.long_run_risks.equations.simulation import States, a_month_later
from pmcmc.families.long_run_risks.pricing import population_values
from pmcmc.families.long_run_risks.results.cases import Case, side_by_side
from pmcmc.samplers.workers import release_memory
from pmcmc.studies import revisiting
from pmcmc.studies.study import Study

MODELS = ("unbounded", "bounded")
# Filter runs at the medians, and draws of the states that are kept from each run.
_REPEATS, _KEPT = 10, 200
_LAST_MONTH_OF_THE_PAPER = "2014-12"
# A bound so low that it never binds lets one compiled filter serve both models.
_NO_BOUND = -1e6
# In percent a year: a yield this near the bound is at it, and one this far below defies it.
_NEAR = 0.25


class EconomyAnalysis(YieldAnalysis):
    """`at_bound` marks the months of `data` that count as at the bound."""

    usual_particles = 1000, 1000
    is_as_fitted = False
    own_options = "at_bound", "simulated"
    refusal = (
        "This is a result of the economy. Give a run or a study of it, such as branger; a "
        "shadow-rate model's results are in pmcmc.term_structure."
    )

    def __init__(
        self,
        source: Study | Trace,
        *,
        at_bound: str | None = None,
        simulated: int = 1_000_000,
        **options: Any,
    ) -> None:
        require_count("simulated", simulated, 10_000, 10_000_000)
        study = revisiting.study_of(source)
        if isinstance(source, Study) and _is_at_published_medians(study):
            source = dataclasses.replace(study, values=population_values(study))
        if "bound" not in study.values:
            options["values"] = {"bound": 0.0, **options.get("values", {})}
        if not options.keys() & {"data", "end"} and _stops_before_the_paper(
            study.data, options.get("start")
        ):
            options["end"] = _LAST_MONTH_OF_THE_PAPER
        super().__init__(source, **options)
        if "bound" not in self.values:
            raise InputError(
                "These results need a bound. For one that never binds, set bound=-100."
            )
        self.draws, self.simulated = len(self.sets) * self.is_posterior, simulated
        self.at_bound = _months_at_bound(self.data, self.values["bound"], at_bound)
        self._states: dict[tuple[str, bool], States] = {}

    @classmethod
    def to_forecast(cls, source: Study | Trace, **options: Any) -> Self:
        """A part of the shipped sample is not continued to 2014."""
        last = revisiting.study_of(source).data.index[-1]
        starts_later = "start" in options and windows.limit(options["start"], "start", 1) > last
        own_end: dict = {} if "data" in options or starts_later else {"end": str(last)}
        return cls(source, **own_end | options)

    def __repr__(self) -> str:
        return f"{super().__repr__()}; bound {self.values['bound']:g}%"

    def maturities(
        self, given: Any, usual: Sequence[int] | None = None, shortest: int = 1
    ) -> tuple[int, ...]:
        """By default the `usual` ones, or the data's, and none beyond the data's longest."""
        if given is None:
            seen = list(observed_yields(self.data)) or [3, 120]
            return tuple(sorted({max(min(n, seen[-1]), shortest) for n in usual or seen}))
        return whole_months(given, "maturity", shortest, 1200)

    def case(self, values: Mapping[str, float], months: Sequence[int], number: int) -> Case:
        curves = curves_for(values, max(*months, *observed_yields(self.data), 2))
        rng = np.random.default_rng([self.seed, number])
        return Case(values, curves, rng, self.simulated, is_estimate=number == 0)

    def runs(self, over_posterior: bool) -> list[dict[str, float]]:
        """The parameters of each run of the filter: the posterior's, or the estimate's repeated."""
        return self.sets if over_posterior and self.is_posterior else [self.values] * _REPEATS

    def states_of(self, model: str, over_posterior: bool) -> States:
        """Over (parameter draw, month, draw of the state, element)."""
        over_posterior = over_posterior and self.is_posterior
        if (model, over_posterior) not in self._states:
            lifted = {"bound": _NO_BOUND} if model == "unbounded" else {}
            sets = [each | lifted for each in self.runs(over_posterior)]
            found = self.state_draws(
                sets,
                min(_KEPT, self.particles),
                [self.seed, over_posterior],
                lambda x: [x["xc"], x["xpi"], x.get("nu_c", 1 + 0 * x["nu"]), x["nu"]],
                stored=-(-_KEPT * 3 * _REPEATS // len(sets)),
                stage=f"Filtering the {model} model" + " over the posterior" * over_posterior,
            )
            release_memory()
            self._states[model, over_posterior] = States(found[..., :2], found[..., 2:])
        return self._states[model, over_posterior]

    def past_yields(self, months: tuple[int, ...]) -> pd.DataFrame:
        return observed_yields(self.data)

    def futures(
        self, months: tuple[int, ...], horizon: int, paths: int, scenario: Scenario
    ) -> tuple[Any, Any]:
        if scenario.policy_rate is not None:
            raise InputError("The economy has no policy rate. Give the path of a yield, as y3m.")
        later = {} if scenario.bound is None else {"bound": scenario.bound}
        sets, today = self.runs(True), self.states_of("bounded", True).rows((slice(None), -1))
        each = -(-paths // len(sets))
        rates = np.empty((len(months) + 1, horizon + 1, len(sets), each))

        def task(number: int) -> np.ndarray:
            case = self.case(sets[number] | later, months, number + 1)
            path = [today.rows((number, np.arange(each) % today.x.shape[1]))]
            for _ in range(horizon):
                path.append(a_month_later(case.curves.economy, path[-1], case.rng))
            states = States(*map(np.concatenate, zip(*path, strict=True)))
            found = (
                case.curves.yields(states, months, True),
                case.curves.yields(states, (1,), False),
            )
            rates[:, :, number] = np.hstack(found).T.reshape(-1, horizon + 1, each)
            return rates[-1, :, number] <= case.curves.bound

        return rates, np.hstack(side_by_side(task, len(sets)))


def observed_yields(data: pd.DataFrame) -> pd.DataFrame:
    """Named by maturity in months, shortest first."""
    found = {months: data[name] for name in data if (months := maturity_months(name))}
    return pd.DataFrame(dict(sorted(found.items())), data.index)


def _is_at_published_medians(study: Study) -> bool:
    published = study.published.values if study.published else {}
    return any(len(x) > 1 and study.values.get(name) == x[0] for name, x in published.items())


def _stops_before_the_paper(data: pd.DataFrame, start: str | None) -> bool:
    last = pd.Period(_LAST_MONTH_OF_THE_PAPER)
    starts_in_time = start is None or windows.limit(start, "start", 1) <= last
    return starts_in_time and data.index[-1] < last and sample.is_from_shipped_sample(data)


def _months_at_bound(data: pd.DataFrame, bound: float, named: str | None) -> pd.Series:
    """Unless named, the whole years in which a yield came near it: 2008 on, in the paper's data."""
    lowest = observed_yields(data).min(axis=1)
    if lowest.min() < bound - _NEAR:
        warn(
            f"Yields fall to {lowest.min():.2f}% in {lowest.idxmin()}, well below the bound of "
            f"{bound:g}%, so the bounded model cannot fit them. Lower it with --set bound=...",
            InputWarning,
        )
    if named is not None:
        everything = pd.DataFrame({"at_bound": 0.0}, data.index)
        return windows.without(everything, [named], "at-bound month")["at_bound"].isna()
    return (lowest < bound + _NEAR).groupby(data.index.year).transform("any").rename("at_bound")

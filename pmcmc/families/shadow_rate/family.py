"""The shadow-rate models as the engine sees them, in the form that their data and bound give."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, get_args

import jax
import jax.numpy as jnp
import pandas as pd

from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.errors import InputError, require_known
from pmcmc._support.names import Pricing
from pmcmc.data import calendars, notes
from pmcmc.data.settings import DataSection, Source
from pmcmc.families.common.monthly_rates import MonthlyRates, refuse_gaps
from pmcmc.families.shadow_rate import (
    lower_bounds,
    parameters,
    pricing,
    recursive_bound,
    sample,
    summaries,
)
from pmcmc.families.shadow_rate.equations.kortela import Kortela
from pmcmc.families.shadow_rate.equations.model import Form, ShadowRateModel
from pmcmc.families.shadow_rate.equations.surveys import SPANS
from pmcmc.families.shadow_rate.equations.wu_xia import WuXia
from pmcmc.families.shadow_rate.maximising import KalmanProblem
from pmcmc.families.shadow_rate.results.history import History
from pmcmc.studies.annotations import Meaning
from pmcmc.studies.family import Request
from pmcmc.studies.files import plain_word
from pmcmc.studies.parameters import Layer, Resolved
from pmcmc.studies.study import Study


class ShadowRateFamily(MonthlyRates):
    """Its options are the kind of `lower_bound`, the number of `factors`, and any `pricing` other
    than the papers'."""

    analysis, maximiser = History, KalmanProblem
    observes: ClassVar[str]
    factor_counts: ClassVar[tuple[int, ...]]
    # The other bounds that maximum likelihood fits, and a way to load the study with any.
    rivals: tuple[str, ...] = ()
    with_bound: Any = None
    frequency = "monthly"

    def with_data(self, data: pd.DataFrame) -> Self:
        family = super().with_data(data)
        family.frequency = calendars.frequency_of(data.index) or "monthly"
        family.period = calendars.ROWS[family.frequency].word
        return family

    def _key(self) -> tuple[Any, ...]:
        return *super()._key(), self.frequency

    @property
    def lower_bound(self) -> str:
        return self.options["lower_bound"]

    @property
    def form(self) -> Form:
        series = tuple(filter(sample.maturity_of, self.columns))
        months, kind = tuple(map(sample.maturity_of, series)), lower_bounds.KINDS[self.lower_bound]
        surveys = tuple(name for name in self.columns if name in SPANS)
        more = surveys, "pricing" in self.options, calendars.ROWS[self.frequency].months
        return Form(series, months, kind, self.options["factors"], *more)

    @property
    def covariates(self) -> list[str]:
        return lower_bounds.COLUMNS.get(lower_bounds.KINDS[self.lower_bound], [])

    def load(self, request: Request) -> Study:
        asked, (*from_files, from_arguments) = request.options, request.layers
        is_given = "lower_bound" in request.given
        if (
            not is_given
            and "bound" in from_arguments.entries
            and asked.get("lower_bound") != "uncertain"
        ):
            asked, is_given = asked | {"lower_bound": "constant"}, True
        if "lower_bound" not in asked:
            raise InputError(
                f"{request.place}: it names no bound. Add lower_bound = 0, or another."
            )
        refuse_gaps(request.settings)
        family, constant = self._with(asked["lower_bound"], asked)
        found = family._sample(request.sources, request.settings)

        def with_bound(other: Any) -> Study:
            rival, value = self._with(other, asked)
            with notes.listening(lambda _: None):
                data = rival._table(found, DataSection())
            # What the user fixed may have no part in another bound's model.
            layers = [x._replace(place=x.place or request.place) for x in request.layers]
            return request._replace(layers=[*layers, value]).study(rival, data)

        family.with_bound = with_bound
        family.rivals = () if is_given else tuple(map(str, asked.get("compare", [])))
        own = request._replace(layers=[*from_files, constant, from_arguments])
        return own.study(family, family._table(found, request.settings))

    def _with(self, lower_bound: Any, asked: dict[str, Any]) -> tuple[Self, Layer]:
        """And the layer that fixes a bound which was given as a number."""
        bound, constant = lower_bounds.parse(lower_bound)
        factors, order = asked.get("factors", 3), plain_word(asked.get("pricing", "first-order"))
        require_known([order], get_args(Pricing), "pricing")
        if (bound, order) == ("uncertain", "second-order"):
            raise InputError(
                "Second-order pricing takes a known bound. Choose another, or the first."
            )
        if factors not in self.factor_counts:
            allowed = " or ".join(map(str, self.factor_counts))
            raise InputError(f"factors is {factors!r}, but the {self.name} model has {allowed}.")
        if self.model.is_continuous and lower_bounds.KINDS[bound] in ("regimes", "spread"):
            raise InputError(
                f'The bound "{bound}" is of the wu-xia model. Use "deposit-rate" here.'
            )
        more: dict[str, Any] = {} if order == "first-order" else {"pricing": order}
        family = type(self)(self.name, lower_bound=bound, factors=int(factors), **more)
        return family, Layer("", constant, fixes=True)

    def _sample(self, sources: Sequence[Source], settings: DataSection) -> sample.Sample:
        others = [lower_bounds.PATH, lower_bounds.DEPOSIT, lower_bounds.DIRECTION]
        return sample.read(sources, settings, self.observes, others, self.options["factors"] + 1)

    def _table(self, found: sample.Sample, settings: DataSection) -> pd.DataFrame:
        if lower_bounds.DIRECTION in self.covariates and found.rates.index.freqstr != "M":
            raise InputError(
                "The deposit rate's regimes switch once a month. Give monthly data, or pass "
                "--lower-bound deposit-rate."
            )
        bounds = lower_bounds.columns_for(self.lower_bound, found, self._is_stored(settings))
        return found.rates.join([found.surveys, bounds])

    def _is_stored(self, settings: DataSection) -> bool:
        """Whether the bound's columns are listed, and so are to be taken as they are."""
        return bool(self.covariates) and set(self.covariates) <= set(settings.columns or [])

    def completed(self, study: Study, settings: DataSection) -> Study:
        return (
            study
            if self._is_stored(settings)
            else recursive_bound.filled_in(study, self.with_bound)
        )

    def reread(
        self, study: Study, sources: Sequence[Source], settings: DataSection
    ) -> pd.DataFrame:
        if settings.frequency not in (None, self.frequency):
            raise InputError(f"The run is {self.frequency}. Leave --frequency out, or fit afresh.")
        settings = settings.changed({"frequency": self.frequency})
        table = self._table(self._sample(sources, settings), settings)
        if lacking := [name for name in self.form.series if name not in table]:
            raise InputError(
                f"These data have no value of {', '.join(lacking)}. Choose other dates."
            )
        if self.lower_bound == "recursive":
            notes.note(
                f"{lower_bounds.PATH}: the run's own, which keeps its last value afterwards."
            )
            path = study.data[lower_bounds.PATH].reindex(table.index, method="ffill")
            table[lower_bounds.PATH] = path.fillna(0)
        return table.reindex(columns=self.columns)

    def _continued(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.lower_bound == "running-minimum":
            return table.assign(**{lower_bounds.PATH: table[lower_bounds.PATH].cummin()})
        if self.form.has_regimes:
            rate, first = table[lower_bounds.DEPOSIT], table[lower_bounds.DIRECTION].iloc[0]
            return table.assign(**{lower_bounds.DIRECTION: lower_bounds.direction_of(rate, first)})
        return table

    def _foreseen(self, rows: Any) -> Any:
        return jnp.broadcast_to(rows[0], rows.shape)

    @property
    def _is_beyond_format_1(self) -> bool:
        return self.form != Form(*self.form[:4])

    @property
    def _has_factor(self) -> bool:
        return self.form.has_regimes

    def resolve(self, layers: list[Layer], data: pd.DataFrame, place: str) -> Resolved:
        return parameters.resolve(self.form, self.model.is_continuous, layers, place)

    def _parameters(self) -> dict[str, Any]:
        return dict.fromkeys(parameters.names_in(self.form, self.model.is_continuous))

    def meaning(self, name: str) -> Meaning | None:
        return parameters.meaning(name)

    def build(self, values: Mapping[str, Any], data: Any) -> tuple[ShadowRateModel, Any]:
        form = self.form
        count, level = len(form.series + form.surveys), jnp.zeros(len(data))
        direction = has_spread = level
        if form.kind in parameters.OF_THE_BOUND:
            level += values["bound"]
        elif form.kind == "path":
            level = jnp.asarray(data[:, count])
        elif form.has_regimes:
            level, direction = jnp.minimum(data[:, count], 0), jnp.asarray(data[:, count + 1])
            has_spread += (form.kind == "spread") * (data[:, count] <= 0)
        numbers = {name: jnp.asarray(x, float) for name, x in values.items()}
        model = self.model(numbers, form, level=level, direction=direction, has_spread=has_spread)
        return model, data[:, :count]

    def require_possible(self, study: Study, values: Mapping[str, float]) -> None:
        if not _is_possible(self, values, study.data.to_numpy()):
            raise InputError(
                "At these parameters the factors are not stationary, so the sample has no law to "
                "start from. Give them more mean reversion."
            )

    def simulate(self, study: Study, periods: int, seed: int, states: bool) -> pd.DataFrame:
        dates = pd.period_range(study.data.index[0], periods=periods, name="date")
        return super().simulate(study, periods, seed, states).set_axis(dates)

    def price(self, study: Study, *asked: Any) -> pd.DataFrame:
        return pricing.price(study, *asked)

    def problems(self, run: Trace, table: pd.DataFrame) -> list[str]:
        return summaries.doubtful_beliefs(run, table)

    def remarks(self, run: Trace) -> list[Any]:
        return summaries.remarks(run)

    def exhibits(self, analysis: History) -> list[Any]:
        from pmcmc.families.shadow_rate.exhibits import exhibits

        return exhibits(analysis)

    def _released(self, study: Study) -> dict[str, Any]:
        own = {"curve": self, "rivals": self.rivals, "with_bound": self.with_bound}
        return super()._released(study) | own | {"has_spread": self.form.kind == "spread"}


class WuXiaFamily(ShadowRateFamily):
    model, observes, factor_counts = WuXia, "forward", (3,)


class KortelaFamily(ShadowRateFamily):
    model, observes, factor_counts = Kortela, "zero", (2, 3)


@functools.partial(jax.jit, static_argnums=0)
def _is_possible(family: ShadowRateFamily, values: Mapping[str, float], data: Any) -> Any:
    return family.build(values, data)[0].is_possible()

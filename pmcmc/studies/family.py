"""All that the engine asks about a kind of model. A user's own model gets these defaults."""

import copy
import functools
import inspect
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax.numpy as jnp
import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc._support.names import Sampler
from pmcmc.data import panels
from pmcmc.data.settings import DataSection, Source
from pmcmc.filters.panel import Panel
from pmcmc.state_space.model import covariate_names
from pmcmc.state_space.roles import methods_of
from pmcmc.studies import cautions, own_data, parameters, shapes, simulating
from pmcmc.studies.annotations import Meaning, annotated
from pmcmc.studies.maximising import Problem
from pmcmc.studies.parameters import Layer, Resolved
from pmcmc.studies.study import UNIT, Study

if TYPE_CHECKING:
    from pmcmc._support.arviz_bridge import Trace
    from pmcmc.reporting.exhibits import Exhibit
    from pmcmc.studies.own_model import Code


class Request(NamedTuple):
    """What a study's files and `load`'s arguments ask for. `options` are the family's own, of
    which some were `given` as arguments. `about` has the study's name, title and the like."""

    sources: Sequence[Source]
    settings: DataSection
    layers: list[Layer]
    place: str
    options: dict[str, Any]
    given: dict[str, Any]
    about: dict[str, Any]

    def study(self, family: "Family", data: pd.DataFrame) -> Study:
        resolved = parameters.settled(family.with_data(data), self.layers, data, self.place)
        return Study(**self.about, family=family, data=data, **resolved._asdict())


class Family:
    """A model, with its own way to read data and results of its own.

    Derive a class, set its `model` to the model's class, and replace `read` or `exhibits`. It then
    goes wherever a model's class does: to `load` and `sample`, or in the file that a study names.
    """

    model: Any = None
    # The word for a row of the data, and their units a year, as `[data]` names them.
    period: str = "period"
    units: str | None = None
    # The output that a short table of states is about.
    headline: str | None = None
    # Why a proposal may have been impossible.
    impossible: str = "a likelihood of zero"
    # With None, as many as let some survive.
    fewest_particles: int | None = None
    # None is hamiltonian for a model with a smooth guide, and otherwise pmmh.
    sampler: Sampler | None = None
    # Classes derived from the general ones. None is the general one.
    maximiser: type[Problem] = Problem
    analysis: Any = None
    forecast_view: Any = None
    panel: panels.Layout | None = None

    def __init__(self, name: str, code: "Code | None" = None, **options: Any) -> None:
        """`code` is the user's, which is checked before a run and stored with it."""
        self.name, self.code, self.options = name, code, options
        self.model = self.model or (code and code.model)
        self.columns: tuple[str, ...] = ()

    def with_columns(self, columns: Iterable[str]) -> Self:
        family = copy.copy(self)
        family.columns = tuple(columns)
        return family

    def with_data(self, data: pd.DataFrame) -> Self:
        family = self.with_columns(data.columns)
        family.panel = panels.layout_of(data)
        return family

    def __eq__(self, other: object) -> bool:
        """Equal families build the same models, and so share compiled programs."""
        return isinstance(other, Family) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        return type(self), self.model, self.columns, self.panel, *sorted(self.options.items())

    # Data

    def load(self, request: Request) -> Study:
        for key in request.options.keys() - {"compare"}:
            raise InputError(f"{key} is not a setting of {self.name}. Leave it out.")
        return request.study(self, own_data.read(self, request.sources, request.settings))

    def completed(self, study: Study, settings: DataSection) -> Study:
        """The last step of loading, for work that takes long."""
        return study

    def read(self, sources: Sequence[Source], settings: DataSection) -> pd.DataFrame:
        """The model's series and then its covariates, a row a period. To convert them, change what
        `super().read(sources, settings)` returns, and keep its columns' names."""
        return own_data.as_they_are(self, sources, settings)

    def reread(
        self, study: Study, sources: Sequence[Source], settings: DataSection
    ) -> pd.DataFrame:
        """Other data for a study."""
        return own_data.read(self, sources, settings)

    def window(self, study: Study, settings: DataSection) -> pd.DataFrame:
        """A study's own data, for other dates."""
        return own_data.window(self, study.data, settings)

    def _continued(self, table: pd.DataFrame) -> pd.DataFrame:
        """Old rows and newer ones, with the covariates that depend on earlier rows made again."""
        return own_data.window(self, table, DataSection())

    def _foreseen(self, rows: Any) -> Any:
        """What a forecast from the first of these rows may know of the others' covariates."""
        return rows

    @property
    def _is_beyond_format_1(self) -> bool:
        return bool(self.panel)

    @property
    def _has_factor(self) -> bool:
        """Whether the likelihood has terms that empty rows do not silence."""
        return bool(methods_of(self.model, "factor"))

    def warn_of_data(self, study: Study) -> None:
        """From the data alone, so that it can be said before a long run."""
        cautions.warn_of_flat_series(study.data[study.observed])

    @property
    def covariates(self) -> list[str]:
        return covariate_names(self.model)

    # Parameters and the model

    def resolve(self, layers: list[Layer], data: pd.DataFrame, place: str) -> Resolved:
        """Each parameter's value and prior, from the files and arguments that mention it."""
        axes_of = functools.partial(shapes.axes_of, self)
        return parameters.resolve(self._parameters(), layers, place, axes_of)

    def _parameters(self) -> dict[str, Any]:
        """Each one's default, or None."""
        _, *given = inspect.signature(self.model.__init__).parameters.values()
        defaults = {x.name: None if x.default is x.empty else x.default for x in given}
        return {name: x for name, x in defaults.items() if name not in self.covariates}

    def _takes(self, name: str) -> bool:
        return name in self._parameters()

    def meaning(self, name: str) -> Meaning | None:
        """Of a parameter. By default, what its annotation says."""
        return annotated(self.model, Meaning).get(name)

    def meanings(self, names: Iterable[str]) -> dict[str, Meaning]:
        return {name: found for name in names if (found := self.meaning(name))}

    def build(self, values: Mapping[str, Any], data: Any) -> tuple[Any, Any]:
        """The model and its observations, from an array with this family's `columns`."""
        series = len(self.columns) - len(self.covariates)
        if self.panel and UNIT not in values:

            def of_a_unit(unit: Any, rows: Any) -> tuple[Any, Any]:
                return self.build({**values, UNIT: unit}, rows)

            return Panel(of_a_unit, data, self.panel.lengths, series), data[:, :series]
        covariates = {name: data[:, self.columns.index(name)] for name in self.covariates}
        numbers = {
            name: jnp.asarray(values[name], float) for name in self._parameters() if name in values
        }
        for name, x in numbers.items():
            if UNIT in values and shapes.is_by_unit(self, name, x):
                numbers[name] = x[jnp.asarray(values[UNIT], int)]
        return self.model(**numbers, **covariates), data[:, :series]

    def require_possible(self, study: Study, values: Mapping[str, float]) -> None:
        """Refuse, with the cause, values at which there is no model."""

    def defaults(self, study: Study, sampler: str, is_preview: bool) -> dict[str, Any]:
        """The sampler's settings that differ from the usual ones."""
        return {}

    def simulate(self, study: Study, periods: int, seed: int, states: bool) -> pd.DataFrame:
        return simulating.through_its_laws(study, periods, seed, states)

    # Results

    def problems(self, run: "Trace", table: pd.DataFrame) -> list[str]:
        """More reasons not to trust a run, given its table of estimates."""
        return []

    def remarks(self, run: "Trace") -> list[Any]:
        """Paragraphs and tables for the summary."""
        return []

    def exhibits(self, analysis: Any) -> list["Exhibit"]:
        """Results for the report and the export, given what `pmcmc.analyse` makes of the run."""
        return []

    def _released(self, study: Study) -> dict[str, Any]:
        """The attributes that a study once had for each kind of model."""
        absent = {"curve": None, "with_bound": None, "rivals": ()}
        return absent | {"blueprint": self, "own": self, "has_spread": False, "is_bounded": False}

"""A study: a model, its data, its priors and a value for every parameter."""

import functools
import html
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pmcmc._support.errors import require_known
from pmcmc.data import panels
from pmcmc.data.calendars import label
from pmcmc.data.settings import DataSection
from pmcmc.priors.elements import AnyPrior
from pmcmc.priors.space import ParameterSpace
from pmcmc.studies import shapes
from pmcmc.studies.files import Published

if TYPE_CHECKING:
    from pmcmc.studies.family import Family

# Among the values of one unit of a panel, its number.
UNIT = "<unit>"


def _released(name: str) -> Any:
    return property(lambda study: study.family._released(study)[name])


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """Made by `pmcmc.load`. `data` has a row a period, with any covariates last. `sample`
    estimates the parameters in `priors` and fixes the others at their `values`."""

    name: str
    title: str
    family: "Family"
    data: pd.DataFrame
    values: dict[str, Any]
    priors: dict[str, AnyPrior]
    published: Published | None
    # The parameters whose values are means of the data.
    sample_means: tuple[str, ...] = ()
    is_thread_safe: bool = True
    # The conversions that made `data`.
    notes: tuple[str, ...] = ()
    # How `data` was read and cut, if the user had any say in it.
    reading: DataSection | None = None

    # Kept for programs that read them. Nothing in the package does.
    blueprint, own, curve = map(_released, ["blueprint", "own", "curve"])
    has_spread, is_bounded = map(_released, ["has_spread", "is_bounded"])
    rivals, with_bound = map(_released, ["rivals", "with_bound"])

    def __post_init__(self) -> None:
        object.__setattr__(self, "family", self.family.with_data(self.data))

    def build(self, values: Mapping[str, Any] | None = None) -> tuple[Any, Any]:
        """The model at the study's values, changed by any given, and its observations."""
        if values and self.family.code:
            require_known(values, self.values | self.family._parameters(), "parameter")
        return self.family.build({**self.values, **(values or {})}, self.data.to_numpy())

    @functools.cached_property
    def _space(self) -> ParameterSpace:
        return ParameterSpace(self.priors, self.fixed)

    @functools.cached_property
    def _axes(self) -> dict[str, shapes.Axes]:
        """Of the parameters that are arrays."""
        arrays = {name: np.shape(x) for name, x in self.values.items() if np.ndim(x)}
        return {name: shapes.axes_of(self.family, name, shape) for name, shape in arrays.items()}

    @functools.cached_property
    def _labels(self) -> list[str]:
        """Of the numbers that are estimated."""
        return [x for x, varies in shapes.flat(self._space.varies, self._axes) if varies]

    @functools.cached_property
    def _units(self) -> list["Study"]:
        """A panel's, each as a study of its own. Any other study is its one unit."""
        if not self.family.panel:
            return [self]
        each = enumerate(panels.by_unit(self.data).values())
        return [replace(self, data=x, values=self.values | {UNIT: float(i)}) for i, x in each]

    @property
    def model(self) -> str:
        return self.family.name

    @property
    def cores(self) -> int | None:
        """That its filters may use at once; None is all."""
        return None if self.is_thread_safe else 1

    @property
    def observed(self) -> list[str]:
        return [name for name in self.data if name not in self.family.covariates]

    @property
    def fixed(self) -> dict[str, Any]:
        return {name: value for name, value in self.values.items() if name not in self.priors}

    @property
    def period(self) -> str:
        times, panel = self.data.index.get_level_values(-1), self.family.panel
        unit = self.family.period + "s" * (len(self.data) > 1)
        within = f" in {len(panel.units)} units" if panel else ""
        return f"{label(times.min())} to {label(times.max())} ({len(self.data)} {unit}{within})"

    def __repr__(self) -> str:
        lines = [self.title, f"data: {self.period}: {', '.join(self.data)}", *self.notes]
        lines += [f"  {name} ~ {prior}" for name, prior in self.priors.items()]
        lines += [f"  {name} = {shapes.in_words(value)}" for name, value in self.fixed.items()]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        columns = {
            "value": {name: shapes.in_words(value) for name, value in self.values.items()},
            "prior": {name: str(self.priors.get(name, "fixed")) for name in self.values},
            "meaning": {name: str(x) for name, x in self.family.meanings(self.values).items()},
        }
        lines = [f"Data: {self.period}: {', '.join(self.data)}", *self.notes]
        about = "<br>".join(map(html.escape, lines))
        with pd.option_context("display.max_colwidth", None):
            table = pd.DataFrame(columns).dropna(axis=1, how="all").to_html(na_rep="")
        return f"<p><b>{html.escape(self.title)}</b><br>{about}</p>{table}"

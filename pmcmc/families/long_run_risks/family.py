"""The economy of Branger et al. (2016), as the engine sees it."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data.series_names import longest_maturity
from pmcmc.data.settings import DataSection, Source
from pmcmc.families.common.monthly_rates import MonthlyRates, refuse_gaps
from pmcmc.families.long_run_risks import parameters, pricing, sample
from pmcmc.families.long_run_risks.equations.bounded_model import BoundedLongRunRisks
from pmcmc.families.long_run_risks.equations.existence import require_equilibrium
from pmcmc.families.long_run_risks.equations.model import LongRunRisks
from pmcmc.families.long_run_risks.results.analysis import EconomyAnalysis
from pmcmc.samplers.settings import Settings
from pmcmc.samplers.target import FEWEST_PARTICLES
from pmcmc.studies.annotations import Meaning
from pmcmc.studies.parameters import Layer, Resolved
from pmcmc.studies.study import Study


class LongRunRisksFamily(MonthlyRates):
    model, analysis = LongRunRisks, EconomyAnalysis
    impossible = "no equilibrium, or a likelihood of zero"
    fewest_particles = FEWEST_PARTICLES
    # The guide's gradient costs as much as fifty of its values.
    sampler = "pmmh"

    def read(self, sources: Sequence[Source], settings: DataSection) -> pd.DataFrame:
        refuse_gaps(settings)
        if settings.frequency not in (None, "monthly"):
            raise InputError("The economy's agents decide once a month. Leave frequency out.")
        return sample.read(sources, settings)

    def window(self, study: Study, settings: DataSection) -> pd.DataFrame:
        return sample.for_other_dates(study.data, settings)

    def warn_of_data(self, study: Study) -> None:
        sample.warn_of_outliers(study.data)

    def resolve(self, layers: list[Layer], data: pd.DataFrame, place: str) -> Resolved:
        return parameters.resolve(layers, data, place)

    def _parameters(self) -> dict[str, Any]:
        return dict.fromkeys([*parameters.RANGES, *(f"error_{x}" for x in self.columns)])

    def meaning(self, name: str) -> Meaning | None:
        return parameters.meaning(name)

    def build(self, values: Mapping[str, Any], data: Any) -> tuple[Any, Any]:
        model = BoundedLongRunRisks if "bound" in values else LongRunRisks
        return model(values, self.columns), data

    def require_possible(self, study: Study, values: Mapping[str, float]) -> None:
        require_equilibrium(values, longest_maturity(self.columns))

    def defaults(self, study: Study, sampler: str, is_preview: bool) -> dict[str, Any]:
        """However many parameters are fixed, about one start in twenty may reach the best mode."""
        return {} if is_preview else {"starts": 2 * Settings.starts}

    def simulate(self, study: Study, periods: int, seed: int, states: bool) -> pd.DataFrame:
        return pricing.simulate(study, periods, seed, states)

    def price(self, study: Study, *asked: Any) -> pd.DataFrame:
        return pricing.price(study, *asked)

    def exhibits(self, analysis: EconomyAnalysis) -> list[Any]:
        from pmcmc.families.long_run_risks.exhibits import exhibits

        return exhibits(analysis)

    def _released(self, study: Study) -> dict[str, Any]:
        return super()._released(study) | {"own": None, "is_bounded": "bound" in study.values}

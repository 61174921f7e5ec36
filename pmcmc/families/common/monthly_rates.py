"""What the families that explain a yield curve share."""

from typing import Any

import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data.settings import DataSection
from pmcmc.studies.family import Family
from pmcmc.studies.study import Study


class MonthlyRates(Family):
    period, units, headline = "month", "percent", "shadow_rate"

    def price(self, study: Study, *asked: Any) -> pd.DataFrame:
        """Given the other arguments of `pmcmc.price`, in order."""
        raise NotImplementedError

    @property
    def forecast_view(self) -> Any:
        # Imported late, like the exhibits, since a fit should not wait for matplotlib.
        from pmcmc.families.common.forecast_view import YieldsView

        return YieldsView


def refuse_gaps(settings: DataSection) -> None:
    if settings.gaps:
        raise InputError("gaps is for a model of your own. Here a gap is always a missing month.")
    if settings.panel:
        raise InputError("panel is for a model of your own. Fit each country apart.")

"""A forecast of yields as words, tables, a figure and CSV."""

import functools
import math
from typing import Any

import pandas as pd

from pmcmc.analysis.analysis import Analysis
from pmcmc.analysis.forecasting import forecast
from pmcmc.data.headers import name_of_maturity
from pmcmc.families.common import figures
from pmcmc.families.common.forecasts import duration, key_horizons, maturity
from pmcmc.reporting import exhibits
from pmcmc.reporting.exhibits import Exhibit, nothing
from pmcmc.reporting.forecast_view import ForecastView
from pmcmc.reporting.layouts import Grid


def forecast_exhibits(analysis: Analysis, section: str, **words: str) -> list[Exhibit]:
    """The page's, which takes the `words` of `ForecastView.parts`; and a table for each frame."""
    found = functools.cache(lambda: forecast(analysis))
    frames = {
        "yields": lambda: found().yields,
        "shadow_rate": lambda: found().shadow_rate,
        "lift_off": lambda: found().lift_off.rename_axis(columns="measure"),
        "waiting": lambda: found().waiting.to_frame("estimate"),
    }

    def show(_: Any) -> list[Any]:
        return YieldsView(found(), analysis.band).parts(**words)

    tables = (Exhibit(f"forecast_{x}", frames[x], section=section, show=nothing) for x in frames)
    return [Exhibit("forecast", None, section=section, show=show), *tables]


class YieldsView(ForecastView):
    def origin(self) -> str:
        return str(self.found.yields.index[0])

    def draw(self) -> Any:
        return figures.forecast(self.found)

    def words(self) -> str:
        horizon, waiting = len(self.found.yields) - 1, self.found.waiting
        scenario = self.found._fans.scenario if self.found._fans else ""
        if not self.found.is_at_bound:
            reached = self.found.lift_off["reached"]
            spans = sorted({min(months, horizon) for months in (12, 60, horizon)})
            chances = ", ".join(f"{reached.iloc[n]:.2f} within {duration(n)}" for n in spans)
            return (
                f"{scenario}In {reached.index[0]} the short rate is above the bound with "
                f"probability {1 - reached.iloc[0]:.2f}. The chance of reaching it is {chances}."
            )
        lower, median, upper = (
            f"over {horizon}" if math.isinf(months) else f"{months:.0f}"
            for months in waiting[["lift_off_lower", "lift_off_median", "lift_off_upper"]]
        )
        return (
            f"{scenario}In {self.origin()} the short rate is at the bound with probability "
            f"{self.found.lift_off['at_bound'].iloc[0]:.2f}. Lift-off is the first month in which "
            f"the shadow rate is above it: the median wait is {median} months, and "
            f"{100 * self.band:g}% of paths wait from {lower} to {upper}. Counting any later "
            f"spells too, the expected time at the bound is {waiting['time_at_bound_mean']:.1f} of "
            f"the next {horizon} months."
        )

    def csv(self) -> str:
        """A row a month. `time_at_bound` is the expected number of later months there, so far."""
        rates = {
            name_of_maturity("zero", n): self.found.yields[n]
            for n in self.found.yields.columns.unique("months")
        }
        frame = pd.concat(rates | {"shadow_rate": self.found.shadow_rate}, axis=1)
        frame = frame.set_axis(frame.columns.map("_".join), axis=1).join(self.found.lift_off)
        frame["time_at_bound"] = (
            frame["at_bound"].iloc[1:].cumsum().reindex(frame.index, fill_value=0)
        )
        frame["reached"] = frame.pop("reached")
        return frame.to_csv(lineterminator="\n")

    def grids(self) -> list[Grid]:
        ahead = key_horizons(len(self.found.yields) - 1)
        known = list(self.found.yields.columns.unique("months"))
        shown = (
            known if len(known) <= 4 else [known[round(i * (len(known) - 1) / 3)] for i in range(4)]
        )
        yields = self.found.yields.iloc[ahead].rename(columns={"median": "estimate"})
        names = [
            f"{date} ({duration(n)} on)" if n else str(date)
            for date, n in zip(yields.index, ahead, strict=True)
        ]
        first = "lifted" if self.found.is_at_bound else "reached"
        chances = {f"{first} by then": ((first,), 2), "at the bound then": (("at_bound",), 2)}
        is_asked = self.found._fans and self.found._fans.are_asked_for
        shown = known if is_asked else shown
        return [
            exhibits.grid(
                f"Yields in percent a year: medians and {100 * self.band:g}% bands",
                yields.set_axis(names),
                "month",
                {"yield": {maturity(months): ((months,), 2) for months in shown}},
            ),
            exhibits.grid(
                "Lift-off of the short rate" if self.found.is_at_bound else "Reaching the bound",
                self.found.lift_off.iloc[ahead].set_axis(names),
                "month",
                {"probability": chances},
            ),
        ]

"""A forecast as words, tables, a figure and CSV."""

from typing import Any

import pandas as pd

from pmcmc.reporting import file_formats
from pmcmc.reporting.exhibits import Drawing, Part, Table, decimals_for, number
from pmcmc.reporting.figures import series
from pmcmc.reporting.layouts import Grid

_MOST_STEPS_SHOWN = 12


class ForecastView:
    def __init__(self, found: Any, band: float) -> None:
        self.found, self.band = found, band

    def parts(
        self, name: str = "forecast", lead: str = "Forecasts", caption: str = ""
    ) -> list[Part]:
        caption = caption or (
            f"The {100 * self.band:g}% band allows for future shocks and errors, the state, and "
            "for a posterior the parameters."
        )
        drawing = Drawing(name, f"{lead} from {self.origin()}", caption, self.draw)
        return [drawing, self.words(), Table("forecast", self.grids())]

    def origin(self) -> str:
        return self.found.origin

    def draw(self) -> Any:
        return series.forecast(self.found)

    def words(self) -> str:
        return (
            f"Steps count the periods after {self.origin()}. The band from lower to upper holds "
            f"{100 * self.band:g}% of the simulated paths."
            + f" All is conditional on the given path of {', '.join(self.found.given)}."
            * bool(self.found.given)
        )

    def grids(self) -> list[Grid]:
        whole = pd.concat(
            map(series.side_by_side, (self.found.series, self.found.states)),
            axis=1,
            keys=["series", "state"],
        )
        stride = -(-len(whole) // _MOST_STEPS_SHOWN)
        shown, grids = whole.loc[sorted({1, *whole.index[::-stride]})], []
        for kind, name in dict.fromkeys(key[:2] for key in shown):
            frame = shown[kind][name]
            places = decimals_for(frame["sd"][frame["sd"] > 0].min())
            rows = [
                [str(step), *(number(x, places) for x in row)] for step, row in frame.iterrows()
            ]
            caption = f"Forecast of {name}" + ", which is not observed" * (kind == "state")
            grids.append(Grid(caption, [("", ["step", *frame])], rows))
        return grids

    def csv(self) -> str:
        return file_formats.csv(file_formats.long_form(self.found.series)).decode()

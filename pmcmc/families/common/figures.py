"""Figures that the families of yields share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb

from pmcmc._support.errors import InputError
from pmcmc.analysis.futures import Forecast
from pmcmc.families.common.forecasts import maturity
from pmcmc.reporting.figures import canvas, series
from pmcmc.reporting.figures.canvas import PERCENT, Panels, describe, line, panels

_SHORTEST_PAST = 24


def forecast(
    found: Any,
    axes: Panels = None,
    *,
    months: Sequence[int] | None = None,
    survey: pd.DataFrame | None = None,
) -> np.ndarray:
    """From `pmcmc.forecast`: a panel for each series; or for each maturity in `months`, by default
    those that the forecast was asked for, or else two. `survey` adds other forecasts of yields as
    crosses: a row a date, and a column a maturity in months."""
    if isinstance(found, Forecast):
        return series.forecast(found, axes)
    frame = getattr(found, "yields", found)
    fans = getattr(found, "_fans", None)
    if fans and fans.are_asked_for and months is None and axes is None:
        months = list(frame.columns.unique("months"))
    chosen = maturities_shown(frame, months, (3, 120), "forecast")
    with panels(axes, len(chosen), across=2, height=3.2) as drawn:
        for each, n in zip(drawn, chosen, strict=True):
            if fans:
                _fan(each, fans, n)
            else:
                series.fan(each, frame[n])
            if survey is not None and n in survey:
                dated = survey[n].set_axis(pd.PeriodIndex(survey.index.astype(str), freq="M"))
                line(each, dated, label="survey", color="black", linestyle="", marker="x")
            describe(each, f"{maturity(n)} yield", PERCENT)
            canvas.date_axis(each, frame.index, recessions=False)
    return drawn


def _fan(axes: Any, fans: Any, months: int) -> None:
    colour, frame = canvas.COLOURS[0], next(iter(fans.bands.values()))[months]
    if months in fans.past:
        past = fans.past[months]
        since = frame.index[0] - max(len(frame) // 2, _SHORTEST_PAST)
        label = f"{fans.past.columns.name or 'observed'} history"
        line(axes, past[past.index.asfreq("M") >= since], label=label, **canvas.DATA)
    # Solid tints, so that the legend's are those on the page.
    for (band, yields), tint in zip(fans.bands.items(), (0.15, 0.32, 0.5), strict=False):
        ends = yields[months][["lower", "upper"]].to_numpy().T
        shade = 1 - tint * (1 - np.array(to_rgb(colour)))
        look = {"color": tuple(shade), "linewidth": 0, "label": f"{100 * band:g}% band"}
        axes.fill_between(frame.index.to_timestamp(), *ends, **look)
    line(axes, frame["median"], label="median", **canvas.style(0))
    line(axes, frame["mean"], label="mean", **canvas.style(1))


def maturities_shown(
    frame: pd.DataFrame, given: Sequence[int] | None, usual: Sequence[int], maker: str
) -> list[int]:
    """By default all of a few maturities, or those nearest the usual ones."""
    known = canvas.level(frame, "months", maker)
    if given is None:
        nearest = {min(known, key=lambda months: abs(months - wanted)) for wanted in usual}
        return known if len(known) <= len(usual) else sorted(nearest)
    chosen = np.ravel(given).tolist()
    if not chosen or not set(chosen) <= set(known):
        raise InputError(f"months is {given}, but the frame has {known}. Choose from those.")
    return chosen

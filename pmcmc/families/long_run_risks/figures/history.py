"""Figures over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pmcmc._support.errors import require_known
from pmcmc.families.common import figures, forecasts
from pmcmc.families.long_run_risks.figures.pairs import both_models, part
from pmcmc.reporting.figures import canvas
from pmcmc.reporting.figures.canvas import PERCENT, Panels, describe, line, panels, style

_REALISED = {"expected_growth": "consumption_growth", "expected_inflation": "inflation"}
_STATE_TITLES = {
    "expected_growth": "Expected consumption growth",
    "expected_inflation": "Expected inflation",
    "inflation_volatility": "Volatility of expected inflation",
    "growth_volatility": "Volatility of expected growth",
}
_FOUR_WAYS = {
    ("bounded", "bounded"): "bounded states and pricing",
    ("unbounded", "unbounded"): "unbounded states and pricing",
    ("bounded", "unbounded"): "shadow: bounded states, unbounded pricing",
    ("unbounded", "bounded"): "unbounded states, bounded pricing",
}


# Four bands would hide one another.
_BANDS: dict[Any, canvas.Band] = {
    ("bounded", "bounded"): "shade",
    ("bounded", "unbounded"): "edges",
}


def macro_states(
    frame: pd.DataFrame, axes: Panels = None, *, recessions: bool = True
) -> np.ndarray:
    """A panel for each state."""
    known = canvas.level(frame, "state", "results.macro_states")
    names = [name for name in _STATE_TITLES if name in known]
    with panels(axes, len(names)) as found:
        for each, name in zip(found, names, strict=True):
            both_models(each, frame, name)
            if name in _REALISED:
                # Single months swing so widely that they would flatten the states.
                realised = canvas.estimate(part(frame, "data", _REALISED[name]))
                average = realised.rolling(12, min_periods=6, center=True).mean()
                line(each, average, label="realised, 12-month average", **canvas.DATA)
            describe(each, _STATE_TITLES[name], PERCENT)
            canvas.date_axis(each, frame.index, recessions)
    return found


def fitted_yields(
    frame: pd.DataFrame,
    axes: Panels = None,
    *,
    months: Sequence[int] | None = None,
    recessions: bool = True,
) -> np.ndarray:
    """A panel for each maturity in `months`: by default, up to four."""
    chosen = figures.maturities_shown(frame, months, (3, 12, 60, 120), "results.fitted_yields")
    with panels(axes, len(chosen), across=2, height=2.7) as found:
        for each, maturity in zip(found, chosen, strict=True):
            both_models(each, frame, maturity)
            line(each, part(frame, "data", maturity), label="data", **canvas.DATA)
            describe(each, f"{forecasts.maturity(maturity)} yield", PERCENT)
            canvas.date_axis(each, frame.index, recessions)
    return found


def yield_split(
    frame: pd.DataFrame, axes: Panels = None, *, months: Sequence[int] | None = None
) -> np.ndarray:
    """A panel for each maturity in `months`: by default, up to four."""
    chosen = figures.maturities_shown(frame, months, (3, 12, 60, 120), "results.yield_split")
    return _four_ways(frame, axes, chosen, "yield", across=2)


def risk_premia(
    frame: pd.DataFrame, axes: Panels = None, *, months: Sequence[int] | None = None
) -> np.ndarray:
    """A panel for each maturity in `months`: by default, up to three."""
    chosen = figures.maturities_shown(frame, months, (36, 60, 120), "results.risk_premia")
    return _four_ways(frame, axes, chosen, "bond: expected excess return", across=1)


def lift_off(
    frame: pd.DataFrame,
    axes: Panels = None,
    *,
    states: str = "bounded",
    months: Sequence[int] | None = None,
) -> np.ndarray:
    """A panel for each maturity in `months`, at one model's `states`."""
    horizons = canvas.level(frame, "horizon", "results.lift_off")
    chosen = figures.maturities_shown(frame, months, (3, 12, 36, 60), "results.lift_off")
    require_known([states], frame.columns.unique("states"), "set of states")
    with panels(axes, len(chosen), across=2, height=2.7) as found:
        for each, maturity in zip(found, chosen, strict=True):
            for number, horizon in enumerate(horizons):
                label = f"within {forecasts.duration(horizon)}"
                line(each, part(frame, states, maturity, horizon), label=label, **style(number))
            title = f"{forecasts.maturity(maturity)} shadow yield, {states} states"
            describe(each, title, "probability of lift-off")
            each.set_ylim(-0.03, 1.03)
            canvas.date_axis(each, frame.index, recessions=False)
    return found


def _four_ways(
    frame: pd.DataFrame, axes: Panels, months: list[int], subject: str, across: int
) -> np.ndarray:
    canvas.level(frame, "pricing", "results.yield_split or risk_premia")
    with panels(axes, len(months), across, height=2.3 if across == 1 else 2.7) as found:
        for each, maturity in zip(found, months, strict=True):
            for number, (way, label) in enumerate(_FOUR_WAYS.items()):
                line(
                    each, part(frame, *way, maturity), _BANDS.get(way), label=label, **style(number)
                )
            describe(each, f"{forecasts.maturity(maturity)} {subject}", PERCENT)
            canvas.date_axis(each, frame.index, recessions=False)
    return found

"""Figures of each model's long run."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pmcmc._support.errors import require_known
from pmcmc.families.common import forecasts
from pmcmc.families.long_run_risks.figures.pairs import MODEL_NAMES, both_models
from pmcmc.reporting.figures import canvas
from pmcmc.reporting.figures.canvas import (
    PERCENT,
    Panels,
    describe,
    line,
    panels,
    style,
)

_STATES = {
    "xc": "expected growth",
    "xpi": "expected inflation",
    "nu_c": "growth variance",
    "nu": "inflation variance",
}
_SAMPLES = {"overall": "overall", "at_bound": "at the bound"}


def yield_distribution(
    frame: pd.DataFrame, axes: Panels = None, *, model: str = "unbounded"
) -> np.ndarray:
    """One panel, for one `model`."""
    months = canvas.level(frame, "months", "results.yield_distribution")
    require_known([model], canvas.level(frame, "model", "results.yield_distribution"), "model")
    with panels(axes, 1, height=3.2) as found:
        for number, each in enumerate(months):
            _by_maturity(found[0], frame[model], each, number)
        title = f"Distribution of yields {MODEL_NAMES[model]}"
        describe(found[0], title, "cumulative probability", f"yield, {PERCENT}")
        found[0].margins(x=0)
    return found


def spells(frame: pd.DataFrame, axes: Panels = None) -> np.ndarray:
    """One panel."""
    months = canvas.level(frame, "months", "results.spells")
    with panels(axes, 1, height=3.2) as found:
        for number, each in enumerate(months):
            _by_maturity(found[0], frame, each, number)
        describe(found[0], "Length of spells at the bound", "cumulative probability", "months")
        found[0].set(xlim=(0, frame.index[-1]), ylim=(0, 1.03))
    return found


def yield_loadings(frame: pd.DataFrame, axes: Panels = None) -> np.ndarray:
    """Two panels, overall and at the bound, for each state and then for R²."""
    return _loadings(frame, axes, "Yield", "results.yield_loadings")


def premium_loadings(frame: pd.DataFrame, axes: Panels = None) -> np.ndarray:
    """Two panels, overall and at the bound, for each state and then for R²."""
    return _loadings(frame, axes, "Premium", "results.premium_loadings")


def probit(frame: pd.DataFrame, axes: Panels = None) -> np.ndarray:
    """One panel, of each state's average effect."""
    canvas.level(frame, "measure", "results.probit")
    effects = 100 * frame["average_effect"].drop(index="constant", errors="ignore")
    with panels(axes, 1, height=2) as found:
        rows = np.arange(len(effects))
        if isinstance(effects, pd.DataFrame):
            found[0].hlines(rows, effects["lower"], effects["upper"], canvas.COLOURS[5], lw=4)
        found[0].plot(canvas.estimate(effects), rows, "o", color=canvas.COLOURS[0])
        found[0].axvline(0, color="black", linewidth=0.9)
        found[0].set_yticks(rows, [_STATES[name] for name in effects.index])
        found[0].set_ylim(len(rows) - 0.5, -0.5)
        xlabel = "percentage points for one standard deviation"
        describe(found[0], "Average effect on the chance of being at the bound", "", xlabel)
    return found


def _by_maturity(axes: Axes, frame: pd.DataFrame, months: int, number: int) -> None:
    """The lines lie close together, so only the first gets its band."""
    is_banded = number == 0 and isinstance(frame[months], pd.DataFrame)
    label = forecasts.maturity(months) + ", with its band" * is_banded
    label += " (too rare to measure)" * bool(canvas.estimate(frame[months]).isna().all())
    line(axes, frame[months], "shade" if is_banded else None, label=label, **style(number))


def _loadings(frame: pd.DataFrame, axes: Panels, subject: str, maker: str) -> np.ndarray:
    terms = canvas.level(frame, "term", maker)
    in_years = frame.set_axis(frame.index / 12)
    with panels(axes, 2 * len(terms), across=2, height=2.1) as found:
        for term, row in zip(terms, found.reshape(-1, 2), strict=True):
            row[1].sharey(row[0])
            title = f"{subject} on {_STATES[term]}" if term in _STATES else "R²"
            unit = "points per mean variance" if term.startswith("nu") else "points per point"
            for each, (sample, words) in zip(row, _SAMPLES.items(), strict=True):
                both_models(each, in_years[sample], term)
                ylabel = unit if term in _STATES else "share of variance"
                describe(each, f"{title}, {words}", ylabel, "maturity, years" * (term == terms[-1]))
                each.set_xlim(0, in_years.index[-1])
            if term not in _STATES:
                row[0].set_ylim(0, 1.05)
    return found

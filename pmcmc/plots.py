"""Figures of the frames in `pmcmc.results`, under the same names, and of a posterior.

Each draws on the matplotlib `axes` given, one for each panel, or on a new figure, and returns them
as a flat array. A frame with bands is drawn with them; slice its rows to zoom in.
"""

from pmcmc.families.common.figures import forecast
from pmcmc.families.long_run_risks.figures.history import (
    fitted_yields,
    lift_off,
    macro_states,
    risk_premia,
    yield_split,
)
from pmcmc.families.long_run_risks.figures.long_run import (
    premium_loadings,
    probit,
    spells,
    yield_distribution,
    yield_loadings,
)
from pmcmc.families.shadow_rate.figures import lines, shadow_rate
from pmcmc.reporting.figures.data_tables import data
from pmcmc.reporting.figures.dynamics import decomposition, residuals, responses, scores, shocks
from pmcmc.reporting.figures.panels_of_curves import curves
from pmcmc.reporting.figures.posterior import prior_and_posterior
from pmcmc.reporting.figures.series import real_time, states

__all__ = [
    "curves",
    "data",
    "decomposition",
    "fitted_yields",
    "forecast",
    "lift_off",
    "lines",
    "macro_states",
    "premium_loadings",
    "prior_and_posterior",
    "probit",
    "real_time",
    "residuals",
    "responses",
    "risk_premia",
    "scores",
    "shadow_rate",
    "shocks",
    "spells",
    "states",
    "yield_distribution",
    "yield_loadings",
    "yield_split",
]

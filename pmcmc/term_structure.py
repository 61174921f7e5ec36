"""Results of the shadow-rate models of Wu and Xia (2017) and Kortela (2016), as labelled frames.

Each takes a run, a study or, to share the filtering and choose the dates, `analyse(...)` of one.
Rates are in percent a year, and maturities in months. A frame's last level of columns has the
`estimate`, and for a posterior or a term premium the `lower` and `upper` ends of its band.
`pmcmc.plots.lines` draws it.

Over draws from a posterior, states come from the exact filter, with bands. At a study's values or a
maximum-likelihood estimate they are the paper's own, unless `smoothed`.
"""

from pmcmc.analysis.analysis import analyse
from pmcmc.families.shadow_rate.results.beliefs import bound_beliefs
from pmcmc.families.shadow_rate.results.estimates import (
    bound_comparison,
    likelihood_gap,
    papers_parameters,
    shadow_rates_by_bound,
)
from pmcmc.families.shadow_rate.results.fit import (
    fit_errors,
    fitted_curve,
    fitted_rates,
    shadow_rate,
)
from pmcmc.families.shadow_rate.results.outlook import (
    latest,
    lift_off_horizon,
    out_of_sample,
    term_premia,
)
from pmcmc.families.shadow_rate.results.the_bound import (
    bound_effect,
    censoring,
    rate_changes,
    wedge,
)

__all__ = [
    "analyse",
    "bound_beliefs",
    "bound_comparison",
    "bound_effect",
    "censoring",
    "fit_errors",
    "fitted_curve",
    "fitted_rates",
    "latest",
    "lift_off_horizon",
    "likelihood_gap",
    "out_of_sample",
    "papers_parameters",
    "rate_changes",
    "shadow_rate",
    "shadow_rates_by_bound",
    "term_premia",
    "wedge",
]

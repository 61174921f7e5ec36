"""What a shadow-rate model adds to a run's verdict and summary."""

import pandas as pd

from pmcmc._support.arviz_bridge import Trace, group
from pmcmc.families.shadow_rate.maximising import BOUNDS
from pmcmc.families.shadow_rate.results.estimates import bound_comparison, papers_parameters
from pmcmc.reporting.exhibits import number
from pmcmc.reporting.layouts import Block, Grid
from pmcmc.reporting.maximum_summary import estimates_grid
from pmcmc.studies.record import record_of
from pmcmc.studies.trace import data_of

_UNINFORMED, _PRICING_ERROR = 0.5, 0.25
_DECIMALS = {"parameters": 0, "climbs_agreeing": 0}


def remarks(trace: Trace) -> list[Block]:
    record = record_of(trace)
    form = "Lower bound: {lower_bound}. Factors: {factors}.".format(**record.identity.options)
    form += " Pricing: second-order." * ("pricing" in record.identity.options)
    return [*(_of_a_maximum(trace) if record.climbed else []), form]


def _of_a_maximum(trace: Trace) -> list[Block]:
    restated = papers_parameters(trace).dropna(how="all")
    frame = bound_comparison(trace)
    barely = frame.columns[frame.loc["is_barely_stationary"] > 0]
    rows = [
        [str(name), *(number(x, _DECIMALS.get(str(name), 2)) for x in row)]
        for name, row in frame.iterrows()
        if not str(name).startswith(("mae", "is_")) and row.notna().any()
    ]
    caption = "Fit by lower bound, best first; errors in basis points"
    blocks: list[Block] = [
        estimates_grid("The factors' parameters, as the paper normalises them", restated),
        Grid(caption, [("", ["measure"]), ("lower bound", list(frame.columns))], rows),
    ]
    if len(barely) and group(trace, BOUNDS).sizes["bound"] > 1:
        blocks.append(f"The maximum is at the edge of stationarity for: {', '.join(barely)}.")
    return blocks


def doubtful_beliefs(trace: Trace, rows: pd.DataFrame) -> list[str]:
    """Of an uncertain bound whose half-width was estimated."""
    record = record_of(trace)
    if "bound_half_width" not in record.prior_percentiles:
        return []
    if not record.climbed:
        widths = rows.loc["bound_half_width"]
        share = (widths.posterior_95 - widths.posterior_5) / (widths.prior_95 - widths.prior_5)
        if share > _UNINFORMED:
            return [
                f"WEAKLY IDENTIFIED: the 90% interval of bound_half_width is {share:.0%} as wide "
                "as its prior's, so it mostly repeats that. Quote it only beside its prior."
            ]
    centre = record.fixed | dict(rows["estimate" if record.climbed else "median"])
    top, lowest = centre["bound"] + centre["bound_half_width"], data_of(trace).min().min()
    if top < lowest + _PRICING_ERROR:
        return []
    return [
        f"NOT BELIEFS: the bound's range reaches {top:.2f}, though rates fell to {lowest:.2f}. "
        "So bound_half_width is rounding the model's kink, and does not measure what markets "
        "believe. To keep the range below the rates seen, cut its prior with upper."
    ]

"""The summary of a maximum-likelihood run, and whether it can be trusted."""

import math

import pandas as pd

from pmcmc._support.arviz_bridge import Trace
from pmcmc.filters.choice import APPROXIMATE
from pmcmc.reporting.exhibits import number
from pmcmc.reporting.layouts import Block, Grid
from pmcmc.studies.record import record_of
from pmcmc.studies.revisiting import family_of
from pmcmc.studies.tables import table


def estimates(trace: Trace) -> list[Block]:
    record = record_of(trace)
    assert record.climbed is not None
    climbed, name = record.climbed, record.settings["filter"]
    words = f"Log-likelihood: {climbed.log_likelihood:.2f}"
    words += f" (Monte Carlo error {climbed.noise:.2f})" * bool(record.particles)
    words += family_of(trace).maximiser.conditions(climbed)
    words += f". {climbed.repeats} of {record.settings['starts']} climbs reached it, with seed "
    kind = "from the likelihood's curvature" if record.particles else "robust (White 1982)"
    words += f"{record.seeds[0]}. Standard errors are {kind}. Filter: {name}"
    words += bool(record.particles) * (
        f", {record.particles:,} particles, whose noise moves an estimate by about "
        f"{climbed.imprecision:.2f} of its standard error"
    )
    words += ", which is an approximation." if name in APPROXIMATE else "."
    blocks: list[Block] = [
        estimates_grid("Table 1: maximum-likelihood estimates", table(trace)),
        words,
    ]
    if climbed.at_edge:
        blocks.append(
            f"At an end of its range, so with no standard error: {', '.join(climbed.at_edge)}."
        )
    return blocks


def estimates_grid(caption: str, frame: pd.DataFrame) -> Grid:
    """Each row has the decimals that give its standard error two digits, and at least four."""
    rows = []
    for name, row in frame.iterrows():
        error = row["standard_error"]
        decimals = min(max(1 - math.floor(math.log10(error)), 4), 12) if error > 0 else 4
        rows.append([str(name), *(number(x, decimals) for x in row)])
    headers = ["parameter", *(name.replace("_", " ") for name in frame)]
    return Grid(caption, [("", headers)], rows)

"""What an update and a real-time history print."""

import pandas as pd

from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.precision import in_float64
from pmcmc.analysis.analysis import Analysis, as_fitted
from pmcmc.analysis.real_time import RealTime
from pmcmc.analysis.revisions import revisions
from pmcmc.data.calendars import label
from pmcmc.reporting.exhibits import plain_grid
from pmcmc.reporting.layouts import Block, Grid
from pmcmc.studies import verdict
from pmcmc.studies.revisiting import family_of

_LAST_ROWS, _MOST_STATES = 12, 24


def latest_grid(analysis: Analysis, frame: pd.DataFrame) -> Grid:
    family, kind = analysis.study.family, "smoothed" if analysis.smoothed else "filtered"
    when = "Each unit's last period" if family.panel else label(analysis.data.index[-1])
    units = f", in {family.units} a year" * bool(family.units)
    bands = f" {100 * analysis.band:g}% bands and" * ("lower" in frame)
    caption = f"{when}, {kind}{units}, with{bands} the change since the {family.period} before"
    return plain_grid(caption, frame, 2 if family.units else None)


@in_float64
@cached_on_disk
def of_an_update(old: Trace, new: Trace) -> list[Block]:
    analysis = as_fitted(new)
    blocks: list[Block] = [latest_grid(analysis, analysis.latest())]
    revised, rows = revisions(old, new), {}
    for name in revised.columns.unique(0)[:_MOST_STATES]:
        parts = revised[name].dropna()
        at = (parts.after - parts.before).abs().idxmax()
        rows[name, label(at)] = parts.loc[at]
        if "noise" in parts:
            rows[name, label(at)]["noise"] = parts.noise.abs().max()
    largest = pd.DataFrame(rows).T.rename_axis(["state", "period"])
    caption = "The largest revision of each smoothed state, and its two causes"
    blocks.append(plain_grid(caption, largest, 2 if analysis.study.family.units else None))
    if "noise" in largest:
        blocks.append(
            "Noise is the most that another seed changes: a revision near it may be none."
        )
    return blocks + ([] if verdict.problems(new) else [verdict.passed(new)])


def of_real_time(run: Trace, found: RealTime, band: float) -> list[Block]:
    means = found.states.xs("mean", axis=1, level="statistic")
    headline = family_of(run).headline or means.columns[0][0]
    shown = means[headline].iloc[:: -max(len(means) // _LAST_ROWS, 1)].iloc[::-1]
    scores = (
        f"Forecasts out of sample against a random walk, and the coverage of {100 * band:g}% bands"
    )
    return [
        plain_grid(f"The filtered {headline.replace('_', ' ')}, then and today", shown),
        plain_grid(scores, found.scores),
        "The Diebold-Mariano statistic is negative where the model does better.",
    ]

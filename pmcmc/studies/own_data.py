"""Reading the series that a model names, whatever they are."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data import calendars, gaps, panels, series
from pmcmc.data.labels import safe_name
from pmcmc.data.settings import DataSection
from pmcmc.state_space.model import covariate_names
from pmcmc.studies.blame import blamed

if TYPE_CHECKING:
    from pmcmc.studies.family import Family


def read(family: "Family", sources: Sequence[Any], chosen: DataSection) -> pd.DataFrame:
    """In the family's own way, unless a user's has converted these data once already."""
    if family.code and is_of_a_run(sources):
        return as_they_are(family, sources, chosen)
    with blamed(family, "read", is_named=False):
        table = family.read(sources, chosen)
    if not isinstance(table, pd.DataFrame) or not set(family.covariates) < set(table):
        raise InputError(
            f"{family.name}.read must return a DataFrame of the model's series and covariates."
        )
    return table[sorted(table, key=family.covariates.__contains__)].astype(float)


def as_they_are(family: "Family", sources: Sequence[Any], chosen: DataSection) -> pd.DataFrame:
    if not sources:
        raise InputError(
            f"{family.name} has no data. Pass data=... or --data, or set files under [data]."
        )
    timed = covariate_names(family.model, "elapsed")
    covariates = [name for name in family.covariates if name not in timed]
    given = chosen.columns or family.model.observed
    named = map(safe_name, [given] if isinstance(given, str) else given)
    observed = [name for name in named if name not in family.covariates]
    # A run's rows are those that were fitted, whatever was made of their gaps then.
    is_closed = (bool(timed) or is_of_a_run(sources)) and not chosen.gaps
    settings = chosen.changed({"gaps": "closed" if is_closed else None})
    table = series.read(sources, observed, covariates, settings, keeps_days=bool(timed))
    if is_closed and not (timed or chosen.panel):
        gaps.tell_of_uneven_steps(table, str(sources[0]), covariates)
    return window(family, table, chosen)


def window(family: "Family", table: pd.DataFrame, chosen: DataSection) -> pd.DataFrame:
    """The chosen dates, with the time elapsed if the model takes it."""
    if layout := panels.layout_of(table):
        return panels.joined(
            panels.by_unit(table), layout.name, lambda x: window(family, x, chosen)
        )
    timed = covariate_names(family.model, "elapsed")
    covariates = [name for name in family.covariates if name not in timed]
    ends, rest = (chosen.start, chosen.end), table.drop(columns=timed, errors="ignore")
    table = series.window(rest, covariates, *ends, chosen.missing or [])
    return table.assign(**dict.fromkeys(timed, calendars.elapsed(table.index))) if timed else table


def is_of_a_run(sources: Sequence[Any]) -> bool:
    """Whether they are the table that a run stored, which is converted and cut already."""
    if len(sources) != 1 or not isinstance(sources[0], str | os.PathLike):
        return False
    return (path := Path(sources[0])).name == "data.csv" and path.with_name("run.json").is_file()

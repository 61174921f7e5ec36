"""What a user says of the periods after the data: the covariates, and any series' path."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError, require_known
from pmcmc.data import calendars, labels, panels, reading
from pmcmc.data.settings import DataSection
from pmcmc.data.tables import Table
from pmcmc.state_space.model import covariate_names
from pmcmc.studies.study import Study

_STEP = "step"


def read(given: Any, study: Study, also: Sequence[str] = ()) -> list[pd.DataFrame]:
    """For each unit, a frame by step of the data's columns, and any others, that are given."""
    if given is None or (isinstance(given, Mapping) and not given):
        return [pd.DataFrame()] * len(study._units)
    if isinstance(given, Mapping):
        given = pd.DataFrame({name: pd.Series(x, dtype=float) for name, x in given.items()})
        given = given.set_axis(given.index + (0 in given.index)).rename_axis(_STEP).sort_index()
    panel, names = study.family.panel, [*study.data, *also]
    tables = reading.tables_of(given, DataSection(), [*names, _STEP, *(panel or [])[:1]])
    if not panel:
        return [_by_step(tables, study, names)]
    has_units = any(labels.key(x.name) == labels.key(panel.name) for t in tables for x in t.columns)
    parts = panels.split(tables, panel.name) if has_units else dict.fromkeys(panel.units, tables)
    require_known(parts, panel.units, f"unit of {panel.name} called", "The given path")
    units = zip(panel.units, study._units, strict=True)
    return [_by_step(parts[x], unit, names) if x in parts else pd.DataFrame() for x, unit in units]


def _by_step(tables: list[Table], study: Study, names: list[str]) -> pd.DataFrame:
    known, found = {labels.key(name): name for name in names}, {}
    for table in tables:
        columns = {labels.key(x.name): x for x in table.columns}
        steps = _steps(table, columns.pop(_STEP, None), study.data.index)
        for key, column in columns.items():
            require_known([known.get(key, column.name)], names, "series or covariate", table.place)
            found[known[key]] = pd.Series(table.values(column, booleans=True)[0], steps)
        if table.times and table.index.dtype == study.data.index.dtype:
            since = calendars.elapsed(study.data.index[-1:].append(table.index.sort_values()))[1:]
            timed = covariate_names(study.family.model, "elapsed")
            found = dict.fromkeys(timed, pd.Series(since, np.sort(steps))) | found
    return pd.DataFrame(found).sort_index()


def _steps(table: Table, column: Any, past: pd.Index) -> np.ndarray:
    """From a column of steps, from dates after the data's, or else in order."""
    times, steps = table.index, np.arange(1, len(table.rows) + 1)
    if column is not None:
        steps = table.values(column)[0]
    elif table.times and isinstance(past, pd.PeriodIndex) and times.dtype.kind == "M":
        steps = times.to_period(past.freq).asi8 - past.asi8[-1]
    elif table.times and past.dtype.kind in "iu" and times.dtype.kind in "iuM":
        steps = np.asarray(times.year if times.dtype.kind == "M" else times) - past[-1]
        steps = steps // np.gcd.reduce([*np.diff(past), *steps])
    elif table.times and (times.dtype.kind == "M") == (past.dtype.kind == "M"):
        steps = np.where(times > past[-1], np.argsort(np.argsort(times)) + 1, 0)
    if not (np.all(steps >= 1) and np.all(steps % 1 == 0) and len(set(steps)) == len(steps)):
        raise InputError(
            f"{table.place}: each row must be another period after the data's last, "
            f'{calendars.label(past[-1])}. Give later dates, or a column "step" that counts from 1.'
        )
    return steps.astype(int)


def rows(scenario: pd.DataFrame, study: Study, horizon: int) -> pd.DataFrame:
    """The data's columns for each step, with NaN where a series is free."""
    found = scenario.reindex(pd.RangeIndex(1, horizon + 1, name=_STEP), columns=study.data.columns)
    timed = covariate_names(study.family.model, "elapsed")
    found = found.astype(float).fillna({name: study.data[name].median() for name in timed})
    for name in study.family.covariates:
        if found[name].isna().any():
            raise InputError(
                f'A forecast needs the future of the covariates, and "{name}" has no value at step '
                f"{found[name].isna().idxmax()}. Pass --given (or given=...) a table with a row "
                f"for each of the {horizon} steps, and a column for each covariate."
            )
    return found

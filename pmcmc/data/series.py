"""Any model's data: named columns, with dates of any frequency or with none."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pmcmc.data import calendars, reading
from pmcmc.errors import InputError, InputWarning, suggest, warn

_TIME_COLUMNS = ("date", "observation_date", "datetime", "timestamp", "time", "period", "quarter")
# These are times only in the first column; elsewhere they are likelier to be covariates.
_FIRST_COLUMNS = ("year", "month", "week", "day", "t", "", "nan", "unnamed: 0")


def read(
    sources: Sequence[Any], observed: Sequence[str], covariates: Sequence[str]
) -> pd.DataFrame:
    """The observed columns and then the covariates. With none named, all the rest are observed."""
    wanted = [*observed, *covariates]
    frames = [(reading.name_of(source), _cells(source, wanted)) for source in sources]
    place, present = ", ".join(name for name, _ in frames), [c for _, f in frames for c in f]
    if len(set(present)) < len(present):
        twice = next(column for column in present if present.count(column) > 1)
        raise InputError(f'{place}: two columns are named "{twice}". Rename or remove one.')
    for column in wanted:
        if column not in present:
            raise InputError(
                f'{place}: the model needs a column "{column}". {suggest(column, present)} '
                "Rename it, or list the observed columns under [data] in a study file."
            )
    columns = [*(observed or (c for c in present if c not in covariates)), *covariates]
    if len(columns) == len(covariates):
        raise InputError(f"{place}: there is no column to observe. Add one, under a header.")
    if len({(frame.index.dtype, frame.index.name) for _, frame in frames}) > 1:
        raise InputError(f"{place}: their dates differ in kind or frequency. Join them yourself.")
    tables = [
        reading.to_numbers(f.loc[:, f.columns.isin(columns)], name, booleans=True)
        for name, f in frames
    ]
    return calendars.without_gaps(pd.concat(tables, axis=1, sort=True)[columns], place)


def window(
    table: pd.DataFrame,
    covariates: Sequence[str],
    start: str | None,
    end: str | None,
    missing: Sequence[str],
) -> pd.DataFrame:
    """Empty rows at either end stay, since the state moves through them."""
    table, observed = table.copy(), [column for column in table if column not in covariates]
    for span in (part for text in missing for part in text.split(",")):
        first, _, last = (part.strip() for part in span.partition(":"))
        table.loc[_between(table, first, last or first).index, observed] = np.nan
    table = _between(table, start, end)
    for column in observed:
        if table[column].isna().all():
            raise InputError(
                f'The column "{column}" is empty from {calendars.label(table.index[0])} to '
                f"{calendars.label(table.index[-1])}. Remove it, or choose other dates."
            )
    for column in covariates:
        if table[column].isna().any():
            raise InputError(
                f'The covariate "{column}" has no value in '
                f"{calendars.label(table[column].isna().idxmax())}. Only observations can be "
                "missing: fill it in, or change --start and --end."
            )
    return table


def _between(table: pd.DataFrame, start: str | None, end: str | None) -> pd.DataFrame:
    first, last = map(calendars.label, table.index[[0, -1]])
    ends: list[Any] = [start, end]
    try:
        if any(text and not re.match(r"-?\d+$|\d{4}\D", text) for text in ends):
            raise ValueError
        if table.index.name == "period":
            ends = [None if text is None else int(text) for text in ends]
        chosen = table.loc[ends[0] : ends[1]]
    except (ValueError, TypeError, KeyError):
        chosen = table.iloc[:0]
    if chosen.empty:
        raise InputError(
            f"No row of the data lies from {start or first} to {end or last}. They run from "
            f"{first} to {last}; write dates in that form, earliest first."
        )
    return chosen


def _cells(source: Any, wanted: Sequence[str]) -> pd.DataFrame:
    place = reading.name_of(source)
    if isinstance(source, pd.DataFrame | pd.Series | np.ndarray):
        frame = pd.DataFrame(source).copy()
        if isinstance(frame.columns, pd.RangeIndex) or list(frame.columns) == [0]:
            count = frame.shape[1]
            names = wanted if len(wanted) == count else [f"y{i + 1}" for i in range(count)]
            frame.columns = pd.Index(names)
    else:
        frame = reading.open_table(Path(source)).reset_index(drop=True)
    spelling = {name.lower(): name for name in wanted}
    headers = [safe_name(column) for column in frame.columns]
    frame.columns = pd.Index([spelling.get(name.lower(), name) for name in headers])
    is_unnamed = frame.columns.str.lower().isin(["", "nan"])
    frame = frame.loc[:, ~is_unnamed | frame.notna().any().to_numpy()]
    if frame.empty:
        raise InputError(f"{place}: there are no rows of data. Add one for each period.")
    column = _time_column(list(frame.columns), wanted)
    if column is not None and not frame.columns.has_duplicates:
        frame = frame.dropna(how="all").set_index(column)
    elif frame.index.name is None and pd.api.types.is_integer_dtype(frame.index):
        return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="period"))
    frame.index = calendars.as_index(frame.index, place)
    if not frame.index.is_monotonic_increasing and not frame.index.is_monotonic_decreasing:
        message = f"{place}: the rows were not in order of time, and have been sorted."
        warn(message, InputWarning)
    return frame


def _time_column(columns: list[str], wanted: Sequence[str]) -> str | None:
    free = [column for column in columns if column not in wanted]
    named = [c for name in _TIME_COLUMNS for c in free if c.lower() == name]
    first = [c for c in free if c == columns[0] and c.lower() in _FIRST_COLUMNS]
    return next(iter(named + first), None)


def safe_name(header: Any) -> str:
    """NetCDF has no "/" in names, and a spreadsheet would take some first letters for a formula."""
    return str(header).strip().lstrip("=+-@ ").replace("/", "_")

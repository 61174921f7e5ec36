"""Labels of time: months, quarters, other dates or whole numbers, and the gaps between them."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from pmcmc.data.reading import as_month
from pmcmc.errors import InputError, InputWarning, warn

# Beyond this many rows for each one given, the labels are not a count of periods.
_MOST_FILLING = 20


def as_index(labels: pd.Index, place: str) -> pd.Index:
    """Named "period" if it holds whole numbers, years among them, and otherwise "date"."""
    index = _parsed(labels, place)
    if isinstance(index, pd.DatetimeIndex):
        index = _coarsest(index.tz_convert(None) if index.tz else index)
    if index.has_duplicates:
        raise InputError(
            f"{place}: {label(index[index.duplicated()][0])} appears more than once. "
            "Give one row a period, with the whole date in one column."
        )
    return index.rename("period" if pd.api.types.is_integer_dtype(index) else "date")


def _parsed(labels: pd.Index, place: str) -> pd.Index:
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if labels.hasnans:
        raise InputError(f"{place}: a row has no date. Add it, or remove the row.")
    if isinstance(labels, pd.DatetimeIndex):
        return labels
    texts = [re.sub(r"\.0*$", "", str(each).strip()) for each in labels]
    if all(re.fullmatch(r"-?\d{1,5}", text) for text in texts):
        return pd.Index(list(map(int, texts)))
    dates = [_as_date(each, text) for each, text in zip(labels, texts, strict=True)]
    if None in dates:
        raise InputError(
            f'{place}: the date "{labels[dates.index(None)]}" cannot be read safely. Write the '
            "year first, as 1987, 1987Q1, 1987-01 or 1987-01-31, or remove the column of dates."
        )
    return pd.DatetimeIndex(pd.to_datetime(dates, utc=True))


def _as_date(value: Any, text: str) -> pd.Timestamp | None:
    try:
        if isinstance(value, datetime.date) or re.match(r"\d{4}([-/]\d\d?[-/]\d|\d{4}$)", text):
            return pd.Timestamp(text)
        if quarter := re.fullmatch(r"(\d{4})[-: ]?q([1-4])", text.lower()):
            return pd.Timestamp(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
    except ValueError:
        return None
    month = as_month(text)
    return None if month is None else month.to_timestamp()


def _coarsest(dates: pd.DatetimeIndex) -> pd.Index:
    """Dates that keep to one place in the month are months, quarters or years."""
    months, days = dates.to_period("M"), dates.day
    is_steady = days.max() <= 4 or days.min() >= 25 or days.min() == days.max()
    if len(dates) < 3 or months.has_duplicates or not is_steady:
        return dates.as_unit("ns") if dates.year.min() > 1677 else dates
    step = np.gcd.reduce(np.diff(months.asi8))
    if step % 12 == 0:
        return pd.Index(dates.year.astype(int))
    return dates.to_period("Q") if step % 3 == 0 else months


def without_gaps(table: pd.DataFrame, place: str) -> pd.DataFrame:
    """A gap is a missing period, except among trading days or irregular dates, which follow on."""
    index = table.index
    if len(index) < 3:
        return table
    if isinstance(index, pd.DatetimeIndex):
        days = np.diff(index.to_numpy()) / np.timedelta64(1, "D")
        step = np.median(days)
        is_regular = step == 7 or (step == 1 and index.day_of_week.nunique() == 7)
        if not is_regular or (days % step).any():
            return table
        whole: pd.Index = pd.date_range(index[0], index[-1], freq=f"{int(step)}D", unit=index.unit)
    else:
        counts = index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy()
        every = np.arange(counts[0], counts[-1] + 1, np.gcd.reduce(np.diff(counts)))
        whole = pd.Index(every)
        if isinstance(index, pd.PeriodIndex):
            whole = pd.PeriodIndex.from_ordinals(every, freq=index.freq)
    if len(whole) > _MOST_FILLING * len(index):
        raise InputError(
            f"{place}: the times are too uneven to count periods. Remove their column, and the "
            "rows will be taken as consecutive."
        )
    if len(absent := whole.difference(index)):
        message = f"{place}: {len(absent):,} periods from {label(absent[0])} on have no row"
        warn(f"{message}, and are taken as missing.", InputWarning)
    return table.reindex(whole.rename(index.name))


def label(time: Any) -> str:
    return str(time).removesuffix(" 00:00:00")

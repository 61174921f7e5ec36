"""Labels of time: months, quarters, other dates or whole numbers, and the gaps between them."""

from typing import Any

import numpy as np
import pandas as pd

from pmcmc.errors import InputError, InputWarning, warn

# Beyond this many rows for each one given, the labels are not a count of periods.
_MOST_FILLING = 20


def as_periods(index: pd.Index) -> pd.Index:
    """Named "period" if it holds whole numbers, years among them, and otherwise "date"."""
    if isinstance(index, pd.DatetimeIndex):
        index = _coarsest(index)
    return index.rename("period" if pd.api.types.is_integer_dtype(index) else "date")


def _coarsest(dates: pd.DatetimeIndex) -> pd.Index:
    """Dates that keep to one place in the month are months, quarters or years."""
    months, days = dates.to_period("M"), dates.day
    is_steady = days.max() <= 4 or days.min() >= 25 or days.min() == days.max()
    if len(dates) < 3 or months.has_duplicates or not is_steady:
        return dates.as_unit("ns") if 1677 < dates.year.min() <= dates.year.max() < 2262 else dates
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

"""Labels of time: months, quarters, other dates or numbers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmcmc.data.notes import doubt

# A row this many usual steps from all others is a year out in monthly data.
_FAR = 12


class Row(NamedTuple):
    """How long a row of yields is: in pandas' code, in a word and in months."""

    code: str
    word: str
    months: float


ROWS = {
    "weekly": Row("W-FRI", "week", 7 * 12 / 365.25),
    "monthly": Row("M", "month", 1),
    "quarterly": Row("Q-DEC", "quarter", 3),
}


def frequency_of(index: pd.Index) -> str | None:
    codes = {row.code: name for name, row in ROWS.items()}
    return codes.get(index.freqstr) if isinstance(index, pd.PeriodIndex) else None


def as_dates(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    """A week goes by its Friday, and a longer period by its first day."""
    days = periods.asfreq("D", "end" if frequency_of(periods) == "weekly" else "start")
    # By way of NumPy, whose dates reach further than nanoseconds do.
    return pd.DatetimeIndex(days.asi8.astype("M8[D]").astype("M8[s]"), name=periods.name)


def as_periods(index: pd.Index, keeps_days: bool = False) -> pd.Index:
    """Named "period" if it holds numbers, years among them, and otherwise "date"."""
    if isinstance(index, pd.DatetimeIndex):
        index = _coarsest(index, keeps_days)
    return index.rename("period" if pd.api.types.is_numeric_dtype(index) else "date")


def _coarsest(dates: pd.DatetimeIndex, keeps_days: bool) -> pd.Index:
    """Dates that keep to one place in the month are months, quarters or years."""
    months, days = dates.to_period("M"), dates.day
    is_steady = days.max() <= 4 or days.min() >= 25 or days.min() == days.max()
    if keeps_days or len(dates) < 3 or months.has_duplicates or not is_steady:
        return dates.as_unit("ns") if 1677 < dates.year.min() <= dates.year.max() < 2262 else dates
    step = np.gcd.reduce(np.diff(months.asi8))
    if step % 12 == 0:
        return pd.Index(dates.year.astype(int))
    return dates.to_period("Q") if step % 3 == 0 else months


def doubt_strays(index: pd.Index, where: Callable[[int], str]) -> None:
    """A mistyped year puts a row, or a few, far beyond the rest. `where` names a row's cell."""
    values = index.asi8 if isinstance(index, pd.DatetimeIndex) else index.to_numpy()
    times, rows = np.unique(values, return_index=True)
    if len(times) < 5:
        return
    steps, few = np.diff(times).astype(float), -(-len(times) // 5)
    usual, longest = np.median(steps), steps[few:-few].max()
    for ends, outer in ((rows, steps[:few]), (rows[::-1], steps[::-1][:few])):
        # Uneven times have long steps among the rest too.
        is_far = outer > np.maximum(_FAR * usual * np.arange(1, few + 1), 3 * longest)
        others = np.delete(values, ends[0])
        is_misplaced = 0 < ends[0] < len(values) - 1 and np.ptp(np.sign(np.diff(others))) == 0
        is_far[0] |= is_misplaced and outer[0] > 1.5 * usual
        if is_far.any():
            count = int(np.flatnonzero(is_far)[-1]) + 1
            more = f", with {count - 1} more," * (count > 1)
            doubt(
                f"{where(int(ends[:count].min()))}{more} lies {outer[count - 1] / usual:,.0f} "
                f"usual steps from the nearest other, {label(index[ends[count]])}, and stretches "
                "the sample. Check it for a mistyped year."
            )


def months_of(days: pd.Index) -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals(days.to_numpy().astype("M8[M]").astype(int), freq="M")


def label(time: Any) -> str:
    """A panel's rows have a unit before it."""
    if isinstance(time, tuple):
        return " ".join(map(label, time))
    is_week = isinstance(time, pd.Period) and time.freqstr.startswith("W")
    return str(time.asfreq("D", "end") if is_week else time).removesuffix(" 00:00:00")


def elapsed(index: pd.Index) -> np.ndarray:
    """Since the row before, in days or in the times' own unit. The first row takes the median."""
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    steps = np.diff(times.to_numpy())
    steps = steps / np.timedelta64(1, "D") if steps.dtype.kind == "m" else steps.astype(float)
    return np.append(np.median(steps) if len(steps) else 1.0, steps)

"""What the time between two rows means to a model that moves one period a row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data.calendars import label
from pmcmc.data.notes import doubt, note
from pmcmc.data.settings import cure

# Beyond this many rows for each one given, the labels are not a count of periods.
_MOST_FILLING = 20
# Steps within this ratio hide no absent row: half months run from 13 days to 16.
NEARLY_EVEN = 1.4
# Fractional times are rounded when written, by up to this share of a step.
_ROUNDING = 0.01
_WORKING_WEEKS = ("Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu", "Mon Tue Wed Thu Fri Sat")
# Markets close for up to three working days on end, and for under one in ten.
_LONGEST_HOLIDAY, _MOST_HOLIDAYS = 3, 0.1


def settled(
    table: pd.DataFrame, place: str, covariates: Sequence[str], chosen: str | None
) -> pd.DataFrame:
    """With an empty row for each absent period of a regular series. Other rows follow on."""
    if chosen == "closed" or len(table) < 3:
        return table
    if chosen == "missing":
        if (whole := _on_a_grid(table.index)) is None:
            raise InputError(
                f"{place}: the times are too uneven to count the periods between them. Leave the "
                "setting gaps out, or correct the times."
            )
    elif _gives_time_elapsed(table, covariates) or not _is_regular(table.index, bool(covariates)):
        whole = None
    else:
        whole = _on_a_grid(table.index)
    if whole is None:
        tell_of_uneven_steps(table, place, covariates)
        return table
    if len(absent := whole.difference(table.index)) and not chosen:
        which = f"{len(absent):,} periods from {label(absent[0])} on have no row, and are"
        if len(absent) == 1:
            which = f"{label(absent[0])} has no row, and is"
        doubt(
            f"{place}: {which} taken as missing. To let each row follow the last instead, "
            f"{cure('gaps', 'closed')}."
        )
    return table.reindex(whole.rename(table.index.name))


def tell_of_uneven_steps(table: pd.DataFrame, place: str, covariates: Sequence[str]) -> None:
    """For rows that are each taken as one period."""
    index = table.index
    if len(index) < 3 or _gives_time_elapsed(table, covariates):
        return
    steps, week = _steps(index), _working_week(index)
    if week:
        holidays = _working_steps(index, week) - 1
        most = max(_LONGEST_HOLIDAY, _MOST_HOLIDAYS * len(index))
        if holidays.max() <= _LONGEST_HOLIDAY and holidays.sum() <= most:
            closed = f"; {holidays.sum():,} with no row are taken as holidays" * any(holidays)
            return note(f"{place}: a period is a working day{closed}.", is_routine=not closed)
        steps = holidays + 1
    if steps.max() < NEARLY_EVEN * steps.min():
        return
    at = int(steps.argmax())
    ratio = f"{steps[at] / steps.min():,.1f}".removesuffix(".0")
    ways = ["Give the model the time elapsed, with pmcmc.elapsed()"]
    if not covariates and _on_a_grid(index) is not None:
        ways.append(f"to count absent periods as missing, {cure('gaps', 'missing')}")
    doubt(
        f"{place}: the times are uneven, and each row is taken as one period after the last. The "
        f"step from {label(index[at])} to {label(index[at + 1])} is {ratio} times the shortest. "
        f"{'; or '.join(ways)}. To confirm it, {cure('gaps', 'closed')}."
    )


def _steps(index: pd.Index) -> np.ndarray:
    is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    return np.diff(index.asi8 if is_dated else index.to_numpy())


def _gives_time_elapsed(table: pd.DataFrame, covariates: Sequence[str]) -> bool:
    """Whether a covariate is each row's step, from the last row or to the next, in any unit."""
    steps = _steps(table.index)
    for name in covariates:
        for values in (table[name].to_numpy()[1:], table[name].to_numpy()[:-1]):
            rates = values / steps
            if np.ptp(values) > 0 and 0 < rates.max() < NEARLY_EVEN * rates.min():
                return True
    return False


def _is_regular(index: pd.Index, has_covariates: bool) -> bool:
    """Whether an absent row is a period that was not observed."""
    steps = _steps(index)
    is_mostly_even = bool(np.median(steps) <= (1 + _ROUNDING) * steps.min())
    if isinstance(index, pd.PeriodIndex) or pd.api.types.is_integer_dtype(index):
        return is_mostly_even or not has_covariates
    if isinstance(index, pd.DatetimeIndex) and is_mostly_even:
        is_mostly_even = not (steps % steps.min()).any() and not _has_closed_hours(index)
    return is_mostly_even and not has_covariates


def _has_closed_hours(times: pd.DatetimeIndex) -> bool:
    """Whether some days of the week or times of day keep passing with no row."""
    if _working_week(times):
        return True
    if (grid := _on_a_grid(times)) is None or (grid[1] - grid[0]).days:
        return False
    passed = pd.Series(grid.normalize(), grid)
    return any(
        (passed.groupby(getattr(grid, part)).nunique().drop(getattr(times, part)) > 1).any()
        for part in ("time", "day_of_week")
    )


def _working_week(index: pd.Index) -> str | None:
    """Of daily data that leave weekends out."""
    if not isinstance(index, pd.DatetimeIndex) or index.normalize().has_duplicates:
        return None
    days = index.to_numpy().astype("M8[D]")
    week = next((x for x in _WORKING_WEEKS if np.is_busday(days, weekmask=x).all()), None)
    is_daily = week and np.median(_working_steps(index, week)) < 2
    return week if is_daily else None


def _working_steps(index: pd.Index, week: str) -> np.ndarray:
    days = index.to_numpy().astype("M8[D]")
    return np.busday_count(days[:-1], days[1:], weekmask=week)


def _on_a_grid(index: pd.Index) -> pd.Index | None:
    """The times with the absent ones between them, if they keep to a grid that is not too fine."""
    steps, week = _steps(index), _working_week(index)
    counts = _working_steps(index, week) if week else _periods_in(steps, index)
    if counts is None or counts.sum() >= _MOST_FILLING * len(index):
        return None
    counts = counts.astype(int)
    # Each period is the row at or before it, and so many steps more.
    row = np.repeat(np.arange(len(index)), [*counts, 1])
    more = np.arange(len(row)) - np.append(0, counts.cumsum())[row]
    if week:
        days = index.to_numpy().astype("M8[D]")[row]
        return index[row] + (np.busday_offset(days, more, weekmask=week) - days)
    if steps.dtype.kind == "f":
        times = index[row] + more * np.append(steps / counts, 0)[row]
        return pd.Index([float(f"{x:.14g}") if n else x for x, n in zip(times, more, strict=True)])
    unit = np.gcd.reduce(steps)
    units = np.round(more * np.append(steps // unit / counts, 0)[row]).astype(int)
    is_dated = isinstance(index, pd.DatetimeIndex)
    return index[row] + units * (np.timedelta64(unit, index.unit) if is_dated else unit)


def _periods_in(steps: np.ndarray, index: pd.Index) -> np.ndarray | None:
    """A weekly date that a holiday moves by a day does not make the period a day."""
    is_fractional = steps.dtype.kind == "f"
    if is_fractional or isinstance(index, pd.DatetimeIndex):
        shares = steps / steps[steps < NEARLY_EVEN * steps.min()].mean()
        counts = np.round(shares)
        if (np.abs(shares - counts) <= (NEARLY_EVEN - 1) / 2 + _ROUNDING * counts).all():
            return counts
    return None if is_fractional else steps // np.gcd.reduce(steps)

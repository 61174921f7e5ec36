"""A series of any frequency, with one value a month, or if asked a week or a quarter."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data.calendars import ROWS, label, months_of
from pmcmc.data.dates import are_twelfths, no_date
from pmcmc.data.settings import DataSection, cure
from pmcmc.data.tables import Table

# A month whose last value is more days than this before its end is unfinished.
_STALE_DAYS = 7


class Monthly(NamedTuple):
    """`how` says what was done, if anything, and `unfinished` lists months that stop early."""

    values: pd.Series
    how: str = ""
    unfinished: tuple[pd.Period, ...] = ()


def require_dates(table: Table) -> None:
    if table.times is None:
        raise InputError(
            f'{table.place}: there is no column of dates. Add one headed "date", with months such '
            "as 1987-01."
        )
    if table.index.dtype.kind == "f" and not (fits := are_twelfths(table.index.to_numpy())).all():
        raise no_date(f'{table.place}, row {table.rows[fits.argmin()]}: "{table.index[~fits][0]}"')
    if not isinstance(table.index, pd.DatetimeIndex):
        raise InputError(
            f"{table.place}: its times run from {table.index.min()} to {table.index.max()}, which "
            "are years or a count, but the model is monthly. Give months such as 1987-01."
        )


def of(series: pd.Series, table: Table, where: str, kind: str, settings: DataSection) -> Monthly:
    """`series` is in order, with each date once. Its empty rows still show its frequency."""
    seen = series.dropna()
    if settings.frequency not in (None, "monthly"):
        return _at_another_frequency(seen, where, settings)
    months = months_of(seen.index)
    if months.has_duplicates:
        return _from_days(seen, months, table, where, kind, settings)
    dated = months if kind == "level" else months_of(series.index).unique()
    gap = np.diff(dated.asi8).min() if len(dated) > 2 else 1
    gap = max(gap, 3 * bool(table.times and table.times.are_quarters))
    if gap == 3 and settings.quarterly:
        last = months.asfreq("Q").asfreq("M", "end")
        return Monthly(seen.set_axis(last), "each quarter's value is put in its last month")
    if gap > 2 or (gap == 2 and len(dated) > 6):
        found = "quarterly" if gap == 3 else f"at least {gap} months apart"
        advice = "Give monthly data"
        if gap == 3:
            advice += (
                f"; or to leave two months in three missing, {cure('quarterly', 'last-month')}"
            )
        raise InputError(f"{where}: the data are {found}, but the model is monthly. {advice}.")
    return Monthly(seen.set_axis(months))


def own_frequency(table: Table) -> str | None:
    """If its rows are a week or a quarter apart."""
    days = np.diff(np.unique(table.index)) / np.timedelta64(1, "D")
    usual = np.median(days) if len(days) > 1 else 0
    return "weekly" if usual == 7 else "quarterly" if 88 <= usual <= 94 else None


def _at_another_frequency(seen: pd.Series, where: str, settings: DataSection) -> Monthly:
    row = ROWS[str(settings.frequency)]
    periods = seen.index.to_period(row.code)
    steps = np.diff(periods.unique().asi8)
    if len(steps) > 1 and steps.min() > 1:
        raise InputError(
            f"{where}: the data are at least {steps.min()} {row.word}s apart, but the frequency is "
            f"{settings.frequency}. Give {settings.frequency} data, or leave that out."
        )
    if not periods.has_duplicates:
        return Monthly(seen.set_axis(periods))
    is_open = row.months > 1 and seen.index[-1].month % 3
    how, name = ("mean", "average") if settings.monthly == "average" else ("last", "last value")
    unfinished = (periods[-1],) if is_open else ()
    return Monthly(seen.groupby(periods).agg(how), f"each {row.word}'s {name}", unfinished)


def _from_days(
    seen: pd.Series,
    months: pd.PeriodIndex,
    table: Table,
    where: str,
    kind: str,
    settings: DataSection,
) -> Monthly:
    by_month = seen.groupby(months)
    counts = by_month.size()
    is_monthly = counts.median() == 1 and counts.max() <= 3 and not settings.monthly
    differs = by_month.max() != by_month.min() if kind == "growth" or is_monthly else None
    if differs is not None and differs.any():
        twice = seen[months == differs.idxmax()].drop_duplicates().index[:2]
        rows = [table.rows[table.index == day][0] for day in twice]
        cure_ = (
            "Give growth once a month, or its level."
            if kind == "growth"
            else f"Correct one; or to keep each month's last, {cure('monthly', 'end')}."
        )
        raise InputError(
            f"{where}: {differs.idxmax()} appears more than once, with different values, on "
            f"{label(twice[0])} in row {rows[0]} and {label(twice[1])} in row {rows[1]}. {cure_}"
        )
    if differs is not None:
        return Monthly(by_month.last())
    left = pd.Series(seen.index.days_in_month - seen.index.day).groupby(months).min()
    # The last month is unfinished even if only a few working days are to come.
    to_come = seen.index[-1].to_datetime64().astype("M8[D]") + np.arange(
        1, left.iloc[-1] + 1
    ).astype("m8[D]")
    is_open = np.is_busday(to_come).sum() > 1 and counts.median() > 5
    unfinished = left.index[
        (left > _STALE_DAYS) & (counts.median() > 3) | ((left.index == left.index[-1]) & is_open)
    ]
    if settings.monthly == "average":
        return Monthly(by_month.mean(), "each month's average", tuple(unfinished))
    return Monthly(by_month.last(), "each month's last value", tuple(unfinished))

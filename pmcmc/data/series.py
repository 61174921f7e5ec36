"""Any model's data: named columns, with dates of any frequency or with none."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data import (
    calendars,
    gaps,
    headers,
    labels,
    macro_yields,
    months,
    numbers,
    panels,
    reading,
    windows,
)
from pmcmc.data.inventory import Inventory
from pmcmc.data.notes import doubt, note, some
from pmcmc.data.settings import DataSection, Series, cure, cure_by_naming
from pmcmc.data.tables import Column, Table, headed


def read(
    sources: Sequence[Any],
    observed: Sequence[str],
    covariates: Sequence[str],
    settings: DataSection | None = None,
    keeps_days: bool = False,
) -> pd.DataFrame:
    """The observed columns and then the covariates. With none named, all the rest are observed.
    A panel's rows are labelled by unit and time. Dates become months unless it `keeps_days`."""
    settings, wanted = settings or DataSection(), [*observed, *covariates]
    not_times = [*wanted, *filter(None, [settings.panel])]
    files = [reading.tables_of(_with_names(x, wanted), settings, not_times) for x in sources]
    every = [x for tables in files for x in tables]

    def framed(tables: Sequence[Table]) -> pd.DataFrame:
        return from_tables(tables, observed, covariates, settings, keeps_days)

    if settings.panel:
        return panels.joined(panels.split(every, settings.panel), settings.panel, framed)
    found = framed(every)
    for source, tables in zip(sources, files, strict=True):
        if isinstance(source, pd.DataFrame | pd.Series) and not tables[0].times:
            _doubt_uneven_index(source.index, wanted, settings)
    return found


def _doubt_uneven_index(index: pd.Index, wanted: Sequence[str], settings: DataSection) -> None:
    """`dropna` leaves gaps in an index that is not taken for time."""
    is_rising = index.dtype.kind in "iuf" and index.is_monotonic_increasing and index.is_unique
    if is_rising and len(index) > 2 and index.name not in wanted and settings.gaps != "closed":
        steps = np.diff(index.to_numpy())
        if not np.allclose(steps, steps[0]):
            at = steps.argmax()
            doubt(
                f"the DataFrame: its index jumps from {index[at]} to {index[at + 1]}, but each row "
                'is taken as one period after the last. If it is time, use .rename_axis("period"); '
                "if not, .reset_index(drop=True)."
            )


def from_tables(
    tables: Sequence[Table],
    observed: Sequence[str],
    covariates: Sequence[str],
    settings: DataSection,
    keeps_days: bool = False,
) -> pd.DataFrame:
    named = settings.named
    names = [*(observed or _all_others(tables, covariates, named)), *covariates]
    place = ", ".join(dict.fromkeys(table.place for table in tables))
    if len(names) == len(covariates):
        raise InputError(f"{place}: there is no column to observe. Add one, under a header.")
    found = {name: _columns(tables, named.get(name, Series()).column or name) for name in names}
    if (
        len(tables) == 1
        and len(tables[0].columns) == len(names)
        and not any(x.header for x in tables[0].columns)
        and not any(found.values())
    ):
        found = {name: [(tables[0], x)] for name, x in zip(names, tables[0].columns, strict=True)}
    # Such a name asks for the yields' conversions, unless a column already has it.
    if any(headers.of_name(name) and (name in named or not found[name]) for name in names):
        whole = settings.model_copy(update={"start": None, "end": None, "missing": None})
        return macro_yields.assemble(Inventory(tables, whole), names)
    for name in names:
        if not found[name]:
            advice = f"To name the model's, {cure_by_naming(name, 'COLUMN')}."
            raise reading.no_column(named.get(name, Series()).column or name, tables, advice)
        if len(found[name]) > 1:
            raise InputError(f'{place}: two columns are named "{name}". Rename or remove one.')
    if settings.units or settings.yields or any(x.units for x in named.values()):
        raise InputError(f"{place}: these data are taken as they are. Leave the units out.")
    columns = {name: _values(*found[name][0], name, settings, keeps_days) for name in names}
    if len({(each.index.dtype, each.index.name) for each in columns.values()}) > 1:
        raise InputError(
            f"{place}: their dates differ in kind or frequency. Join them yourself, or make them "
            "all monthly with --monthly end."
        )
    for table in dict.fromkeys(each[0][0] for each in found.values()):
        if not (table.index.is_monotonic_increasing or table.index.is_monotonic_decreasing):
            doubt(f"{table.place}: the rows were not in order of time, and have been sorted.")
    table = gaps.settled(pd.concat(columns, axis=1, sort=True), place, covariates, settings.gaps)
    for name, series in named.items():
        if series.kind and name in table:
            table[name] = _growth(table[name], series)
    return table.iloc[1:] if any(x.kind for x in named.values()) and len(table) > 1 else table


def _with_names(source: Any, wanted: Sequence[str]) -> Any:
    if not isinstance(source, pd.DataFrame | pd.Series | np.ndarray):
        return source
    frame = pd.DataFrame(source)
    if isinstance(frame.columns, pd.RangeIndex) or list(frame.columns) == [0]:
        count = frame.shape[1]
        names = wanted if len(wanted) == count else [f"y{i + 1}" for i in range(count)]
        return frame.set_axis(names, axis=1)
    return frame


def _all_others(
    tables: Sequence[Table], covariates: Sequence[str], named: dict[str, Series]
) -> list[str]:
    taken = {
        labels.key(x) for x in (*covariates, *(each.column or name for name, each in named.items()))
    }
    names = [name for name in named if name not in covariates]
    left: list[str] = []
    for table in tables:
        has_headers = any(column.header for column in table.columns)
        for column in table.columns:
            is_series = (column.header or not has_headers) and (
                column.has_numbers() or _is_true_or_false(column)
            )
            if labels.key(column.name) not in taken:
                (names if is_series else left).append(labels.safe_name(column.name))
    if left:
        doubt(f"{tables[0].place}: ignoring {some(left)}, for want of a header or of numbers.")
    return names


def _is_true_or_false(column: Column) -> bool:
    return bool({"true", "false"} & {x.lower() for x in column.cells.texts[:200].to_pylist()})


def _columns(tables: Sequence[Table], header: str) -> list[tuple[Table, Column]]:
    """By the exact name, and failing that in any spelling."""
    return headed(tables, header, labels.safe_name) or headed(tables, header)


def _values(
    table: Table, column: Column, name: str, settings: DataSection, keeps_days: bool
) -> pd.Series:
    values, units = table.series(column, booleans=True)
    if labels.key(column.name) != labels.key(name):
        note(f'{name}: the column "{column.name}".')
    if units:
        note(f"{table.where(column)}: taken as shown, in {units}.")
    if (is_code := values.isin(numbers.CODES_FOR_MISSING)).any():
        doubt(
            f"{table.where(column)}: {values[is_code].iloc[0]:g} is taken as a number. If it "
            "means missing, empty its cells."
        )
    if settings.frequency:
        raise InputError(
            "frequency is for yields. Other series keep their own, or take --monthly end."
        )
    if settings.monthly:
        months.require_dates(table)
        found = months.of(values, table, table.where(column), "other", settings)
        note(f"{name}: {found.how or 'monthly already'}.")
        return found.values.rename_axis("date")
    return values.set_axis(calendars.as_periods(values.index, keeps_days))


def _growth(level: pd.Series, series: Series) -> pd.Series:
    if series.kind not in ("level", "log-level") or (series.kind == "level" and (level <= 0).any()):
        raise InputError(
            f'{level.name} cannot be of the kind "{series.kind}". A level must be above zero, and '
            "the other kinds are for yields such as y10y."
        )
    note(f"{level.name}: 100 times the change in its log since the row before.")
    return 100 * (np.log(level) if series.kind == "level" else level).diff()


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
        table.loc[between(table, *windows.ends_of(span)).index, observed] = np.nan
    table = between(table, start, end)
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
                "missing: fill it in, or change --start and --end. If there is no such row, "
                f"add it; or to let each row follow the last, {cure('gaps', 'closed')}."
            )
    return table


def between(table: pd.DataFrame, start: str | None, end: str | None) -> pd.DataFrame:
    first, last = map(calendars.label, table.index[[0, -1]])
    try:
        chosen = table.loc[
            windows.as_label(start, table.index) : windows.as_label(end, table.index)
        ]
    except (ValueError, TypeError, KeyError):
        chosen = table.iloc[:0]
    if chosen.empty:
        raise InputError(
            f"No row of the data lies from {start or first} to {end or last}. They run from "
            f"{first} to {last}; write dates in that form, earliest first."
        )
    return chosen

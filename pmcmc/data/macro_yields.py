"""The table of consumption growth, inflation and yields: its columns, and checks on its units."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from pmcmc.data import reading
from pmcmc.economics.long_run_risks.columns import GROWTH_COLUMNS, MACRO_COLUMNS, maturity_months
from pmcmc.errors import InputError, InputWarning, nearest, require_known, warn

Units = Literal["percent", "decimal"]
_LONGEST_MATURITY = 1200


def read(sources: Sequence[reading.Source], columns: Sequence[str] | None) -> pd.DataFrame:
    """Macro series first, then yields by maturity."""
    cells = [(reading.name_of(source), reading.read_cells(source)) for source in sources]
    place = ", ".join(name for name, _ in cells)
    present = [column for _, table in cells for column in table]
    if columns is None:
        columns = _recognised(present, place)
    require_known(columns, present, "column", place)
    for column in columns:
        if not _is_series(column):
            raise InputError(f'The model has no series "{column}". {_NAMING}')
    for column in GROWTH_COLUMNS:
        if column not in columns:
            raise InputError(f'{place}: the model needs a column "{column}". {_NAMING}')
    table = reading.join(
        [(name, reading.to_numbers(t.loc[:, t.columns.isin(columns)], name)) for name, t in cells]
    )
    yields = sorted(filter(maturity_months, table), key=lambda name: maturity_months(name) or 0)
    return table[[*(column for column in MACRO_COLUMNS if column in table), *yields]]


_NAMING = (
    'Columns are "consumption_growth", "inflation", yields such as "y3m" and "y10y", and '
    'optionally "expected_growth".'
)


def _is_series(column: str) -> bool:
    return column in MACRO_COLUMNS or 0 < (maturity_months(column) or 0) <= _LONGEST_MATURITY


def _recognised(present: list[str], place: str) -> list[str]:
    """A near miss is refused, since dropping a series in silence would change the results."""
    ignored = [column for column in present if not _is_series(column)]
    for column in ignored:
        meant = nearest(column, [name for name in MACRO_COLUMNS if name not in present], 0.75)
        if tenor := re.fullmatch(r"y?[ _]?(\d+)[ _]?(m|y)[a-z]*", column):
            meant = f"y{int(tenor[1])}{tenor[2]}"
        if meant:
            raise InputError(
                f'{place}: the model has no series "{column}". Did you mean "{meant}"? Rename it, '
                "or list the columns to use under [data] in a study file."
            )
    if ignored:
        message = f"{place}: ignoring the columns {', '.join(ignored)}. {_NAMING}"
        warn(message, InputWarning)
    return [column for column in present if _is_series(column)]


def in_percent(table: pd.DataFrame, units: Units | None, place: str) -> pd.DataFrame:
    """With no units stated, values must look like percent a year."""
    for column in table:
        if table[column].isna().all():
            raise InputError(
                f'{place}, column "{column}": it is empty from {table.index[0]} to '
                f"{table.index[-1]}. Remove the column, or choose other dates."
            )
    if units is not None:
        return table * 100 if units == "decimal" else table
    yields = [column for column in table if maturity_months(column)]
    for column in table:
        size = table[column].abs()
        if size.median() > 40:
            kind = "basis points" if column in yields else "a level, not a growth rate"
            _refuse(table, column, kind, place)
        if column in yields:
            # Short yields do sit near zero for years, but then the rest of the curve is higher.
            is_longest = column == yields[-1] and (maturity_months(column) or 0) >= 24
            if size.max() < 0.2 and (is_longest or table[yields].abs().median().max() > 4.5):
                _refuse(table, column, "decimals", place)
        elif column in GROWTH_COLUMNS and size.count() >= 12 and np.sqrt(np.mean(size**2)) < 0.6:
            _refuse(table, column, "decimals, or growth over one month", place)
    return table


def _refuse(table: pd.DataFrame, column: str, guess: str, place: str) -> None:
    raise InputError(
        f'{place}, column "{column}": values run from {table[column].min():.4g} to '
        f"{table[column].max():.4g}, which looks like {guess}. Convert the column to percent a "
        "year. If every column is in decimals a year pass --units decimal, and if the values are "
        "right pass --units percent (or set units under [data])."
    )

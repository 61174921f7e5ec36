"""From users' files and frames to one table of numbers with a row for every month."""

import datetime
import io
import os
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pmcmc.errors import InputError, InputWarning, warn

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

US_SAMPLE = Path(__file__).with_name("us-monthly.csv")
_MISSING = {"", ".", "na", "n/a", "#n/a", "nan", "nd", "null"}
_MONTH = re.compile(r"(\d{4,5})(?:[-/]|m)(\d{1,2})(?:[-/]\d{1,2}(?:[ t][\d:.]+)?)?|(\d{4})(\d{2})")
_ONE_TABLE = "Keep one row of headers at the top, and remove any titles, units or notes."


def name_of(source: Source) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the DataFrame"


def listed(data: Source | Sequence[Source]) -> Sequence[Source]:
    sources = data if isinstance(data, list | tuple) else [data]
    if all(
        isinstance(each, str | os.PathLike | pd.DataFrame | pd.Series | np.ndarray)
        for each in sources
    ):
        return sources  # type: ignore[return-value]
    try:
        return [np.asarray(data, dtype=float)]  # type: ignore[list-item]
    except (TypeError, ValueError) as error:
        raise InputError("The data must be a DataFrame, a file name or a list of them.") from error


def as_month(value: Any) -> pd.Period | None:
    """Year-first spellings only, since no other can be read without a guess."""
    if isinstance(value, pd.Period) and value.freqstr[0] in "QYA":
        return None
    if isinstance(value, datetime.date | pd.Period) and not pd.isna(value):  # type: ignore[arg-type]
        return pd.Period(year=value.year, month=value.month, freq="M")
    match = _MONTH.fullmatch(str(value).strip().lower())
    if not match:
        return None
    year, month = (int(part) for part in match.groups() if part)
    return pd.Period(year=year, month=month, freq="M") if 1 <= month <= 12 and year else None


def read_cells(source: Source) -> pd.DataFrame:
    """The cells as they are, indexed by month, under lower-case headers."""
    if isinstance(source, pd.Series | np.ndarray):
        raise InputError("This model needs named columns. Give a DataFrame or a file.")
    place = name_of(source)
    frame = source.copy() if isinstance(source, pd.DataFrame) else open_table(Path(source))
    frame.columns = pd.Index([str(column).strip().lower() for column in frame.columns])
    frame = frame.loc[:, ~frame.columns.isin(["", "nan"]) | frame.notna().any().to_numpy()]
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        if twice in ("", "nan"):
            raise InputError(f"{place}: several columns have no header. {_ONE_TABLE}")
        raise InputError(f'{place}: two columns are named "{twice}". Rename or remove one.')
    if "date" in frame:
        frame = frame.dropna(how="all").set_index("date")
    elif not isinstance(source, pd.DataFrame) or isinstance(frame.index, pd.RangeIndex):
        raise InputError(
            f'{place}: there is no "date" column; the first row has '
            f"{', '.join(map(repr, frame.columns[:4]))}. Put the headers in the first row, "
            'and name the column of months "date".'
        )
    if frame.index.isna().any():
        raise InputError(f"{place}: a row has no date. {_ONE_TABLE}")
    months = [as_month(cell) for cell in frame.index]
    if None in months:
        raise InputError(
            f'{place}: the date "{frame.index[months.index(None)]}" is not a month that can be '
            "read safely. Write dates with the year first, as 1987-01 or 1987-01-31."
        )
    frame.index = pd.PeriodIndex(months, freq="M", name="date")
    _require_monthly(frame.index, place)
    return frame.sort_index()


def to_numbers(cells: pd.DataFrame, place: str, booleans: bool = False) -> pd.DataFrame:
    def number(cell: Any, month: Any, column: str) -> float:
        if pd.isna(cell) or str(cell).strip().lower() in _MISSING:
            return np.nan
        try:
            value = float(cell) if "_" not in str(cell) else np.inf
        except (TypeError, ValueError):
            value = np.inf
        if (isinstance(cell, bool) and not booleans) or not np.isfinite(value):
            raise InputError(
                f'{place}, column "{column}", {month}: "{cell}" is not a number. Write it with a '
                "decimal point and nothing else, or leave the cell empty if it is missing."
            )
        return value

    columns = {
        column: [number(cell, month, column) for month, cell in cells[column].items()]
        for column in cells
    }
    return pd.DataFrame(columns, index=cells.index, dtype=float)


def join(tables: Sequence[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """Named tables side by side. A gap in the dates becomes a missing month."""
    owner: dict[str, str] = {}
    for place, table in tables:
        for column in table:
            if column in owner:
                raise InputError(
                    f'The column "{column}" is in both {owner[column]} and {place}. '
                    "Remove it from one of them."
                )
            owner[column] = place
    joined = pd.concat([table for _, table in tables], axis=1)
    return joined.reindex(pd.period_range(joined.index.min(), joined.index.max(), name="date"))


def window(table: pd.DataFrame, start: str | None, end: str | None) -> pd.DataFrame:
    first, last = table.index[0], table.index[-1]
    since, until = first, last
    if start is not None:
        since = limit(start, "start", 1)
    if end is not None:
        until = limit(end, "end", 12)
    if since > until:
        raise InputError(
            f"The sample would start in {since}, after its end in {until}. The data run from "
            f"{first} to {last}; give both --start and --end within that."
        )
    chosen = table.loc[since:until]
    seen = chosen.index[chosen.notna().any(axis=1)]
    if seen.empty:
        raise InputError(
            f"There are no observations from {since} to {until}. The data run from {first} to "
            f"{last}; choose --start and --end within that."
        )
    if since < first or until > last:
        warn(
            f"The data run only from {first} to {last}, so the sample is {seen[0]} to {seen[-1]}.",
            InputWarning,
        )
    return chosen.loc[seen[0] : seen[-1]]


def without(table: pd.DataFrame, spans: Sequence[str], kind: str = "missing month") -> pd.DataFrame:
    """The table with some months, or spans of them such as "2020-03:2020-06", left empty."""
    table = table.copy()
    for span in (part for text in spans for part in text.split(",")):
        first, _, last = (part.strip() for part in span.partition(":"))
        since = limit(first, kind, 1)
        until = limit(last or first, kind, 12)
        if table.loc[since:until].empty:
            raise InputError(
                f'The {kind}s "{span}" match no row of the data, which run from '
                f"{table.index[0]} to {table.index[-1]}. Correct them, earliest first."
            )
        table.loc[since:until] = np.nan
    return table


def limit(text: str, which: str, month_of_bare_year: int) -> pd.Period:
    month = as_month(f"{text}-{month_of_bare_year}" if re.fullmatch(r"\d{4}", str(text)) else text)
    if month is None:
        raise InputError(f'The {which} "{text}" is not a month. Write it as 1990-01.')
    return month


def open_table(path: Path) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the name and the folder.")
    try:
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            rows = pd.read_excel(path, header=None, dtype=object, engine="openpyxl")
        else:
            is_utf16 = path.read_bytes()[:2] in (b"\xff\xfe", b"\xfe\xff")
            text = path.read_text("utf-16" if is_utf16 else "utf-8-sig")
            separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
            # With one column, an empty line is a missing value.
            skip = separator in text
            lines = io.StringIO(text if skip else text.strip())
            rows = pd.read_csv(lines, header=None, dtype=str, sep=separator, skip_blank_lines=skip)
        return rows.iloc[1:].set_axis(rows.iloc[0], axis=1)
    except pd.errors.ParserError as error:
        raise InputError(
            f"{path}: its lines have different numbers of cells. {_ONE_TABLE}"
        ) from error
    except (OSError, ValueError, IndexError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: it cannot be read as a table ({str(error).strip()}). Save it as CSV in "
            "UTF-8, or as .xlsx, with the headers in the first row."
        ) from error


def _require_monthly(months: pd.PeriodIndex, place: str) -> None:
    if months.empty:
        raise InputError(f"{place}: there are headers but no rows. Add a row for each month.")
    if months.has_duplicates:
        raise InputError(
            f"{place}: {months[months.duplicated()][0]} appears more than once. Give one row a "
            "month: average or sample daily data first."
        )
    if len(months) > 3 and (gap := np.diff(np.sort(months.asi8)).min()) > 1:
        raise InputError(
            f"{place}: the dates are at least {gap} months apart, but the model is monthly. "
            "Give monthly data."
        )

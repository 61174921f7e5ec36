"""Tables as the bytes of a file. Numbers keep every digit, and text stays text.

A table's index holds its labels. Periods are written as their first day, and weeks as their last.
"""

import io
import math
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmcmc._support.errors import InputError
from pmcmc.data.calendars import as_dates

_MOST_EXCEL_ROWS = 1_048_575
_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")


def long_form(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each combination of labels, and a column for each statistic. Columns whose levels
    have no names are no labels, and stay as they are."""
    if not all(frame.columns.names):
        return frame.set_axis([" ".join(map(str, np.atleast_1d(x))) for x in frame], axis=1)
    if "statistic" not in frame.columns.names:
        frame = pd.concat({"estimate": frame}, axis=1, names=["statistic"])
    labels = [name for name in frame.columns.names if name != "statistic"]
    return (frame.stack(labels, future_stack=True) if labels else frame).rename_axis(columns=None)


def wide_form(frame: pd.DataFrame, prefix: str = "") -> pd.DataFrame:
    """The frame's own rows, with the labels of each column joined into its name."""
    keys = (key if isinstance(key, tuple) else (key,) for key in frame)
    return frame.set_axis([prefix + "_".join(map(str, key)) for key in keys], axis=1)


def csv(table: pd.DataFrame) -> bytes:
    """A spreadsheet would run text that starts like a formula, so that gets an apostrophe."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_SIGNS) else cell

    flat = _flat(table)
    for name in flat.columns.difference(flat.select_dtypes(["number", "datetime"]).columns):
        flat[name] = flat[name].map(inert)
    return flat.rename(columns=inert).to_csv(index=False, lineterminator="\n").encode()


def parquet(table: pd.DataFrame) -> bytes:
    return _flat(table).to_parquet(index=False)


def dataset(table: pd.DataFrame) -> xr.Dataset:
    """Each label is a dimension."""
    if not table.index.is_unique:
        raise InputError("NetCDF needs a label for each row, and some repeat. Use another format.")
    return _flat(table).set_index(table.index.names).to_xarray()


def workbook(tables: dict[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(value: Any) -> Any:
        if isinstance(value, float) and math.isnan(value):
            return None
        if isinstance(value, int) or (isinstance(value, pd.Timestamp) and value.year > 1900):
            return value if isinstance(value, int) or value != value.normalize() else value.date()
        # Left to itself, openpyxl rounds numbers to 16 digits and takes "=..." for a formula.
        made = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", str(value)))
        made.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
        return made

    for name, table in tables.items():
        if len(table) > _MOST_EXCEL_ROWS:
            raise InputError(
                f'"{name}" has {len(table):,} rows, and a sheet holds {_MOST_EXCEL_ROWS:,}. '
                "Use --format parquet or csv."
            )
    book = Workbook(write_only=True)
    for name, table in tables.items():
        sheet, flat = book.create_sheet(name), _flat(table)
        sheet.freeze_panes = "A2"
        for column, header in zip("ABCDEFGHIJKLMNOPQRSTUVWXYZ", flat, strict=False):
            sheet.column_dimensions[column].width = max(len(str(header)) + 2, 14)
        for row in (flat.columns, *flat.itertuples(index=False, name=None)):
            sheet.append([cell(value) for value in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    flat = table.reset_index()
    for name, column in flat.items():
        if isinstance(column.dtype, pd.PeriodDtype):
            flat[name] = as_dates(pd.PeriodIndex(column)).as_unit(column.dt.to_timestamp().dt.unit)
        elif column.dtype == bool:
            flat[name] = column.astype(int)
    return flat

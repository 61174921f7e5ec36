"""Forecasts of the bill rate, from the files of the Survey of Professional Forecasters."""

from collections.abc import Sequence

import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data import curves
from pmcmc.data.notes import note, some
from pmcmc.data.tables import Table

# TBILL1 and TBILL2 are of the quarter before the survey and its own, which the yields show.
_BILLS = {f"TBILL{n + 2}": f"survey_{n}q" for n in range(1, 5)} | {"BILL10": "survey_10y"}
_OF_THE_SURVEY = {"TBILL1", "TBILL2", "TBOND1", "TBOND2", "BILL10", "BOND10"}


def is_one(tables: Sequence[Table]) -> bool:
    """The workbook of all forecasts has dozens of other sheets, of which none holds yields."""
    quarterly = (table for table in tables if table.times and table.times.are_quarters)
    return any(x.name.upper() in _OF_THE_SURVEY for table in quarterly for x in table.columns)


def read(tables: Sequence[Table]) -> dict[str, pd.Series]:
    """Each in its quarter's middle month, when it is made and published, as a zero yield."""
    found, place = {}, tables[0].place.partition(", sheet ")[0]
    for table in tables:
        for column in (x for x in table.columns if x.name.upper() in _BILLS):
            if table.index.has_duplicates:
                raise InputError(
                    f"{table.place}: a quarter has several rows. Give the survey's mean or median "
                    "forecasts, and not each forecaster's."
                )
            values = table.series(column)[0].dropna()
            months = values.index.to_period("Q").asfreq("M", "start") + 1
            found[_BILLS[column.name.upper()]] = curves.from_discount(values, 3).set_axis(months)
    if not found:
        raise InputError(
            f"{place}: the model takes the survey's forecasts of the bill rate, {some(_BILLS)}, "
            "and these are others. Give Mean_TBILL_Level.xlsx and Mean_BILL10_Level.xlsx, or "
            "meanLevel.xlsx."
        )
    note(f"{some(found)}: forecasts of the bill rate from {place}, in each quarter's second month.")
    return found

"""The policy rate that a chart sets beside the shadow rate."""

from typing import Any

import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data import months, reading
from pmcmc.data.settings import DataSection
from pmcmc.families.shadow_rate import lower_bounds


def to_draw(data: pd.DataFrame, given: Any) -> pd.Series:
    """Named as a legend has it. With none known, the shortest rate stands in."""
    if given is None:
        name = lower_bounds.DEPOSIT if lower_bounds.DEPOSIT in data else data.columns[0]
        words = "deposit rate" if name == lower_bounds.DEPOSIT else f"shortest rate ({name})"
        return data[name].rename(words)
    table, *others = reading.tables_of(given, DataSection())
    months.require_dates(table)
    if others or len(table.columns) > 1:
        raise InputError(f"{table.place}: give the policy rate alone, beside a column of dates.")
    rate = table.series(table.columns[0])[0].dropna()
    found = rate.groupby(rate.index.to_period(data.index.freq)).last()
    return found.reindex(data.index).ffill(limit_area="inside").rename("policy rate")

"""Users' files as the package understands them, with no study."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pmcmc.data import labels, macro_yields, notes, reading, series
from pmcmc.data.inventory import Inventory
from pmcmc.data.settings import Data, DataSection, Source, unpacked


def read_data(data: Data, **settings: Any) -> pd.DataFrame:
    """A file or a DataFrame, or several joined on date, as a table that `load` takes.

    Growth, inflation and yields come monthly, in continuously compounded percent a year; any other
    data come as they are. `settings` are those of `[data]` in a study file, and the table's
    `attrs["notes"]` lists what was understood and every conversion.
    """
    sources, chosen = unpacked(data, DataSection().changed(settings))
    said: list[str] = []
    with notes.listening(said.append, to_routine=True):
        table = _read(sources, chosen)
    table.attrs["notes"] = list(dict.fromkeys(said))
    return table


def _read(sources: Sequence[Source], settings: DataSection) -> pd.DataFrame:
    files = [reading.tables_of(source, settings) for source in sources]
    tables = [table for each in files for table in each]
    stock = Inventory(tables, settings)
    names = macro_yields.available(stock)
    if all(("other", name) in stock for name in names):
        found = series.from_tables(tables, settings.columns or [], [], settings)
        return series.window(found, [], settings.start, settings.end, settings.missing or [])
    known = {entry.table for entries in stock.entries.values() for entry in entries}
    # A file with no known series was given for the sake of its others.
    others = [
        x for each in files if known.isdisjoint(each) for table in each for x in table.columns
    ]
    names += [labels.safe_name(column.name) for column in others if column.has_numbers()]
    table = macro_yields.assemble(stock, settings.columns or list(dict.fromkeys(names)))
    for each in files:
        macro_yields.tell_unused(stock, each, is_expected=True)
    return table

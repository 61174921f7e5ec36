"""Data in long form, with a column that says which unit each row belongs to."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data import notes, reading
from pmcmc.data.labels import safe_name
from pmcmc.data.tables import Table, headed


class Layout(NamedTuple):
    """`name` is of the column of units, and `lengths` count each one's rows."""

    name: str
    units: tuple[str, ...]
    lengths: tuple[int, ...]


def layout_of(data: pd.DataFrame) -> Layout | None:
    if data.index.nlevels == 1:
        return None
    counts = data.groupby(level=0, sort=False).size()
    return Layout(str(data.index.names[0]), tuple(counts.index), tuple(counts.tolist()))


def split(tables: Sequence[Table], name: str) -> dict[str, list[Table]]:
    """By unit, in order of appearance. A table with no such column serves every unit."""
    found: dict[str, list[Table]] = {}
    owners = dict(headed(tables, name))
    if not owners:
        raise reading.no_column(name, tables, "A panel needs a column that names each row's unit.")
    for table, column in owners.items():
        units = pd.Series(column.cells.strings())
        if (units == "").any():
            row = table.rows[(units == "").argmax()]
            raise InputError(f"{table.where(column)}: row {row} names no unit. Fill it in.")
        for unit, at in units.groupby(units, sort=False).indices.items():
            part = dataclasses.replace(
                table,
                place=f"{table.place}, {name} {unit}",
                columns=[
                    x._replace(cells=x.cells.take(at)) for x in table.columns if x is not column
                ],
                rows=table.rows[at],
                times=table.times and table.times._replace(index=table.index[at]),
            )
            found.setdefault(str(unit), []).append(part)
    return {unit: own + [x for x in tables if x not in owners] for unit, own in found.items()}


def joined(by_unit: Mapping[str, Any], name: str, make: Callable[[Any], Any]) -> pd.DataFrame:
    """The frames that `make` gives, end to end. What it says of one unit is said once."""
    frames: dict[str, pd.DataFrame] = {}
    for unit, given in by_unit.items():
        try:
            with notes.listening(lambda _: None, alone=bool(frames)):
                frames[unit] = make(given)
        except InputError as error:
            raise InputError(f"{name} {unit}: " * (unit not in str(error)) + str(error)) from None
    if len({(x.index.dtype, x.index.name, *x.columns) for x in frames.values()}) > 1:
        raise InputError(
            f"The units of {name} differ in their series, or in the kind or frequency of their "
            "dates. Give each the same columns and at least three rows."
        )
    return pd.concat(frames, names=[safe_name(name)])


def by_unit(data: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(unit): rows.droplevel(0) for unit, rows in data.groupby(level=0, sort=False)}

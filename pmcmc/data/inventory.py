"""The series that some tables hold, each read only when it is asked for."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data import headers, labels, months, numbers, reading, titles, units
from pmcmc.data.calendars import months_of
from pmcmc.data.headers import YIELD_KINDS, Meaning
from pmcmc.data.notes import apart, doubt, note, some
from pmcmc.data.series_names import GROWTH_COLUMNS
from pmcmc.data.settings import DataSection, Series, cure, cure_by_naming
from pmcmc.data.tables import Column, Table

# A kind, and a maturity in months or a name.
Key = tuple[str, int | str]
_LEVELS = ("level", "log-level")
# Two sheets may work out one rate by different roundings. This is a thousandth of a basis point.
_SAME_RATE = 1e-5


class Entry(NamedTuple):
    """`named` is what the user said of it, if they named it outright."""

    table: Table
    column: Column
    meaning: Meaning
    named: Series | None = None

    @property
    def where(self) -> str:
        return self.table.where(self.column)


class Inventory:
    def __init__(self, tables: Sequence[Table], settings: DataSection) -> None:
        self.tables, self.settings = tables, settings
        self.entries: dict[Key, list[Entry]] = defaultdict(list)
        # The months in which daily data stop early, each with a series that does.
        self.unfinished: dict[pd.Period, str] = {}
        # The months whose par yields are all too long to show the curve's short end.
        self.without_short_end = pd.Index([])
        self._read: dict[Key, pd.Series] = {}
        self._used: dict[tuple[Table, int], Entry] = {}
        self._suspects: dict[Key, units.Suspect] = {}
        self._steps: dict[tuple[str, str], list[str]] = defaultdict(list)
        for entry in _entries(tables, settings):
            kind = "zero" if entry.meaning.kind == "yield" else entry.meaning.kind
            self.entries[kind, entry.meaning.of].append(entry)

    def __contains__(self, key: Key) -> bool:
        return key in self.entries

    @property
    def place(self) -> str:
        """The files, without their sheets."""
        return ", ".join(dict.fromkeys(x.place.partition(", sheet ")[0] for x in self.tables))

    def of_kind(self, kind: str) -> list:
        return sorted(of for each, of in self.entries if each == kind)

    def header(self, key: Key) -> str:
        return self.entries[key][0].column.name

    def monthly(self, key: Key) -> pd.Series:
        """In percent a year, unless it is a level."""
        if key not in self._read:
            self._read[key] = _combined([(x, self._monthly(key, x)) for x in self.entries[key]])
        return self._read[key]

    def dated(self, key: Key) -> pd.Series:
        return _combined([(x, self._numbers(x)[0].dropna()) for x in self.entries[key]])

    def to_months(self, values: pd.Series, entry: Entry, name: str) -> pd.Series:
        found = months.of(values, entry.table, entry.where, entry.meaning.kind, self.settings)
        self.unfinished |= dict.fromkeys(found.unfinished, name)
        if found.how:
            self._steps[entry.table.place, found.how].append(name)
        return found.values

    def check_yields(self) -> None:
        """Of those read so far."""
        for kinds in (("zero", "par", "discount"), ("forward",)):
            suspects = {int(n): x for (kind, n), x in self._suspects.items() if kind in kinds}
            trusted = {int(n): x for (kind, n), x in self._read.items() if kind in kinds}
            units.check_yields(suspects, {n: x for n, x in trusted.items() if n not in suspects})

    def tell_steps(self) -> None:
        for (place, step), names in self._steps.items():
            note(f"{place}: for {some(dict.fromkeys(names))}, {step}.")
        cautioned: dict[tuple[str, str], list[str]] = defaultdict(list)
        for entry in self._used.values():
            if entry.meaning.caveat:
                cautioned[entry.table.place, entry.meaning.caveat].append(entry.column.short_name)
        for (place, caveat), names in cautioned.items():
            doubt(f"{place}: {some(names)} {caveat}")
        if unsettled := [x for x in self._used.values() if x.meaning.kind == "yield"]:
            ends = (pick(int(x.meaning.of) for x in unsettled) for pick in (min, max))
            span = " to ".join(dict.fromkeys(headers.name_of_maturity("zero", n) for n in ends))
            doubt(
                f"{unsettled[0].table.place}: {some(x.column.short_name for x in unsettled)} taken "
                f"as continuously compounded zero yields of nominal bonds ({span}). To confirm "
                "that, or if they are par yields such as the Treasury's constant maturities, "
                f"{cure('yields', 'zero', 'par')}."
            )

    def empty(self) -> dict[Key, Entry]:
        """Of the series read so far, those without a number."""
        return {key: self.entries[key][0] for key, x in self._read.items() if x.empty}

    def unused(self, table: Table) -> list[Column]:
        return [x for x in table.columns if (table, x.number) not in self._used]

    def _numbers(self, entry: Entry) -> tuple[pd.Series, str | None]:
        months.require_dates(entry.table)
        self._used[entry.table, entry.column.number] = entry
        values, signed = entry.table.series(entry.column)
        if (is_code := values.isin(numbers.CODES_FOR_MISSING)).any():
            step = f"{values[is_code].iloc[0]:g} is taken as missing"
            self._steps[entry.table.place, step].append(entry.column.name)
        return values.mask(is_code), signed

    def _monthly(self, key: Key, entry: Entry) -> pd.Series:
        (kind, of), meaning, header = key, entry.meaning, entry.column.name
        cells, signed = self._numbers(entry)
        values = self.to_months(cells, entry, entry.column.short_name)
        cells = cells.dropna()
        if self.settings.monthly != "average" and self.settings.frequency != "weekly":
            cells = cells[~months_of(cells.index).duplicated("last")]
        name = of if isinstance(of, str) else headers.name_of_maturity(kind, of)
        cell = functools.partial(entry.table.cell, entry.column)
        if kind == "level":
            values, cells = (np.exp(x) if meaning.units == "log" else x for x in (values, cells))
            level = units.Suspect(values, entry.where, name, header, cells, cell)
            units.check_level(level, entry.named is not None)
            return values
        outright = entry.named.units if entry.named else None
        stated = signed or meaning.units or ("percent" if meaning.is_coded else None)
        # Growth is never quoted in basis points, so that setting is for the yields.
        is_general = kind in YIELD_KINDS or (
            kind == "growth" and self.settings.units != "basis-points"
        )
        general = self.settings.units if is_general else None
        chosen = outright or stated or general or meaning.usual_units or "percent"
        if chosen != "percent":
            self._steps[entry.table.place, f"{chosen} to percent a year"].append(header)
        values, cells = (units.in_percent(x, chosen) for x in (values, cells))
        suspect = units.Suspect(values, entry.where, name, header, cells, cell)
        is_told = outright or chosen in (general, meaning.usual_units)
        if is_told:
            units.check_size(suspect, "" if outright else chosen)
        if kind in YIELD_KINDS and not (is_told or signed or meaning.is_coded):
            self._suspects[key] = suspect
        elif kind in YIELD_KINDS or kind == "rate":
            units.warn_of_slips(suspect)
        elif of in GROWTH_COLUMNS and not (is_told or meaning.is_coded):
            units.check_growth(suspect)
        return values


def _entries(tables: Sequence[Table], settings: DataSection) -> list[Entry]:
    """What the user named takes the place of what was recognised."""
    named = [x for item in settings.named.items() for x in _named(tables, *item, settings)]
    taken = {(x.table, x.column.number) for x in named}
    replaced = {(x.meaning.of, x.meaning.kind == "forward") for x in named}
    # Where one sheet's title has the kind that the user gave, the others keep their own.
    kinds = {table: titles.kind_in(table) for table in tables}
    by_title = settings.model_copy(update={"yields": None})
    others = {x for x in tables if kinds[x] not in (None, settings.yields)}
    others = others if settings.yields in kinds.values() else set()
    found = [
        Entry(table, column, meaning)
        for table in tables
        for column, meaning in headers.meanings(table, by_title if table in others else settings)
        if (table, column.number) not in taken
        and (meaning.of, meaning.kind == "forward") not in replaced
    ]
    # The ECB's full download has the curve of all governments beside that of the AAA ones.
    if any("G_N_A" in x.column.header for x in found):
        found = [x for x in found if "G_N_C" not in x.column.header]
    return named + found


def _named(
    tables: Sequence[Table], name: str, series: Series, settings: DataSection
) -> list[Entry]:
    header = series.column or name
    meaning = headers.of_name(name.lower()) or Meaning("other", name)
    kinds = {"zero": YIELD_KINDS[:3], "growth": _LEVELS * (meaning.of in GROWTH_COLUMNS)}
    if series.kind not in (None, meaning.kind, *kinds.get(meaning.kind, ())):
        raise InputError(
            f'{name} cannot be of the kind "{series.kind}". Levels are for consumption_growth and '
            "inflation, and the other kinds for yields such as y10y."
        )
    found = []
    for table in tables:
        for column in table.columns:
            if labels.key(header) in map(labels.key, (column.name, *column.labels)):
                settled = _as_named(meaning, series, headers.in_labels(column), settings)
                found.append(Entry(table, column, settled, series))
    if not found:
        raise reading.no_column(header, tables)
    return found


def _as_named(
    meaning: Meaning, series: Series, own: Meaning | None, settings: DataSection
) -> Meaning:
    """A source's code, in `own`, still says what kind of series the column is."""
    coded = own if own and own.is_coded else Meaning("", "")
    is_level = coded.kind == "level" and meaning.of in GROWTH_COLUMNS and not series.units
    if series.kind in _LEVELS or is_level:
        return meaning._replace(kind="level", units="log" if series.kind == "log-level" else None)
    if coded.kind == meaning.kind or (
        coded.kind in (*YIELD_KINDS, "yield") and meaning.kind == "zero"
    ):
        kind = series.kind or (coded.kind == "yield" and (settings.yields or "zero")) or coded.kind
        return coded._replace(kind=kind, of=meaning.of)
    kind = series.kind or (meaning.kind == "zero" and settings.yields) or meaning.kind
    own = own or meaning
    return meaning._replace(kind=kind, units=own.units, usual_units=own.usual_units)


def _combined(parts: list[tuple[Entry, pd.Series]]) -> pd.Series:
    """One series may come in several files, as the Treasury's do by year, if they agree."""
    whole = parts[0][1]
    for number, (entry, values) in enumerate(parts[1:], 1):
        for other, earlier in parts[:number]:
            allowed = _SAME_RATE if isinstance(entry.meaning.of, int) else 1e-9
            if (differs := (values - earlier).abs() > allowed).any():
                at = differs.idxmax()
                one, another = apart(earlier[at], values[at])
                raise InputError(
                    f"The same series is in both {other.where} and {entry.where}, which differ in "
                    f"{at}: {one} and {another}. Leave one out, or "
                    f"{cure_by_naming('SERIES', 'COLUMN')}. --sheet chooses a workbook's sheet."
                )
        whole = whole.combine_first(values)
    return whole

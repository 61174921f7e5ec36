"""The yields or forward rates that a shadow-rate model observes, out of all that the files hold."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data import headers, macro_yields, months, reading, svensson, windows
from pmcmc.data.inventory import Inventory
from pmcmc.data.notes import doubt, note, some
from pmcmc.data.settings import DataSection, Source, cure, name_of
from pmcmc.families.shadow_rate import survey_files
from pmcmc.families.shadow_rate.equations.surveys import SPANS

# Both papers use these.
MATURITIES = (3, 6, 12, 24, 60, 84, 120)
_WORDS = {
    "zero": 'zero yields, such as "y3m" and "y10y"',
    "forward": 'forward rates, such as "f3m"',
}


class Sample(NamedTuple):
    """`others` has those of the series asked for that the files hold, for all their months."""

    rates: pd.DataFrame
    surveys: pd.DataFrame
    others: dict[str, pd.Series]


def maturity_of(name: str) -> int:
    meaning = headers.of_name(name)
    return int(meaning.of) if meaning and isinstance(meaning.of, int) else 0


def read(
    sources: Sequence[Source], settings: DataSection, kind: str, others: Sequence[str], least: int
) -> Sample:
    """With no sources, from the shipped US yields. `kind` is "zero" or "forward"."""
    files = [reading.tables_of(source, settings) for source in sources or [reading.US_SAMPLE]]
    surveyed = [survey_files.read(x) for x in files if survey_files.is_one(x)]
    if not (files := [x for x in files if not survey_files.is_one(x)]):
        raise InputError("These are surveys alone. Repeat --data, to give the yields too.")
    for tables in files:
        months.require_dates(tables[0])
    stock = Inventory([table for tables in files for table in tables], settings)
    stock.settings = settings = settings.changed({"frequency": _frequency(stock)})
    others = [*others, *SPANS]
    if settings.forwards is None and _reaches_far(stock):
        # Wu and Xia's forwards lie on Svensson's curve, and rough ones give another shadow rate.
        stock.settings = settings.changed({"forwards": "smoothed"})
    place = ", ".join(map(name_of, sources)) or "the shipped sample"
    names = (
        _default(stock, kind)
        if settings.columns is None
        else _listed(settings.columns, kind, others)
    )
    if not names and kind == "zero" and stock.of_kind("forward"):
        raise InputError(
            f"{place}: these are forward rates, but this model observes zero yields. Give those."
        )
    rates = macro_yields.assemble(stock, names) if names else pd.DataFrame()
    found = {name: x for name in others if (x := macro_yields.optional(stock, name)) is not None}
    for tables in files:
        macro_yields.tell_unused(stock, tables, is_expected=settings.columns is not None)
    macro_yields.tell_empty(stock, rates, "leaving out")
    rates = rates.dropna(axis=1, how="all")
    if len(rates.columns) < least:
        raise InputError(
            f"{place}: the model needs at least {least} maturities of {_WORDS[kind]}, and has "
            f"{some(rates.columns) or 'none'}. {_more(stock, kind)}; or to choose them, "
            f"{cure('columns', 'NAME,NAME')}."
        )
    # Forward rates that a month's few yields could not give leave it empty.
    rates = windows.window(rates, None, None)
    found |= {name: x for each in surveyed for name, x in each.items()}
    return Sample(rates, _surveys(found, rates, settings), found)


def _frequency(stock: Inventory) -> str | None:
    """Weekly data, like daily ones, give their months' last values unless the user says so."""
    settings = stock.settings
    own = {months.own_frequency(x.table) for each in stock.entries.values() for x in each}
    if settings.frequency or settings.quarterly or settings.monthly:
        return None
    if own == {"weekly"}:
        note(f"These data are weekly. To fit every week, {cure('frequency', 'weekly')}.")
    return "quarterly" if own == {"quarterly"} else None


def _surveys(
    found: dict[str, pd.Series], rates: pd.DataFrame, settings: DataSection
) -> pd.DataFrame:
    listed = set(SPANS).intersection(settings.columns or []) or SPANS
    names = [name for name in SPANS if name in found and name in listed]
    if names and rates.index.freqstr != "M":
        raise InputError("Surveys go with monthly yields. Give those, or leave the surveys out.")
    table = pd.DataFrame({name: found[name].reindex(rates.index) for name in names}, rates.index)
    # A month that is skipped loses its survey too.
    return table.where(rates.notna().any(axis=1), axis=0).dropna(axis=1, how="all")


def _more(stock: Inventory, kind: str) -> str:
    given = stock.of_kind("svensson")
    if given and (lacking := [name for name in svensson.PARAMETERS if name not in given]):
        return f"Of Svensson's parameters, add {some(lacking)}"
    return "Add some" + ", or yields at three maturities or more" * (kind == "forward")


def _reaches_far(stock: Inventory) -> bool:
    """A fitted curve's slope is loose near its end, so that must lie well beyond ten years."""
    return max([*stock.of_kind("zero"), *stock.of_kind("par")], default=0) >= 2 * MATURITIES[-1]


def _listed(columns: Sequence[str], kind: str, others: Sequence[str]) -> list[str]:
    names = {column.strip().lower() for column in columns} - set(others)
    for name in sorted(names):
        if not maturity_of(name) or name[0] != headers.name_of_maturity(kind, 1)[0]:
            raise InputError(f'The model has no series "{name}". It observes {_WORDS[kind]}.')
    return [headers.name_of_maturity(kind, n) for n in sorted(set(map(maturity_of, names)))]


def _default(stock: Inventory, kind: str) -> list[str]:
    """The papers' maturities where the files can give them, and otherwise the files' own."""
    found = macro_yields.available(stock)
    yields = [maturity_of(name) for name in found if name[0] == "y" and maturity_of(name)]
    own = yields if kind == "zero" else stock.of_kind("forward")
    if not own and kind == "forward" and len(yields) > 2:
        own = [n for n in MATURITIES if n <= max(yields)]
        if beyond := [headers.name_of_maturity(kind, n) for n in MATURITIES if n not in own]:
            doubt(
                f"{stock.place}: leaving out {some(beyond)}, since the yields do not "
                "reach so far. To use them, add longer yields."
            )
    chosen = list(MATURITIES) if set(MATURITIES) <= set(own) else own
    if len(chosen) > 2 * len(MATURITIES):
        chosen = [n for n in MATURITIES if n in own]
    if chosen != own:
        note(f"Of {len(own)} maturities, using the paper's: {some(map(str, chosen))} months.")
    return [headers.name_of_maturity(kind, n) for n in chosen]

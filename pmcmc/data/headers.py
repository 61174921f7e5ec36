"""What series a column holds, from the names that people and the public sources give them."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pmcmc.data import growth, labels, numbers, svensson
from pmcmc.data.settings import DataSection, cure
from pmcmc.data.tables import Column, Table
from pmcmc.economics.long_run_risks.columns import MACRO_COLUMNS
from pmcmc.errors import InputError

LONGEST_MATURITY = 1200
YIELD_KINDS = ("zero", "par", "discount", "forward")


class Meaning(NamedTuple):
    """`of` is a maturity in months, or a name. A `kind` of "yield" is one that nothing settles.
    `is_coded` marks a public source's own name for it, which settles the units."""

    kind: str
    of: int | str
    units: str | None = None
    is_coded: bool = False


_WEEKS = {4: 1, 8: 2, 13: 3, 17: 4, 26: 6, 52: 12}
# A code's kind, and its pattern with the number and any unit, which is otherwise the last entry.
_CODES = (
    ("zero", r"(?:sveny|threefy)(?P<n>\d\d?)", "y"),
    ("zero", r".*\byc b u2 eur 4f g n [ac] sv c ym sr (?:(?P<years>\d+)y)?(?:(?P<n>\d+)m)?", "m"),
    ("par", r"svenpy(?P<n>\d\d)", "y"),
    ("par", r"[dw]?gs(?P<n>\d\d?)(?:(?P<unit>m)o?|yr)?", "y"),
    ("par", r"(?:h15 )*riflgfc(?P<unit>[my])(?P<n>\d\d) n(?: \w+)?", ""),
    (
        "par",
        r"market yield on u s .* (?P<n>\d+) (?P<unit>[my])\w+ constant .* investment basis",
        "",
    ),
    ("par", r"(?P<n>4|8|13|17|26) weeks coupon equivalent", "w"),
    ("discount", r"[dw]?tb(?P<n>\d)(?:ms|(?P<unit>[wy])[kr])?", "m"),
    ("discount", r"(?:h15 )*rifsgfs(?P<unit>[wmy])(?P<n>\d\d) n(?: \w+)?", ""),
    ("discount", r"(?P<n>\d+) weeks bank discount", "w"),
)
_PARAMETER = re.compile(r"(?:.* sv c ym )?(beta ?[0-3]|tau ?[12])")
_DEPOSIT_RATE = re.compile(r"ecbdfr|deposit rate|.*\bfm d u2 eur 4f kr dfr lev")
_TENOR = re.compile(
    r"(\d+(?:\.\d+)?) ?(?:(m|mos?|mths?|months?|monate?|mois)|(y|yrs?|years?|j|jahre?|ans?))\b"
)
_WORDS_OF_KINDS = {
    "zero": {"y", "z", "zc", "zcb", "zero", "spot"},
    "par": {"par", "cmt", "constant"},
    "discount": {"discount"},
    "forward": {"f", "fwd", "forward"},
}
# Any other word, such as "real" or "breakeven", may mean that it is not a nominal yield.
_NEUTRAL_WORDS = {
    *("yield", "yields", "yld", "rendite", "rate", "rates", "coupon", "maturity", "curve", "aaa"),
    *("treasury", "us", "ust", "tsy", "bill", "t", "tbill", "note", "bond", "bund", "nominal"),
    *("government", "govt", "gov"),
}
_KINDS_IN_TITLES = {
    "zero": r"zero coupon|zero (yield|rate|curve)|spot (yield|rate|curve)",
    "par": r"\bpar (yield|rate|curve)|constant maturit",
    "forward": r"forward (rate|curve)",
}
_TREASURYS_OWN = re.compile(r"\d+ (mo|yr)")


def meanings(table: Table, settings: DataSection) -> Iterator[tuple[Column, Meaning]]:
    """Of the columns that have one."""
    bare = _bare_maturities(table, settings)
    for column in table.columns:
        stated = next(filter(None, map(labels.units_of, column.labels)), None)
        found = Meaning("yield", bare[column.number]) if column.number in bare else None
        found = found or next(filter(None, map(meaning_of, column.labels)), None)
        if found is None:
            continue
        if settings.yields and found.kind in ("yield", "zero") and not found.is_coded:
            found = found._replace(kind=settings.yields)
        elif found.kind == "yield":
            found = _settled(found, column, table)
        yield column, found._replace(units=found.units or stated)


def meaning_of(label: str) -> Meaning | None:
    # A series key has points between its digits, and a fraction of a year does too.
    words, units = labels.split_units(label)
    spaced = words.replace(".", " ")
    if (name := words.replace(" ", "_")) in MACRO_COLUMNS:
        return Meaning("growth", name, units)
    if code := growth.code_of(words):
        return Meaning(*code)
    if parameter := _PARAMETER.fullmatch(spaced):
        return Meaning("svensson", parameter[1].replace(" ", ""), is_coded=True)
    if _DEPOSIT_RATE.fullmatch(spaced):
        return Meaning("rate", "deposit_rate", units, is_coded=True)
    for kind, pattern, usual in _CODES:
        if match := re.fullmatch(pattern, spaced):
            parts = match.groupdict()
            months = _months(float(parts["n"] or 0), parts.get("unit") or usual)
            months += 12 * int(parts.get("years") or 0)
            return Meaning(kind, months, units, is_coded=True) if months else None
    return _of_words(words, units)


def _of_words(words: str, units: str | None) -> Meaning | None:
    tenors = list(_TENOR.finditer(words))
    if len(tenors) != 1:
        return None
    months = _months(float(tenors[0][1]), "m" if tenors[0][2] else "y")
    rest = set(_TENOR.sub(" ", words).split()) - _NEUTRAL_WORDS
    if {"y", "z", "f"} & set(words[tenors[0].end() :].split()):  # As in "10Y (y/y)".
        return None
    kinds = [kind for kind, said in _WORDS_OF_KINDS.items() if rest & said]
    if not months or len(kinds) > 1 or rest - set().union(*_WORDS_OF_KINDS.values()):
        return None
    return Meaning(kinds[0] if kinds else "yield", months, units)


def _months(count: float, unit: str) -> int:
    """Zero for what is not a whole number of them."""
    if unit == "w":
        return _WEEKS.get(int(count), 0)
    months = count * (12 if unit == "y" else 1)
    return round(months) if abs(months - round(months)) < 0.05 and months <= LONGEST_MATURITY else 0


def _settled(found: Meaning, column: Column, table: Table) -> Meaning:
    """By a title that names one kind alone, or by the layout of the Treasury's daily file."""
    title = labels.key(table.preamble)
    kinds = [kind for kind, pattern in _KINDS_IN_TITLES.items() if re.search(pattern, title)]
    if len(kinds) == 1:
        return found._replace(kind=kinds[0])
    if _TREASURYS_OWN.fullmatch(labels.key(column.header)) and table.is_daily:
        return found._replace(kind="par", is_coded=True)
    return found


def _bare_maturities(table: Table, settings: DataSection) -> dict[int, int]:
    """By column, for headers such as 120 or 0.25."""
    counts = {
        column.number: float(column.header.replace(",", "."))
        for column in table.columns
        if numbers.is_number(column.header) and re.fullmatch(r"\d+([.,]\d+)?", column.header)
    }
    named = {x.column for x in (settings.series or {}).values()}
    is_named = all(x.header in named for x in table.columns if x.number in counts)
    if is_named or not all(0 < count <= LONGEST_MATURITY for count in counts.values()):
        return {}
    unit = settings.maturities or _unit_of(list(counts.values()), table)
    found = {number: _months(count, unit[0]) for number, count in counts.items()}
    return {number: months for number, months in found.items() if months}


def _unit_of(counts: Sequence[float], table: Table) -> str:
    if any(count % 1 for count in counts):
        return "years"
    if max(counts) > 50 or (12 in counts and not any(count % 3 for count in counts if count > 2)):
        return "months"
    title = labels.key(table.preamble)
    if len(said := set(re.findall(r"\b(months|years)\b", title))) == 1:
        return said.pop()
    raise InputError(
        f"{table.place}: the maturities {', '.join(f'{x:g}' for x in counts[:8])} may be in months "
        f"or in years. To say which, {cure('maturities', 'months', 'years')}."
    )


def of_name(name: str) -> Meaning | None:
    """Of a series as this package names it: y10y, f3m, inflation."""
    if name in MACRO_COLUMNS:
        return Meaning("growth", name)
    if name == "deposit_rate" or name in svensson.PARAMETERS:
        return Meaning("svensson" if name in svensson.PARAMETERS else "rate", name)
    match = re.fullmatch(r"([yf])([1-9]\d*)([my])", name)
    months = _months(int(match[2]), match[3]) if match else 0
    return Meaning("zero" if name[0] == "y" else "forward", months) if months else None


def name_of_maturity(kind: str, months: int) -> str:
    if kind == "forward":
        return f"f{months}m"
    return f"y{months}m" if months % 12 else f"y{months // 12}y"

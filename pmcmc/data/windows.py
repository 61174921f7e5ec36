"""The months of a table that are used: its first, its last, and those skipped."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data import dates
from pmcmc.data.notes import doubt


def window(table: pd.DataFrame, start: str | None, end: str | None) -> pd.DataFrame:
    first, last = table.index[0], table.index[-1]
    since = first if start is None else limit(start, "start", 1, first.freqstr)
    until = last if end is None else limit(end, "end", 12, last.freqstr)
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
        doubt(
            f"The data run only from {first} to {last}, so the sample is {seen[0]} to {seen[-1]}."
        )
    return chosen.loc[seen[0] : seen[-1]]


def without(table: pd.DataFrame, spans: Sequence[str], kind: str = "missing month") -> pd.DataFrame:
    """The table with some months, or spans of them such as "2020-03:2020-06", left empty."""
    table = table.copy()
    for span in (part for text in spans for part in text.split(",")):
        first, last = ends_of(span)
        code = table.index.freqstr
        since, until = limit(first, kind, 1, code), limit(last, kind, 12, code)
        if table.loc[since:until].empty:
            raise InputError(
                f'The {kind}s "{span}" match no row of the data, which run from '
                f"{table.index[0]} to {table.index[-1]}. Correct them, earliest first."
            )
        table.loc[since:until] = np.nan
    return table


def ends_of(span: str) -> tuple[str, str]:
    """Of "2020-03:2020-06", or one period twice. A time of day keeps its own colons."""
    has_clock = re.search(r"\d[ T]\d\d?:\d\d(?!\d)", span)
    first, *last = re.split(r":(?=\s*\d{4})" if has_clock else ":", span, maxsplit=1)
    return first.strip(), "".join(last).strip() or first.strip()


def as_label(text: str | None, index: pd.Index) -> str | float | None:
    """What slices the index at that time. Raises `ValueError` for what pandas would misread."""
    if not text:
        return None
    if index.name == "period":
        return int(text) if pd.api.types.is_integer_dtype(index) else float(text)
    text = re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", text)
    # TOML reads October's 1990.10 as 1990.1.
    if not re.match(r"\d{4}(\d{4})?$|\d{4}(?!\.\d$)\D", text):
        raise ValueError(text)
    return text


def limit(text: str, which: str, month_of_bare_year: int, code: str = "M") -> pd.Period:
    """A period with pandas' `code`. A month has the weeks that end in it."""
    text = str(text).strip()
    whole = f"{text}-{month_of_bare_year}" if re.fullmatch(r"\d{4}", text) else text
    stamp = dates.stamp_of(re.sub(r"^(\d{4}(?=\d\d$)|\d\d(?=\.\d{4}$))\.?", r"\1-", whole))
    if stamp and stamp.form and "?" not in stamp.form:
        year, month, day = map(int, stamp.fields)
        month += 2 * ("q" in stamp.form and month_of_bare_year == 12)
        if year >= 100 and 1 <= month <= 12:
            found, is_last = pd.Period(year=year, month=month, freq="M"), month_of_bare_year // 12
            if not code.startswith("W"):
                return found.asfreq(code)
            if re.fullmatch(r"\d{4}\D\d+\D\d+", text):
                return (found.asfreq("D", "start") + day - 1).asfreq(code)
            return (found + is_last).asfreq(code, "start") - is_last
    raise InputError(f'The {which} "{text}" is not a month. Write it as 1990-01.')

"""Other data for a study or a run, read as its own were."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data import gaps, notes, series, windows
from pmcmc.data.calendars import frequency_of, label
from pmcmc.data.settings import DataSection
from pmcmc.studies.study import Study

Reader = Callable[[DataSection], pd.DataFrame]
_ROUNDING = 1e-9
_NOT_OF_READING = {"files", "columns", "start", "end", "missing"}


def read_alike(study: Study, read: Reader, given: DataSection) -> pd.DataFrame:
    """With the study's start, skipped periods and ways of reading, where they suit these data and
    none is `given`. Its end is dropped, since newer data are brought to go beyond it."""
    own = study.reading or DataSection()
    start = None if given.start else own.start
    ways = own.model_dump(exclude=_NOT_OF_READING, exclude_none=True)
    spans = [] if given.missing is not None else ",".join(own.missing or []).split(",")
    chosen = given
    if start or ways or any(spans):
        chosen, trial = _best_reading(study, read, given, DataSection(**ways), start)
        if trial is not None and (skipped := [x for x in spans if _is_within(x, trial)]):
            chosen = chosen.changed({"missing": skipped})
    table = read(chosen)
    kept = chosen.model_dump(exclude_none=True).items()
    if words := [f"{key} = {x}" for key, x in kept if getattr(given, key) != getattr(chosen, key)]:
        notes.note(
            f"As for the data that these replace: {'; '.join(words)}. Give others to change."
        )
    _compare(study, table)
    return table


def _best_reading(
    study: Study, read: Reader, given: DataSection, ways: DataSection, start: str | None
) -> tuple[DataSection, pd.DataFrame | None]:
    """A table that has been converted already must not be converted again."""
    alike = ways.changed(dict(given))
    chosen, table = _from_the_start(study, read, alike, start)
    if alike != given:
        plain, other = _from_the_start(study, read, given, start)
        if isinstance(other, pd.DataFrame):
            if isinstance(table, pd.DataFrame) and not _gap(study, other) < _gap(study, table) / 2:
                return chosen, table
            if isinstance(table, InputError) and not _gap(study, other) < _ROUNDING:
                names = ", ".join(ways.model_dump(exclude_none=True))
                notes.doubt(
                    f"These data are read without the earlier settings ({names}), which give: "
                    f"{table} Check them with pmcmc data."
                )
            return plain, other
    return chosen, table if isinstance(table, pd.DataFrame) else None


def _from_the_start(
    study: Study, read: Reader, chosen: DataSection, start: str | None
) -> tuple[DataSection, pd.DataFrame | InputError]:
    """The start is left out for data that begin after it, or end before it."""
    if start is None:
        return chosen, _tried(read, chosen)
    cut = _tried(read, from_start := chosen.changed({"start": start}))
    if isinstance(cut, pd.DataFrame) and label(cut.index[0]) == label(study.data.index[0]):
        return from_start, cut
    whole = _tried(read, chosen)
    if isinstance(whole, InputError):
        return from_start, cut
    if isinstance(cut, InputError):
        return (from_start, cut) if _is_within(start, whole) else (chosen, whole)
    return (from_start, cut) if len(cut) < len(whole) else (chosen, whole)


def _tried(read: Reader, chosen: DataSection) -> pd.DataFrame | InputError:
    with warnings.catch_warnings(), notes.listening(lambda _: None):
        warnings.simplefilter("ignore")
        try:
            return read(chosen)
        except InputError as error:
            return error


def _is_within(span: str, table: pd.DataFrame) -> bool:
    try:
        if frequency_of(table.index) in ("monthly", "weekly"):
            windows.without(table, [span])
        else:
            series.between(table, *windows.ends_of(span))
    except InputError:
        return False
    return bool(span)


def _differences(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """In the periods that both have."""
    shared = table[study.observed].iloc[
        : None if table.index.dtype == study.data.index.dtype else 0
    ]
    return (shared - study.data[study.observed].reindex(shared.index)).abs().dropna(how="all")


def _gap(study: Study, table: pd.DataFrame) -> float:
    return float(_differences(study, table).mean().mean())


def _compare(study: Study, table: pd.DataFrame) -> None:
    old, new = _days_a_period(study.data.index), _days_a_period(table.index)
    if max(old / new, new / old) > gaps.NEARLY_EVEN:
        notes.doubt(
            f"These data have a row every {new:.3g} days, but the parameters are for a period of "
            f"{old:.3g} days. Give data of that frequency."
        )
    elif study.data.index.name == "date":
        differences = _differences(study, table)
        if count := (differences > _ROUNDING).any(axis=1).sum():
            notes.note(
                f"These data differ from those that they replace in {count:,} periods, by up to "
                f"{differences.max().max():.3g} in {differences.max().idxmax()}."
            )


def _days_a_period(index: pd.Index) -> float:
    """NaN without dates."""
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 3:
        return np.nan
    return float(np.median(np.diff(times.to_numpy()) / np.timedelta64(1, "D")))

"""A run's data with newer or revised rows, which must not contradict them."""

import dataclasses

import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data import panels
from pmcmc.data.calendars import label
from pmcmc.data.notes import note
from pmcmc.data.settings import Data, DataSection
from pmcmc.studies import revisiting
from pmcmc.studies.study import Study

# A revision is smaller than this share of a series' own spread, in a typical row.
_REVISION = 0.5
# Other units make a series at least this many times as large, or as small.
_OTHER_UNITS = 3.0
# With no row in common, only a leap of so many of the largest steps so far shows them.
_LEAP = 5.0
_CURE = "Correct the file, or if it is right, fit it afresh."


def study_with(study: Study, data: Data, chosen: DataSection) -> Study:
    """What the newer data lack is kept from the old."""
    newer = revisiting.data_for(study, data, chosen)
    if not (panel := study.family.panel):
        table = _joined(study.data, newer)
    else:
        old, new = panels.by_unit(study.data), panels.by_unit(newer)
        table = panels.joined({x: x for x in old}, panel.name, lambda x: _joined(old[x], new[x]))
    skipped = DataSection(missing=chosen.missing, end=chosen.end)
    table = study.family._continued(
        study.family.window(dataclasses.replace(study, data=table), skipped)
    )
    if table.shape == study.data.shape and np.allclose(table, study.data, 1e-9, 0, equal_nan=True):
        raise InputError(f"These data add nothing to the run's, {study.period}. Give newer ones.")
    own = study.reading or DataSection()
    spans = [*(own.missing or []), *(chosen.missing or [])]
    reading = own.model_copy(update={"end": chosen.end, "missing": spans or None})
    return dataclasses.replace(study, data=table, reading=reading)


def _joined(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    if new.index.dtype != old.index.dtype:
        raise InputError(
            f"These data begin with {label(new.index[0])}, and the run's with "
            f"{label(old.index[0])}. Give dates of the same kind and frequency."
        )
    new = new.loc[old.index[0] :]
    if old.index.name == "period" and new.index[0] == old.index[0] and len(new) < len(old):
        raise InputError(
            "These data have fewer rows than the run's, and no dates to place them by. Give all "
            "the rows, or a column of dates."
        )
    for name in old:
        _require_alike(name, old, new[name].dropna())
    table = new.combine_first(old)[old.columns]
    if (
        isinstance(table.index, pd.PeriodIndex)
        and (np.diff(table.index.asi8) > 1)[len(old) - 1 :].any()
    ):
        raise InputError(
            f"These data begin in {label(new.index[0])}, but the run's end in "
            f"{label(old.index[-1])}. Add the rows between, if only empty ones."
        )
    if kept := int((table.notna() & new.reindex(table.index).isna()).any(axis=1).sum()):
        note(f"In {kept:,} rows, values that these data lack are kept from the run.")
    return table


def _require_alike(name: str, old: pd.DataFrame, new: pd.Series) -> None:
    own, gaps = old[name].dropna(), old.reindex(new.index).sub(new, axis=0).abs().median()
    if new.empty or own.empty:
        return
    shared = own.index.intersection(new.index)
    if shared.empty:
        ratio = new.abs().median() / (own.iloc[-len(new) - 2 :].abs().median() + 1e-300)
        is_odd = abs(new.iloc[0] - own.iloc[-1]) > _LEAP * own.diff().abs().max() > 0
        is_odd &= not 1 / _OTHER_UNITS**2 < ratio < _OTHER_UNITS**2
    else:
        ratio = new[shared].abs().median() / (own[shared].abs().median() + 1e-300)
        is_odd = gaps[name] > _REVISION * own.std() or (
            len(shared) > 5 and ratio < _OTHER_UNITS**-2
        )
        is_odd &= gaps[name] > 0
        if gaps.idxmin() != name and gaps.min() < gaps[name] / 10 and len(shared) > 2:
            raise InputError(
                f'The column "{name}" of these data is the run\'s "{gaps.idxmin()}". Check the '
                "order of the headers."
            )
    if is_odd and not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
        raise InputError(
            f'In these data "{name}" is about {ratio:.3g} times the run\'s, so its units differ. '
            + _CURE
        )
    if is_odd:
        raise InputError(
            f'In these data "{name}" typically differs from the run\'s by {gaps[name]:.3g}, which '
            f"is too much for a revision. {_CURE}"
        )

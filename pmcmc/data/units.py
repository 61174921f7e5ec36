"""Percent a year from other units, and refusals of numbers whose units would be a guess."""

from collections.abc import Mapping
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from pmcmc.data.growth import FREDS_RATES
from pmcmc.data.notes import doubt
from pmcmc.data.settings import cure, cure_by_naming
from pmcmc.errors import InputError

_TO_PERCENT = {
    "percent": 1,
    "decimal": 100,
    "basis-points": 0.01,
    "percent-a-month": 12,
    "decimal-a-month": 1200,
}
# In percent a year. No yield has been far below -1, so in decimals none is below -0.02 either.
_LOWEST, _HIGHEST, _DECIMALS = -5, 40, (-0.02, 0.25)
_STEEPEST_CURVE = 4.5
# The standard deviation of a month's log change. Real consumption's is 0.02 over 2019 to 2022.
_JUMPY = 0.06


class Suspect(NamedTuple):
    """A series in percent a year, if its units were right. `name` is ours, `header` the file's."""

    values: pd.Series
    where: str
    name: str
    header: str


def in_percent(values: pd.Series, units: str) -> pd.Series:
    if units in FREDS_RATES:
        return FREDS_RATES[units](values)
    return values / 100 if units == "basis-points" else values * _TO_PERCENT[units]


def check_size(suspect: Suspect, units: str) -> None:
    """A setting for the whole file may not suit every column of it."""
    if units == "decimal" and suspect.values.abs().median() > _HIGHEST:
        naming = cure_by_naming(suspect.name, suspect.header, "percent")
        _refuse(suspect, "percent that was then taken for decimals", f"To say so, {naming}")


def check_yields(suspects: Mapping[int, Suspect], trusted: Mapping[int, pd.Series]) -> None:
    """By maturity. Short yields do sit near zero for years, so it is the curve that tells."""
    curve = {months: each.values for months, each in suspects.items()} | dict(trusted)
    plain = {
        n: x for n, x in curve.items() if n in trusted or not x.dropna().between(*_DECIMALS).all()
    }
    for months, each in suspects.items():
        if each.values.max() > _HIGHEST or each.values.min() < _LOWEST:
            _refuse_yield(each, "basis points", "basis-points")
        if (
            months not in plain
            and each.values.count()
            and _is_a_hundredth(months, each.values, plain)
        ):
            _refuse_yield(each, "decimals", "decimal")


def _is_a_hundredth(months: int, values: pd.Series, plain: Mapping[int, pd.Series]) -> bool:
    if not plain:
        return True
    nearest = max((n for n in plain if n < months), default=min(plain))
    gap, scaled_gap = ((scale * values - plain[nearest]).abs().median() for scale in (1, 100))
    usual = 0.5 if nearest <= 2.5 * months else _STEEPEST_CURVE
    return bool(gap > usual and scaled_gap < gap / 2)


def check_growth(suspect: Suspect) -> None:
    values = suspect.values.dropna()
    size, is_long = values.abs(), len(values) >= 12
    is_smooth = (
        is_long
        and values.nunique() > 1
        and np.sqrt((values.diff() ** 2).mean()) < 0.01 * values.min()
    )
    if size.median() > _HIGHEST or is_smooth:
        kind = "log-level" if values.max() < 15 and values.diff().abs().mean() < 0.01 else "level"
        naming = cure_by_naming(suspect.name, suspect.header, kind)
        guess = "a level, not a growth rate" if is_smooth or values.min() > 0 else "basis points"
        _refuse(suspect, guess, f"For a level, {naming}")
    if is_long and size.quantile(0.9) < 0.9:
        naming = cure_by_naming(suspect.name, suspect.header, "percent-a-month")
        advice = (
            f"For decimals a year, {cure('units', 'decimal')}; for one month's growth, {naming}"
        )
        _refuse(suspect, "decimals, or growth over one month", advice)
    changes = values.diff()
    # A month's change comes back a year later, with the other sign.
    if (
        len(values) > 48
        and changes.std() > 0
        and changes.autocorr(1) > -0.35
        and changes.autocorr(12) < -0.35
    ):
        doubt(
            f"{suspect.where}: it moves like growth over twelve months, but the model needs each "
            "month's own. If so, give the level instead."
        )


def check_level(values: pd.Series, where: str, is_named: bool) -> None:
    advice = f"If it is a rate, {cure_by_naming('inflation', 'COLUMN')}"
    if (values <= 0).any():
        month = (values <= 0).idxmax()
        raise InputError(f"{where}, {month}: {values[month]:g} cannot be a level. {advice}.")
    if not is_named and (values.median() < 5 or np.log(values).diff().std() > _JUMPY):
        raise InputError(
            f"{where}: its name is a level's, but it is too small or too jumpy for one. {advice}; "
            "if it is a level, add ,level to that."
        )


def _refuse_yield(suspect: Suspect, guess: str, units: str) -> NoReturn:
    naming = cure_by_naming(suspect.name, suspect.header, units)
    _refuse(suspect, guess, f"If so, {cure('units', units)}; or for this column alone, {naming}")


def _refuse(suspect: Suspect, guess: str, advice: str) -> NoReturn:
    raise InputError(
        f"{suspect.where}: values run from {suspect.values.min():.4g} to "
        f"{suspect.values.max():.4g}, which looks like {guess}. {advice}. If they are right as "
        "percent a year, pass --units percent."
    )

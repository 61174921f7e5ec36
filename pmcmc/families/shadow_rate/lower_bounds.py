"""The lower bounds that a shadow-rate model can have, as columns beside its rates."""

import re
from typing import Any, get_args

import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError, suggest
from pmcmc._support.names import LowerBound
from pmcmc.data.notes import note
from pmcmc.families.shadow_rate import deposit_rate
from pmcmc.families.shadow_rate.equations.model import Kind
from pmcmc.families.shadow_rate.sample import Sample
from pmcmc.studies.files import plain_word

PATH, DEPOSIT, DIRECTION = "lower_bound", "deposit_rate", "direction"
KINDS: dict[str, Kind] = dict.fromkeys(get_args(LowerBound), "path") | {  # type: ignore[assignment]
    "none": "none",
    "constant": "constant",
    "uncertain": "uncertain",
    "regimes": "regimes",
    "regimes-and-spread": "spread",
}
COLUMNS = {"path": [PATH], "regimes": [DEPOSIT, DIRECTION], "spread": [DEPOSIT, DIRECTION]}


def columns_for(bound: str, sample: Sample, is_given: bool = False) -> pd.DataFrame:
    """`is_given` takes them from the data as they are, as a run's folder has them. A recursive
    bound is zero here, until it is estimated."""
    rates, names = sample.rates, COLUMNS.get(KINDS[bound], [])
    if is_given or bound == "column":
        found = pd.DataFrame({name: _given(name, sample) for name in names}, rates.index)
    elif bound in ("cross-section", "running-minimum"):
        lowest = rates.min(axis=1).ffill().clip(upper=0)
        found = (lowest if bound == "cross-section" else lowest.cummin()).to_frame(PATH)
    elif bound == "deposit-rate":
        found = _within(_deposit_rate(sample), rates.index).clip(upper=0).to_frame(PATH)
    elif DEPOSIT in names:
        history = _deposit_rate(sample)
        both = {DEPOSIT: history, DIRECTION: direction_of(history)}
        found = pd.DataFrame({name: _within(x, rates.index) for name, x in both.items()})
    else:
        found = pd.DataFrame(0.0, rates.index, names)
    return found


def direction_of(rate: pd.Series, at_first: float = 1.0) -> pd.Series:
    """Up until the first cut below zero, and afterwards the way of the latest move."""
    moves = np.sign(rate.clip(upper=0).diff().round(6)).replace(0, np.nan)
    return moves.ffill().fillna(at_first)


def _given(name: str, sample: Sample) -> pd.Series:
    if name not in sample.others:
        raise InputError(
            f'The data have no column "{name}". Add it, or name it with --series "{name}=COLUMN".'
        )
    return _within(sample.others[name].rename(name), sample.rates.index, "Fill in those months")


def _deposit_rate(sample: Sample) -> pd.Series:
    if DEPOSIT in sample.others:
        return sample.others[DEPOSIT].rename(DEPOSIT).dropna()
    note(f"{DEPOSIT}: the ECB's, at each period's end, as shipped with pmcmc.")
    rows = sample.rates.index
    known = deposit_rate.by_period(rows.freqstr)
    later = sample.rates[rows > known.index[-1]]
    # Above zero its level plays no part, and the yields show that it has stayed there.
    if later.empty or not min(known.iloc[-1], later.min().min()) > 0:
        return known
    note(f"{DEPOSIT}: it is known to {known.index[-1]}, and is taken to stay above zero.")
    return known.reindex(known.index.union(rows), method="ffill")


def _within(values: pd.Series, months: pd.Index, cure: str = "") -> pd.Series:
    found = values.reindex(months)
    if len(absent := months[found.isna()]):
        cure = cure or f'Give a column "{DEPOSIT}" that covers them'
        span = f"{absent[0]}" + f" and {len(absent) - 1} later months" * (len(absent) > 1)
        raise InputError(
            f"The lower bound needs {values.name} in every month, and it has no value for {span}. "
            f"{cure}, or shorten the sample with --start and --end."
        )
    return found


def parse(given: Any) -> tuple[str, dict[str, float]]:
    """The kind of bound, and with a number, the constant that it stands for."""
    word = plain_word(str(given))
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e-?\d+)?", word):
        return "constant", {"bound": float(word)}
    if word not in get_args(LowerBound):
        raise InputError(
            f'There is no lower bound "{given}". {suggest(word, get_args(LowerBound))} '
            "A number, in percent a year, is a constant bound."
        )
    return word, {}

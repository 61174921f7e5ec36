"""`shocks` and `decomposition`: what drove any model's history."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmcmc._support.arguments import changed_from_defaults
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError
from pmcmc._support.names import Units
from pmcmc._support.precision import in_float64
from pmcmc.analysis import bands
from pmcmc.analysis.analysis import Analysis, Source, as_analysis
from pmcmc.data.settings import Data
from pmcmc.filters import replaying
from pmcmc.filters.disturbances import Disturbances

_STATISTICS = ("mean", "sd", "lower", "median", "upper")
_MOST_PATHS = 1000
# A part this small beside the others is rounding.
_NEGLIGIBLE = 1e-9


class Decomposition(NamedTuple):
    """Of the observed `series`, and of the `states` and outputs. Rows are periods, and columns are
    (series, part). A series' parts sum to its data, and a state's to its smoothed mean."""

    series: pd.DataFrame
    states: pd.DataFrame


@in_float64
@cached_on_disk
def shocks(
    source: Source,
    *,
    data: Data | None = None,
    start: str | None = None,
    end: str | None = None,
    missing: str | Sequence[str] | None = None,
    units: Units | None = None,
    values: Mapping[str, Any] | None = None,
    draws: int | None = None,
    particles: int | None = None,
    band: float = 0.9,
    seed: int = 0,
    progress: bool = True,
) -> pd.DataFrame:
    """Each period's shocks given all the data, in standard deviations, by (shock, statistic).

    They are exact in a linear model. In any other they come from smoothed paths, and the first
    period has none. The arguments are those of `analyse`.
    """
    analysis = as_analysis(source, changed_from_defaults(shocks, locals()), Analysis)
    return analysis.by_unit(_of_a_unit)[0]


@in_float64
@cached_on_disk
def decomposition(
    source: Source,
    *,
    data: Data | None = None,
    start: str | None = None,
    end: str | None = None,
    missing: str | Sequence[str] | None = None,
    units: Units | None = None,
    values: Mapping[str, Any] | None = None,
    draws: int | None = None,
    particles: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Decomposition:
    """History as a sum of means: a part for each shock; the `baseline`, with no shocks; the series'
    `error`; and, where the model is not linear, the shocks' `interaction`.

    A state that is discrete or `Simulated` has one part, `shocks`, for them all. The arguments are
    those of `analyse`.
    """
    analysis = as_analysis(source, changed_from_defaults(decomposition, locals()), Analysis)
    return Decomposition(*analysis.by_unit(_of_a_unit)[1:])


def _of_a_unit(analysis: Analysis) -> list[pd.DataFrame]:
    if len(analysis.data) < 2:
        raise InputError("Shocks need at least two periods of data. Give more.")
    vectors, study = analysis.summed_up.vectors, analysis.study
    paths = (
        None if analysis.is_linear else vectors[1][:, :, : -(-_MOST_PATHS // len(analysis.sets))]
    )
    found = analysis.for_each_set(_replayed, paths, None, None)
    names, can_replay = analysis.about(_shocks_of)
    if analysis.is_linear:
        each = [(found.shocks[0][..., j], found.shocks[1][..., j]) for j in range(len(names))]
    else:
        each = list(np.moveaxis(found.shocks, -1, 0))
    exist = found.exist.any(axis=0)
    if not exist.any():
        raise InputError(f"{study.model} has no shocks here. Give its transition a variance.")
    frames = {
        name: bands.framed(bands.of_any(x, analysis.band), _STATISTICS, analysis.data.index)
        for name, x, is_there in zip(names, each, exist, strict=True)
        if is_there
    }
    own = (
        {name: i for i, name in enumerate(names) if name in frames} if can_replay else {"shocks": 0}
    )

    def parts(histories: np.ndarray, data: pd.Series | None) -> pd.DataFrame:
        actual, none, *alone = histories.mean(axis=0)
        split = pd.DataFrame(
            {name: alone[i] - none for name, i in own.items()}, analysis.data.index
        )
        rest = {"baseline": none, "interaction": actual - none - split.sum(axis=1, skipna=False)}
        rest |= {} if data is None else {"error": data - actual}
        scale = _NEGLIGIBLE * np.nanmax(np.abs(histories), initial=0)
        if not np.nanmax(np.abs(rest["interaction"]), initial=0) > scale:
            del rest["interaction"]
        # A shock may have been given one of these names.
        return split.assign(**{f"({x})" if x in own else x: y for x, y in rest.items()})

    observed = zip(study.observed, np.moveaxis(found.series, -1, 0), strict=False)
    series = {name: parts(x, analysis.data[name]) for name, x in observed}
    states = {name: parts(x, None) for name, x in found.named.items()}
    return [pd.concat(frames, axis=1, names=["shock"])] + [
        pd.concat(x, axis=1, names=["series", "part"]) if x else analysis.data.iloc[:, :0]
        for x in (series, states)
    ]


def _shocks_of(model: Any) -> tuple[list[str], bool]:
    first = Disturbances(model.in_period(0))
    return first.names, first.can_replay


def _replayed(key: Any, model: Any, table: Any, paths: Any, *_: None) -> replaying.Replayed:
    if paths is None:
        return replaying.exactly(key, model, table)
    return replaying.from_paths(key, model, paths)

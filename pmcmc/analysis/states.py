"""A model's states and outputs period by period, filtered and smoothed, with bands."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from pmcmc._support.arguments import changed_from_defaults
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.names import Units
from pmcmc._support.precision import in_float64
from pmcmc.analysis.analysis import Analysis, Source, as_analysis
from pmcmc.data.settings import Data


class States(NamedTuple):
    """Frames with a row a period. `filtered` is given the data up to then, and `smoothed`
    given all of it; their columns are (state, statistic), as in `smoothed["shadow_rate"]["mean"]`.
    """

    filtered: pd.DataFrame
    smoothed: pd.DataFrame
    diagnostics: pd.DataFrame


@in_float64
@cached_on_disk
def states(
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
) -> States:
    """States and outputs at a study's values, or over `draws` from a run's posterior (0 for its
    medians). The source may also be what `analyse` made of either.

    Other data or dates leave the parameters as they are; `values` changes them, and a `bound`
    among them imposes one. `lower` and `upper` enclose the probability `band`.
    """
    given = changed_from_defaults(states, locals())
    analysis = as_analysis(source, given, Analysis)
    return States(*(frame.copy() for frame in analysis.by_unit(lambda x: x.summed_up.frames)))

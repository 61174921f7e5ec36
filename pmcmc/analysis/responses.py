"""`responses`: what a shock does to any model's series and states."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmcmc._support.arguments import changed_from_defaults
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError, require_count, require_number
from pmcmc._support.names import Units
from pmcmc._support.precision import in_float64
from pmcmc.analysis import bands
from pmcmc.analysis.analysis import Analysis, Source, as_analysis
from pmcmc.data.settings import Data
from pmcmc.filters import impulses
from pmcmc.state_space.roles import methods_of

_PATHS, _FEWEST_FOR_EACH = 10_000, 500
_STATISTICS = ("lower", "median", "upper")


class Responses(NamedTuple):
    """Of the observed `series`, and of the `states` and outputs. Rows are steps from the shock,
    which comes at 0, and columns are (shock, series, statistic)."""

    series: pd.DataFrame
    states: pd.DataFrame


@in_float64
@cached_on_disk
def responses(
    source: Source,
    *,
    horizon: int = 20,
    size: float = 1.0,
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
) -> Responses:
    """To each shock of `size` standard deviations, in the period after the data's last.

    They are exact in a linear model. In any other they are generalised: the change in the mean of
    futures that start from the last filtered state. Covariates keep their last values. Bands are
    over a posterior's draws. The other arguments are those of `analyse`.
    """
    given = changed_from_defaults(responses, locals(), but=("horizon", "size"))
    require_count("horizon", horizon, 1, 1200)
    require_number("size", size)
    analysis = as_analysis(source, given, Analysis)
    return Responses(*analysis.by_unit(lambda unit: _of_a_unit(unit, horizon, float(size))))


def _of_a_unit(analysis: Analysis, horizon: int, size: float) -> list[pd.DataFrame]:
    analysis.require_known_end()
    last, study = analysis.summed_up.last, analysis.study
    is_exact = analysis.is_linear and not methods_of(study.family.model, "output")
    paths = 1 if is_exact else max(_PATHS // len(analysis.sets), _FEWEST_FOR_EACH)
    picks = np.resize(np.random.default_rng(0).permutation(last.shape[1]), paths)
    series, states = analysis.for_each_set(_responses, last[:, picks], size, horizon)
    names = analysis.about(lambda model: impulses.names(model.in_period(0)))
    observed = dict(zip(study.observed, np.moveaxis(series, -1, 0), strict=False))
    moves = np.nan_to_num([*observed.values(), *states.values()]).any(axis=(0, 1, 3))
    if not moves.any():
        raise InputError(
            f"No shock of {study.model} moves anything here. Give a size other than 0, and a "
            "transition whose variance is above zero and finite."
        )

    def frame(named: dict[str, np.ndarray]) -> pd.DataFrame:
        steps, shocks = pd.RangeIndex(horizon + 1, name="step"), np.array(names)[moves].tolist()
        if not named:
            return pd.DataFrame(index=steps)
        values = np.stack([x[:, moves].swapaxes(1, 2) for x in named.values()], axis=-1)
        # A shock that cannot move a series leaves rounding errors, which a figure would magnify.
        largest = np.nan_to_num(np.abs(values)).max(axis=(1, 2), keepdims=True)
        values = np.where(np.abs(values) < 1e-12 * largest, 0, values)
        columns = bands.labels(shock=shocks, series=list(named))
        return bands.framed(bands.of_draws(values, analysis.band), _STATISTICS, steps, columns)

    return [frame(observed), frame(states)]


def _responses(key: Any, model: Any, table: Any, starts: Any, size: Any, horizon: int) -> Any:
    return impulses.responses(key, model.in_period(-1), starts, horizon, size)

"""`forecast`: any model's future, with all that is uncertain about it."""

from collections.abc import Mapping, Sequence
from typing import Any

from pmcmc._support.arguments import changed_from_defaults
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import require_count
from pmcmc._support.names import Units
from pmcmc._support.precision import in_float64
from pmcmc.analysis.analysis import Source, as_analysis, class_for
from pmcmc.data.settings import Data


@in_float64
@cached_on_disk
def forecast(
    source: Source,
    *,
    data: Data | None = None,
    start: str | None = None,
    end: str | None = None,
    missing: str | Sequence[str] | None = None,
    units: Units | None = None,
    values: Mapping[str, Any] | None = None,
    horizon: int | None = None,
    months: Sequence[int] | None = None,
    paths: int | None = None,
    given: Any = None,
    bound: float | None = None,
    draws: int | None = None,
    particles: int | None = None,
    band: float | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Any:
    """From the last period of a run's or a study's data, or of other `data`.

    Each path takes parameters from the posterior, a state from their filter, and new shocks.
    There are 20,000 `paths` by default, or as many as there is room for.
    Nothing is estimated again. The other arguments are those of `analyse`.

    `given` is a DataFrame, a file or a dict, with a row a step. It holds the future of any
    covariates, and the path of any series on which to condition; an empty cell is left free.

    The result has the frames `series`, `states` and `paths`, for a `horizon` of 12 periods by
    default. For a model of yields with nothing given, it has `yields` of maturities in `months`,
    `shadow_rate`, `lift_off` and `waiting`, for 120 months. So it has with another lower `bound`
    from today on, and for a shadow-rate model that is given the `policy_rate` month by month.
    """
    settings = changed_from_defaults(
        forecast, locals(), but=("horizon", "months", "paths", "given", "bound")
    )
    if horizon is not None:
        require_count("horizon", horizon, 1, 1200)
    made = as_analysis(source, settings, class_for(source).to_forecast)
    if given is not None or bound is not None:
        return made.scenario(given, bound, horizon, paths, months)
    return made.forecast(horizon or made.usual_horizon, paths, months)

"""`price`: a model's yield curve in one state."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError, require_count
from pmcmc._support.precision import in_float64
from pmcmc.data.macro_yields import PAPERS_MATURITIES
from pmcmc.families.common.monthly_rates import MonthlyRates
from pmcmc.studies import revisiting
from pmcmc.studies.files import as_number
from pmcmc.studies.study import Study


@in_float64
@cached_on_disk
def price(
    study: Study | Trace,
    state: Mapping[str, float] | None = None,
    *,
    months: Sequence[int] = PAPERS_MATURITIES,
    bound: float | None = None,
    black_paths: int = 0,
    seed: int = 0,
) -> pd.DataFrame:
    """Zero-coupon yields in percent a year, by maturity in months, at a study's values or a run's
    estimates: `shadow`, and `bounded` by the model's formula. `black_paths` adds Black's exact
    yields, by that many simulations. The `bound` is the model's unless given; the economy's is 0.

    For the economy, `state` may give `xc` and `xpi`, in percent a year, and `nu` (and `nu_c`, where
    consumption's variance is stochastic) as a multiple of its mean. What it leaves out is at its
    mean. For a shadow-rate model it may give any factor, and the others are the last filtered ones.
    """
    if not isinstance(family := revisiting.family_of(study), MonthlyRates):
        raise InputError(
            f"{family.name} has no bond prices. Use a study or a run of a yield curve, as branger."
        )
    require_count("The number of maturities", len(months), 1)
    for maturity in months:
        require_count("A maturity in months", maturity, 1, 1200)
    if bound is not None and not math.isfinite(as_number(bound, "The bound")):
        raise InputError(f"The bound is {bound}, but must be a finite number, in percent a year.")
    if black_paths:
        require_count("The number of paths", black_paths, 100, 20_000_000)
    require_count("seed", seed, 0)
    return family.price(revisiting.study_of(study), state or {}, months, bound, black_paths, seed)

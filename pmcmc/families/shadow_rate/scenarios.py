"""What a scenario makes of the lower bound, and says of the shadow rate."""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.families.shadow_rate import lower_bounds
from pmcmc.families.shadow_rate.equations.futures import Path
from pmcmc.families.shadow_rate.equations.model import Policy
from pmcmc.studies.study import Study


def today(study: Study, values: Mapping[str, Any], bound: float | None) -> Policy:
    """That of the last row, with any other `bound` in its place."""
    family: Any = study.family
    found = jax.device_get(_last_policy(dict(values), study.data.to_numpy(), family))
    if bound is None:
        return found
    if family.form.kind == "none":
        raise InputError("This model has no lower bound to move. Fit it with one.")
    if family.form.has_regimes and bound > 0:
        raise InputError(f"The bound is {bound:g}, but the deposit rate's is at most 0. Lower it.")
    direction = np.sign(bound - found.level) or found.direction
    return Policy(*np.array([bound, direction, found.has_spread], float))


@functools.partial(jax.jit, static_argnums=2)
def _last_policy(values: dict[str, Any], data: Any, family: Any) -> Policy:
    return Policy(*(x[-1] for x in family.build(values, data)[0].policy))


def path(study: Study, first: Policy, rates: pd.Series, horizon: int) -> Path:
    """A policy rate at or below the bound says only that the shadow rate is too. A bound that is
    made from rates follows the path, and stays where that leaves it."""
    family: Any = study.family
    form, months = family.form, pd.RangeIndex(max(horizon, rates.index.max()) + 1)
    level, direction, has_spread = (pd.Series(float(x), months) for x in first)
    held = rates.reindex(months).ffill()
    if form.has_regimes or family.lower_bound == "deposit-rate":
        level = held.clip(upper=0).fillna(level)
        direction = lower_bounds.direction_of(level, float(first.direction))
        has_spread = has_spread.where(held.isna(), (form.kind == "spread") * (held <= 0))
    elif form.kind == "path":
        level = np.fmin(held, level).cummin()
    is_exact = (rates > level[rates.index]) | (form.kind == "none")
    ordered = pd.concat([rates[is_exact], rates[~is_exact]])
    policy = Policy(*(x.to_numpy(float) for x in (level, direction, has_spread)))
    return Path(ordered.index.to_numpy(int), ordered.to_numpy(), is_exact.sum(), policy)

"""A shadow-rate model's curve in one state, by its formula and by simulation."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError, require_known
from pmcmc.families.shadow_rate import scenarios
from pmcmc.families.shadow_rate.equations import black
from pmcmc.families.shadow_rate.equations.model import FACTORS, Policy
from pmcmc.families.shadow_rate.kalman_states import kalman_fit
from pmcmc.studies.files import as_number
from pmcmc.studies.study import Study


def price(
    study: Study,
    state: Mapping[str, float],
    months: Sequence[int],
    bound: float | None,
    black_paths: int,
    seed: int,
) -> pd.DataFrame:
    family: Any = study.family
    form, names = family.form, [*FACTORS[: family.form.factors], "spread"]
    family.require_possible(study, study.values)
    if black_paths and form.kind not in ("constant", "path"):
        raise InputError("Black's yields are simulated under a known bound. Leave the paths out.")
    today = dict(zip(names, kalman_fit(study, study.values).mean[-1], strict=False))
    require_known(state, today, "state")
    for name, value in state.items():
        if not math.isfinite(as_number(value, f"The state {name}")):
            raise InputError(f"The state {name} is {value:g}, but must be finite.")
    vector, chosen = np.array([*(today | dict(state)).values()], float), tuple(map(int, months))

    @jax.jit
    def curves(values: dict[str, Any], policy: Policy) -> dict[str, Any]:
        model = study.build(values)[0]
        rows = Policy(*(x[None] for x in policy))
        found = {
            "shadow": model.curve(*model.yield_rule(chosen)).shadow(vector),
            "bounded": model.yields(chosen, rows, vector[None])[0],
        }
        if black_paths:
            given: Any = model, vector, policy.level, chosen, black_paths
            found["black"], found["black_error"] = black.yields(jax.random.key(seed), *given)
        return found

    found = curves(study.values, scenarios.today(study, study.values, bound))
    order = [x for x in ("shadow", "bounded", "black", "black_error") if x in found]
    return pd.DataFrame({x: np.asarray(found[x]) for x in order}, pd.Index(months, name="months"))

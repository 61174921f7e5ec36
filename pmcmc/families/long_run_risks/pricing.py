"""A study's economy without its data: the yield curve in one state, and simulated samples."""

import functools
import math
from collections.abc import Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError, require_known
from pmcmc.data.series_names import longest_maturity
from pmcmc.families.long_run_risks.equations.black import black_yields
from pmcmc.families.long_run_risks.equations.bonds import shadow_yields
from pmcmc.families.long_run_risks.equations.bounded import State, bounded_yields
from pmcmc.families.long_run_risks.equations.bounded_model import BoundedLongRunRisks
from pmcmc.families.long_run_risks.equations.dynamics import PERCENT_A_YEAR, Economy, economy_from
from pmcmc.families.long_run_risks.equations.equilibrium import Equilibrium, solve
from pmcmc.families.long_run_risks.equations.existence import require_equilibrium
from pmcmc.families.long_run_risks.equations.simulation import (
    States,
    simulate_series,
    simulate_states,
)
from pmcmc.studies.files import as_number
from pmcmc.studies.study import Study


def population_values(study: Study) -> dict[str, float]:
    """With no sample in play, a sample mean gives way to the published mean, if there is one."""
    published = study.published.values if study.published else {}
    return study.values | {n: published[n][0] for n in study.sample_means if n in published}


def price(
    study: Study,
    state: Mapping[str, float],
    months: Sequence[int],
    bound: float | None,
    black_paths: int,
    seed: int,
) -> pd.DataFrame:
    values = population_values(study)
    x, nu = _state(state, "vol_nu_c" in values)
    bound = values.get("bound", 0.0) if bound is None else bound
    longest, rows = max(months), np.array(months) - 1
    require_equilibrium(values, longest)

    @jax.jit
    def solved(values: dict[str, float]) -> tuple[Economy, Equilibrium, jax.Array]:
        economy = economy_from(values)
        equilibrium = solve(economy)
        return economy, equilibrium, shadow_yields(economy, equilibrium, tuple(months)).at(x, nu)

    economy, equilibrium, shadow = solved(values)
    today = State(jnp.asarray(x / PERCENT_A_YEAR), nu * economy.nu_mean)
    bounded = bounded_yields(economy, equilibrium, today, bound, longest)[rows]
    # The two curves take different routes, and rounding must not put them in the wrong order.
    columns = {
        "shadow": np.asarray(shadow),
        "bounded": np.maximum(np.maximum(bounded, shadow), bound),
    }
    if black_paths:
        black, error = black_yields(economy, equilibrium, today, bound, longest, black_paths, seed)
        columns |= {"black": black[rows], "black_error": error[rows]}
    return pd.DataFrame(columns, pd.Index(months, name="months"))


def simulate(study: Study, months: int, seed: int, states: bool) -> pd.DataFrame:
    """Straight from the laws of motion, and so apart from the form that the filters see."""
    values = population_values(study)
    require_equilibrium(values, longest_maturity(study.data))
    model = _model(values, tuple(study.data))
    rng = np.random.default_rng(seed)
    path = simulate_states(model.shadow.economy, months, rng)
    columns = simulate_series(model.shadow, path, np.asarray(_yields(model, path)), rng)
    if states:
        columns |= {"xc": path.x[1:, 0], "xpi": path.x[1:, 1], "nu": path.nu[1:, 1]}
        columns |= {"nu_c": path.nu[1:, 0]} if "vol_nu_c" in values else {}
    return pd.DataFrame(columns, pd.period_range(study.data.index[0], periods=months, name="date"))


@functools.partial(jax.jit, static_argnames="columns")
def _model(values: dict[str, float], columns: tuple[str, ...]) -> BoundedLongRunRisks:
    return BoundedLongRunRisks(values, columns)


@jax.jit
def _yields(model: BoundedLongRunRisks, path: States) -> jax.Array:
    return jax.lax.map(lambda state: model.yields(*map(list, state)), path, batch_size=4096)


def _state(given: Mapping[str, float], has_two_variances: bool) -> tuple[np.ndarray, np.ndarray]:
    require_known(given, ["xc", "xpi", "nu", *["nu_c"] * has_two_variances], "state")
    state = {"xc": 0.0, "xpi": 0.0, "nu_c": 1.0, "nu": 1.0}
    for name, value in given.items():
        state[name] = as_number(value, f"The state {name}")
        if not math.isfinite(value) or (name.startswith("nu") and value < 0):
            needed = "at least 0, being a multiple of a variance" if "nu" in name else "finite"
            raise InputError(f"The state {name} is {value:g}, but must be {needed}.")
    return np.array([state["xc"], state["xpi"]]), np.array([state["nu_c"], state["nu"]])

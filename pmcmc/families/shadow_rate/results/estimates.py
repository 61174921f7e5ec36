"""Tables about the estimate itself: in the paper's terms, across bounds, and against the exact."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.special import logsumexp

from pmcmc._support.arviz_bridge import Trace, group, groups
from pmcmc._support.errors import InputError
from pmcmc._support.precision import in_float64
from pmcmc.analysis.analysis import Analysis, Source
from pmcmc.families.shadow_rate.maximising import BOUNDS
from pmcmc.families.shadow_rate.results.history import History
from pmcmc.filters.choice import APPROXIMATE, Choice
from pmcmc.samplers.target import as_key, key_data
from pmcmc.samplers.workers import Workers
from pmcmc.studies import likelihood, revisiting
from pmcmc.studies.record import ESTIMATE, record_of
from pmcmc.studies.study import Study
from pmcmc.studies.trace import data_of

_MOST_DRAWS, _PARTICLES, _REPEATS_AT_ONE_POINT = 4000, 500, 20
# Beyond this the paper's normalisation has broken down, as its delta_0 does at a unit root.
_BLOWN_UP = 1e4
# An estimate that has run to an edge, and is this near to a value, has met it.
_MET = 1e-4


@in_float64
def papers_parameters(source: Source) -> pd.DataFrame:
    """The factors' parameters as the paper normalises them: with standard errors by the delta
    method, or with a posterior's median, 5th and 95th percentiles."""
    history = History.of(source)
    study, origin, names = history.study, history.source, list(history.study.priors)
    climbed = None if isinstance(origin, Study) else record_of(origin).climbed

    def has_met(name: str, value: float) -> bool:
        is_at_edge = climbed is not None and name in climbed.at_edge
        return is_at_edge and abs(history.sets[0][name] - value) < _MET

    is_jordan = study.fixed.get("rho_q_gap") == 0 or has_met("rho_q_gap", 0)
    options = {"is_jordan": True} if is_jordan else {}
    point = np.array([history.sets[0][name] for name in names])
    labels: list[str] = []

    def restated(row: Any) -> Any:
        values = history.sets[0] | dict(zip(names, row, strict=True))
        found = study.build(values)[0].in_papers_terms(**options)
        labels[:] = found
        return jnp.stack(list(found.values()))

    if history.is_posterior:
        draws = group(origin, "posterior").to_dataframe()[names].to_numpy()
        found = jax.jit(jax.vmap(restated))(draws[:: -(-len(draws) // _MOST_DRAWS)])
        levels = {"median": 0.5, "posterior_5": 0.05, "posterior_95": 0.95}
        columns = {name: np.quantile(found, level, axis=0) for name, level in levels.items()}
    else:
        slopes, value = jax.jit(jax.jacfwd(lambda x: (restated(x),) * 2, has_aux=True))(point)
        columns = {"estimate": np.asarray(value)}
        if revisiting.is_maximum(origin):
            covariance = group(origin, ESTIMATE)["covariance"].to_numpy()
            # A parameter at the edge of its range counts as fixed there.
            known = covariance if np.isnan(covariance).all() else np.nan_to_num(covariance)
            errors = np.sqrt(np.abs(np.diag(slopes @ known @ slopes.T)))
            columns["standard_error"] = np.where(errors > 0, errors, np.nan)
    frame = pd.DataFrame(columns, pd.Index(labels, name="parameter"))
    # At a unit root delta_0 is infinite, and so are the drifts, which are measured from it.
    is_lost = frame.index.str.startswith(("mu_", "delta_")) & has_met("rho_q_level", 1)
    return frame.mask(is_lost | (frame.iloc[:, 0].abs() > _BLOWN_UP), axis=0)


@in_float64
def likelihood_gap(source: Source) -> pd.DataFrame:
    """Each Kalman filter's log-likelihood less the exact one: its `mean` and `sd` over posterior
    draws, and the particle filter's `noise` in each. The `sd` is what distorts a posterior."""
    history = History.of(source)
    study, data = history.study, history.study.data.to_numpy()
    repeats = 2 if history.is_posterior else _REPEATS_AT_ONE_POINT
    choices = Choice("linearised"), *map(Choice, APPROXIMATE)  # type: ignore[arg-type]
    exact, *others = (likelihood.estimator(study, choice) for choice in choices)

    @jax.jit
    def run(keys: Any, values: dict[str, Any]) -> Any:
        each = jax.lax.map(lambda key: exact(as_key(key), values, data, _PARTICLES)[0], keys)
        return each, jnp.stack([other(keys, values, data, 0)[0] for other in others])

    keys = key_data(np.random.default_rng(history.seed), len(history.sets), repeats)
    jobs = zip(keys, history.sets, strict=True)
    found = Workers().map_compiling_once(lambda job: jax.device_get(run(*job)), jobs)
    estimates, approximations = map(np.array, zip(*found, strict=True))
    gaps = approximations - (logsumexp(estimates, axis=1) - np.log(repeats))[:, None]
    frame = pd.DataFrame(gaps, columns=pd.Index(APPROXIMATE, name="filter")).agg(["mean", "std"]).T
    noise = np.sqrt(estimates.var(axis=1, ddof=1).mean() / repeats)
    return frame.rename(columns={"std": "sd"}).assign(noise=noise)


def bound_comparison(source: Source) -> pd.DataFrame:
    """A column for each bound that maximum likelihood fitted, best first (Wu and Xia's Table 5 and
    Kortela's Table 2). Errors are in basis points, and months at the bound are the run's own."""
    found = group(_maximum(source), BOUNDS).drop_vars("shadow_rate")
    rows: dict[Any, pd.Series] = {}
    for name, values in found.items():
        each = values.to_pandas()
        rows |= {f"{name} {x}": each[x] for x in each} if "series" in values.dims else {name: each}
    return pd.DataFrame(rows).T.rename_axis(index="measure", columns="bound")


def shadow_rates_by_bound(source: Source) -> pd.DataFrame:
    """The filtered shadow rate under each bound that `mle` compared (Kortela's Figure 7)."""
    run = _maximum(source)
    rates = group(run, BOUNDS)["shadow_rate"].transpose("month", "bound").to_pandas()
    rates = rates.set_axis(data_of(run).index)
    return pd.concat({"estimate": rates}, axis=1, names=["statistic"]).swaplevel(axis=1)


def _maximum(source: Source) -> Trace:
    run = source.source if isinstance(source, Analysis) else source
    if isinstance(run, Study) or BOUNDS not in groups(run):
        raise InputError(
            "Bounds are compared by maximum likelihood. Give a run of a shadow-rate model from "
            "pmcmc.mle(study, compare=[...]), or from `pmcmc fit --method mle --compare BOUND`."
        )
    return run

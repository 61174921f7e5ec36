"""From a sampler's result to ArviZ's object, and from that back to the data."""

import platform
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmcmc._support import compiling
from pmcmc._support.arviz_bridge import Trace, from_groups, group, mixing
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers.settings import TEAMS, Result
from pmcmc.studies.identity import Identity, identity_of
from pmcmc.studies.planning import Plan
from pmcmc.studies.record import ATTRIBUTE, Record, record_of
from pmcmc.studies.study import Study

_PRIOR_DRAWS = 4000
_PACKAGES = ("pmcmc", "jax", "jaxlib", "blackjax", "numpyro", "numpy", "scipy", "arviz")


def build_trace(
    study: Study, identity: Identity, plan: Plan, result: Result, devices: list[Any], seconds: float
) -> Trace:
    space, steps, settings = ParameterSpace(study.priors), result.steps, plan.settings
    parameters = space.values_of(steps.position)
    log_prior = compiling.jit(space.log_density, space.numbers)(steps.position)
    is_spread = settings.batch or settings.sampler == "smc"
    record = record_for(
        study,
        plan.options | {"draws": result.mode.shape[1]},
        seconds,
        identity,
        particles=result.particles,
        noise=result.noise,
        mode_mass=result.mode_mass.tolist(),
        mode_climbs=result.mode_climbs.sum(axis=0).tolist(),
        climbs_by_search=result.mode_climbs.tolist(),
        optimiser_runs=result.starts,
        mends=list(result.mends),
        cut_short=result.cut_short,
        log_evidence=list(result.log_evidence),
        had_scout=result.had_scout,
        devices=[str(x) for x in (devices if is_spread else devices[:TEAMS])],
    )
    posterior = by_draw({name: parameters[name] for name in study.priors})
    posterior.attrs = {
        "inference_library": "pmcmc",
        "inference_library_version": record.versions["pmcmc"],
        ATTRIBUTE: record.model_dump_json(),
    }
    statistics = {
        "lp": steps.log_density,
        "accepted": steps.accepted,
        "acceptance_rate": steps.acceptance_rate,
        "jump": result.steps.is_jump,
        "impossible": np.isneginf(steps.candidate_log_density),
        "mode": result.mode + 1,
    }
    if settings.sampler != "gibbs":  # Its density is that of the data and a path together.
        statistics["log_likelihood_estimate"] = steps.log_density - log_prior
    if settings.sampler == "nuts":
        statistics["diverging"] = steps.diverging
    prior = space.draw(np.random.default_rng(settings.seed), _PRIOR_DRAWS)
    groups = {
        "posterior": posterior,
        "sample_stats": by_draw(statistics),
        "prior": by_draw({name: draws[None] for name, draws in prior.items()}),
    }
    return from_groups(groups | data_groups(study))


def mixing_of(space: ParameterSpace, points: np.ndarray) -> np.ndarray:
    """A row for each parameter, as Table 1 would have it, of points by (chain, draw)."""
    return np.array([mixing(draws) for draws in space.values_of(points).values()])


def record_for(
    study: Study,
    settings: dict[str, Any],
    seconds: float,
    identity: Identity | None = None,
    **found: Any,
) -> Record:
    return Record(
        name=study.name,
        title=study.title,
        identity=identity or identity_of(study),
        source=study.family.code.source if study.family.code else "",
        covariates=study.family.covariates,
        meanings=study.family.meanings(study.values),
        period=study.period,
        reading=study.reading.model_dump(exclude={"files"}, exclude_none=True)
        if study.reading
        else None,
        settings=settings,
        is_preview=settings.get("quick", False),
        seeds=[settings["seed"]],
        prior_percentiles={n: tuple(p.quantile([0.05, 0.95])) for n, p in study.priors.items()},
        published=study.published,
        seconds=seconds,
        versions=versions(),
        **found,
    )


def by_draw(variables: dict) -> xr.Dataset:
    dataset = xr.Dataset({name: (("chain", "draw"), np.array(x)) for name, x in variables.items()})
    return dataset.assign_coords({name: np.arange(size) for name, size in dataset.sizes.items()})


def versions() -> dict[str, str]:
    found = {package: metadata.version(package) for package in _PACKAGES}
    # Released files have an entry for cmaes, which programs may read.
    return found | {"cmaes": "unused", "python": platform.python_version()}


def data_groups(study: Study) -> dict[str, xr.Dataset]:
    index, time = study.data.index, str(study.data.index.name)
    labels, about = index.to_numpy(), {}
    if isinstance(index, pd.PeriodIndex):
        # By way of NumPy, whose dates reach further than nanoseconds do.
        labels = index.asfreq("M", "start").asi8.astype("datetime64[M]").astype("datetime64[s]")
        about = {"frequency": index.freqstr[0]}
    units = {"units": f"{study.family.units} a year"} if study.family.units else {}
    series = {column: (time, x.to_numpy(), units) for column, x in study.data.items()}
    whole = xr.Dataset(series, {time: (time, labels, about)})
    constants = (
        whole.drop_vars(study.observed) if len(whole) > len(study.observed) else xr.Dataset()
    )
    found = {"observed_data": whole[study.observed], "constant_data": constants.assign(study.fixed)}
    return {name: dataset for name, dataset in found.items() if dataset}


def data_of(trace: Trace) -> pd.DataFrame:
    """The observed columns and then the covariates."""
    observed = group(trace, "observed_data")
    data = observed.to_dataframe()
    for name in record_of(trace).covariates:
        data[name] = group(trace, "constant_data")[name].to_numpy()
    frequency = observed[data.index.name].attrs.get("frequency")
    return data.set_axis(pd.DatetimeIndex(data.index).to_period(frequency)) if frequency else data

"""From a sampler's result to ArviZ's object, and from that back to the data."""

import platform
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmcmc._support import compiling
from pmcmc._support.arviz_bridge import Trace, from_groups, group, mixing
from pmcmc.data.calendars import as_dates
from pmcmc.priors.families import Prior
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers.settings import TEAMS, Result
from pmcmc.studies.identity import Identity, identity_of
from pmcmc.studies.planning import Plan
from pmcmc.studies.prior_functions import Site
from pmcmc.studies.record import ATTRIBUTE, FORMAT_VERSION, Record, record_of
from pmcmc.studies.shapes import Axes
from pmcmc.studies.study import Study

_PRIOR_DRAWS, _DRAWS_FOR_PERCENTILES = 4000, 40_000
# The axis of a panel's data, along which its units and times are coordinates.
_ROW, _UNIT = "row", "unit_of_row"
_PACKAGES = ("pmcmc", "jax", "jaxlib", "blackjax", "numpyro", "numpy", "scipy", "arviz")


def build_trace(
    study: Study,
    identity: Identity,
    plan: Plan,
    result: Result,
    devices: list[Any],
    seconds: float,
    **more: Any,
) -> Trace:
    space, steps, settings = study._space, result.steps, plan.settings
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
        **more,
    )
    posterior = by_draw(parameters, study._axes)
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
    }
    if space.is_proper:
        groups["prior"] = by_draw({name: x[None] for name, x in prior.items()}, study._axes)
    return from_groups(groups | data_groups(study))


def mixing_of(space: ParameterSpace, points: np.ndarray) -> np.ndarray:
    """A row for each parameter, as Table 1 would have it, of points by (chain, draw)."""
    return np.array(
        [mixing(x) for x in np.moveaxis(space.elements(space.values_of(points)), -1, 0)]
    )


def record_for(
    study: Study,
    settings: dict[str, Any],
    seconds: float,
    identity: Identity | None = None,
    **found: Any,
) -> Record:
    functions = [x.function for x in study.priors.values() if isinstance(x, Site)]
    is_plain = all(isinstance(x, Prior) for x in study.priors.values())
    return Record(
        format_version=1
        if is_plain and not (study._axes or study.family._is_beyond_format_1)
        else FORMAT_VERSION,
        axes=study._axes,
        panel=study.family.panel and study.family.panel.name,
        priors_source="".join(x.source for x in functions[:1]),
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
        prior_percentiles=_prior_percentiles(study),
        published=study.published,
        seconds=seconds,
        versions=versions(),
        **found,
    )


def _prior_percentiles(study: Study) -> dict[str, Any]:
    """Exact for a family. An improper prior has none."""
    space, levels = study._space, [0.05, 0.95]
    families = space.family_of_each()
    found: Any = [(None, None)] * len(families)
    if space.is_proper and not all(families):
        draws = space.elements(space.draw(np.random.default_rng(0), _DRAWS_FOR_PERCENTILES))
        found = np.quantile(draws, levels, axis=0).T
    rows = zip(study._labels, families, found, strict=True)
    return {name: tuple(prior.quantile(levels) if prior else ends) for name, prior, ends in rows}


def by_draw(variables: dict, axes: Mapping[str, Axes] | None = None) -> xr.Dataset:
    dataset = _labelled(variables, axes or {}, "chain", "draw")
    return dataset.assign_coords({x: np.arange(dataset.sizes[x]) for x in ("chain", "draw")})


def _labelled(variables: dict, axes: Mapping[str, Axes], *leading: str) -> xr.Dataset:
    arrays = {n: ((*leading, *axes.get(n, ())), np.array(x)) for n, x in variables.items()}
    return xr.Dataset(arrays, {x: y for name in variables for x, y in axes.get(name, {}).items()})


def versions() -> dict[str, str]:
    found = {package: metadata.version(package) for package in _PACKAGES}
    # Released files have an entry for cmaes, which programs may read.
    return found | {"cmaes": "unused", "python": platform.python_version()}


def data_groups(study: Study) -> dict[str, xr.Dataset]:
    index, panel = study.data.index.get_level_values(-1), study.family.panel
    time, axis = str(index.name), _ROW if panel else str(index.name)
    labels, about = index.to_numpy(), {}
    if isinstance(index, pd.PeriodIndex):
        labels, code = as_dates(index).to_numpy(), index.freqstr
        about = {"frequency": code if code.startswith("W") else code[0]}
    units = {"units": f"{study.family.units} a year"} if study.family.units else {}
    series = {column: (axis, x.to_numpy(), units) for column, x in study.data.items()}
    whole = xr.Dataset(series, {time: (axis, labels, about)})
    if panel:
        whole.coords[_UNIT] = axis, np.repeat(panel.units, panel.lengths)
    constants = (
        whole.drop_vars(study.observed) if len(whole) > len(study.observed) else xr.Dataset()
    )
    constants = constants.assign(_labelled(study.fixed, study._axes).data_vars)
    found = {"observed_data": whole[study.observed], "constant_data": constants}
    return {name: dataset for name, dataset in found.items() if dataset}


def data_of(trace: Trace) -> pd.DataFrame:
    """The observed columns and then the covariates."""
    observed = group(trace, "observed_data")
    record, time = record_of(trace), observed["date" if "date" in observed.coords else "period"]
    columns = {name: x.to_numpy() for name, x in observed.items()}
    columns |= {x: group(trace, "constant_data")[x].to_numpy() for x in record.covariates}
    index = pd.Index(time.to_numpy(), name=time.name)
    if frequency := time.attrs.get("frequency"):
        index = pd.DatetimeIndex(index).to_period(frequency)
    if record.panel:
        units = pd.Index(observed[_UNIT].to_numpy().tolist(), name=record.panel)
        index = pd.MultiIndex.from_arrays([units, index])
    return pd.DataFrame(columns, index)

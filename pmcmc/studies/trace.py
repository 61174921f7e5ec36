"""From a sampler's result to ArviZ's object."""

import dataclasses
import platform
from importlib import metadata

import jax
import numpy as np
import xarray as xr

from pmcmc.arviz_bridge import Trace, from_groups
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers.driver import Result, Settings
from pmcmc.studies.prior_files import as_entry
from pmcmc.studies.record import ATTRIBUTE, Record
from pmcmc.studies.study import Study

_PRIOR_DRAWS = 4000
_PACKAGES = ("pmcmc", "jax", "jaxlib", "blackjax", "numpyro", "cmaes", "numpy", "scipy", "arviz")


def build_trace(
    study: Study, settings: Settings, result: Result, is_preview: bool, seconds: float
) -> Trace:
    space, steps = ParameterSpace(study.priors), result.steps
    parameters, log_prior = jax.jit(
        lambda points: (space.constrain(points), jax.vmap(jax.vmap(space.log_density))(points))
    )(steps.position)
    record = _record(study, settings, result, is_preview, seconds)
    posterior = _by_draw({name: parameters[name] for name in study.priors})
    posterior.attrs = {
        "inference_library": "pmcmc",
        "inference_library_version": record.versions["pmcmc"],
        ATTRIBUTE: record.model_dump_json(),
    }
    statistics = {
        "lp": steps.log_density,
        "log_likelihood_estimate": steps.log_density - log_prior,
        "accepted": steps.accepted,
        "acceptance_rate": steps.acceptance_rate,
        "jump": result.is_jump,
        "impossible": np.isneginf(steps.candidate_log_density),
        "mode": result.mode + 1,
    }
    prior = space.draw(np.random.default_rng(settings.seed), _PRIOR_DRAWS)
    dates = study.data.index.asi8.astype("datetime64[M]").astype("datetime64[s]")  # type: ignore[attr-defined]
    observed = {
        column: ("date", values.to_numpy(), {"units": "percent a year"})
        for column, values in study.data.items()
    }
    groups = {
        "posterior": posterior,
        "sample_stats": _by_draw(statistics),
        "prior": _by_draw({name: draws[None] for name, draws in prior.items()}),
        "observed_data": xr.Dataset(observed, {"date": dates}),
    }
    return from_groups(groups | ({"constant_data": xr.Dataset(study.fixed)} if study.fixed else {}))


def _by_draw(variables: dict) -> xr.Dataset:
    dataset = xr.Dataset({name: (("chain", "draw"), np.array(x)) for name, x in variables.items()})
    return dataset.assign_coords({name: np.arange(size) for name, size in dataset.sizes.items()})


def _record(
    study: Study, settings: Settings, result: Result, is_preview: bool, seconds: float
) -> Record:
    versions = {package: metadata.version(package) for package in _PACKAGES}
    return Record(
        name=study.name,
        title=study.title,
        model=study.model,
        period=study.period,
        settings=dataclasses.asdict(settings),
        is_preview=is_preview,
        priors={name: as_entry(prior) for name, prior in study.priors.items()},
        prior_percentiles={n: tuple(p.quantile([0.05, 0.95])) for n, p in study.priors.items()},
        fixed=study.fixed,
        published=study.published,
        particles=result.particles,
        noise=result.noise,
        mode_mass=result.mode_mass.tolist(),
        mode_climbs=result.mode_climbs.tolist(),
        seconds=seconds,
        versions=versions | {"python": platform.python_version()},
    )

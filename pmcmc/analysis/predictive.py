"""Data sets simulated from the prior and from the posterior, in ArviZ's groups."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import xarray as xr

from pmcmc._support import arviz_bridge
from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError, InputWarning, require_count, warn
from pmcmc._support.precision import in_float64
from pmcmc.filters.panel import Panel
from pmcmc.filters.simulation import simulate
from pmcmc.samplers.target import as_key, key_data
from pmcmc.studies import faulty_laws, likelihood, shapes
from pmcmc.studies.revisiting import MOST_DRAWS, study_of
from pmcmc.studies.study import Study
from pmcmc.studies.trace import by_draw, data_groups

_MOST_ROUNDS = 100
Draws = dict[str, np.ndarray]
# From draws of the parameters to data sets, over (draw, period, series), and any fault in words.
Simulator = Callable[[Draws, np.random.Generator], tuple[np.ndarray, str]]


@in_float64
@cached_on_disk
def predict(source: Study | Trace, *, draws: int = 500, seed: int = 0) -> Trace:
    """A copy of a run with `prior_predictive` and `posterior_predictive`, of about `draws` whole
    data sets each; for a study, the first alone.

    Its `prior` holds the draws that were used, which leave out impossible parameters.
    """
    require_count("draws", draws, 1, MOST_DRAWS)
    require_count("seed", seed, 0)
    study, rng = study_of(source), np.random.default_rng(seed)
    groups = data_groups(study) if isinstance(source, Study) else arviz_bridge.groups(source)
    time = groups["observed_data"][study.observed[0]]

    def as_group(values: np.ndarray, parameters: xr.Dataset) -> xr.Dataset:
        values = values.reshape(parameters.sizes["chain"], parameters.sizes["draw"], len(time), -1)
        dims = ("chain", "draw", *time.dims)
        series = {name: (dims, values[..., i]) for i, name in enumerate(study.observed)}
        return xr.Dataset(
            series, {"chain": parameters["chain"], "draw": parameters["draw"], **time.coords}
        )

    run = simulator(study)
    if likelihood.is_diffuse(study):
        warn("A diffuse state has no law to draw from, so it starts at its mean.", InputWarning)
    if study._space.is_proper or "posterior" not in groups:
        prior, values = from_prior(study, run, draws, rng)
        groups["prior"] = by_draw({name: x[None] for name, x in prior.items()}, study._axes)
        groups["prior_predictive"] = as_group(values, groups["prior"])
    if "posterior" in groups:
        sizes = groups["posterior"].sizes
        stride = max(sizes["chain"] * sizes["draw"] // draws, 1)
        thinned = groups["posterior"].isel(draw=slice(None, None, stride))
        values, fault = run({x: np.concatenate(thinned[x].to_numpy()) for x in study.priors}, rng)
        if fault:
            share = np.isnan(values).any(axis=(1, 2)).mean()
            warn(f"{share:.1%} of the posterior's data sets end in NaN. {fault}", InputWarning)
        groups["posterior_predictive"] = as_group(values, thinned)
    return arviz_bridge.from_groups(groups)


def simulator(study: Study) -> Simulator:
    if not study.priors:
        raise InputError("Every parameter is fixed. Give one a prior, or use pmcmc.simulate.")

    def one(inputs: tuple[jax.Array, dict[str, jax.Array]]) -> tuple:
        key, (model, table) = as_key(inputs[0]), study.build(inputs[1])
        if isinstance(model, Panel):
            return model.by_row(data_set, key)
        return data_set(key, model, table)

    def data_set(key: jax.Array, model: Any, table: jax.Array) -> tuple:
        return simulate(key, model, len(table))[1:]

    compiled = jax.jit(lambda *inputs: jax.lax.map(one, inputs))

    def run(draws: Draws, rng: np.random.Generator) -> tuple[np.ndarray, str]:
        sets = shapes.by_row(draws)
        values, faults = jax.device_get(compiled(key_data(rng, len(sets)), draws))
        return values, faulty_laws.in_simulations(study, faults, sets)

    return run


def from_prior(
    study: Study, run: Simulator, count: int, rng: np.random.Generator
) -> tuple[Draws, np.ndarray]:
    """Possible parameters, with a data set for each."""
    likelihood.require_proper(study, "Simulating from the prior")
    found, fault = [], ""
    for rounds in range(1, _MOST_ROUNDS + 1):
        draws = study._space.draw(rng, count)
        values, latest = run(draws, rng)
        kept, fault = np.flatnonzero(np.isfinite(values).all(axis=(1, 2))), fault or latest
        found += [({name: x[i] for name, x in draws.items()}, values[i]) for i in kept]
        if len(found) >= count:
            if fault:
                share = 1 - len(found) / (rounds * count)
                warn(f"{share:.1%} of the prior's data sets are left out. {fault}", InputWarning)
            draws, values = jax.tree.map(lambda *each: np.stack(each), *found[:count])
            return {name: draws[name] for name in study.priors}, values
    raise InputError(
        f"Only {len(found)} of {_MOST_ROUNDS * count:,} draws from the prior give finite data. "
        + (fault or "Narrow the priors to where the model has a solution.")
    )

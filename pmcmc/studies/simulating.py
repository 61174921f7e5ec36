"""Samples simulated at a study's values."""

import equinox as eqx
import numpy as np
import pandas as pd

from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError, require_count
from pmcmc._support.precision import in_float64
from pmcmc.filters import naming, simulation
from pmcmc.samplers.target import as_key, key_data
from pmcmc.state_space.model import covariate_names
from pmcmc.studies import faulty_laws
from pmcmc.studies.study import Study


@in_float64
@cached_on_disk
def simulate(study: Study, months: int, *, seed: int = 0, states: bool = False) -> pd.DataFrame:
    """A sample with the study's columns and measurement errors, dated from its first month.

    `states` adds the true states and outputs. For a model of your own, `months` counts its periods,
    and covariates keep their values in the study's data.
    """
    require_count("months", months, 1, 1_000_000)
    require_count("seed", seed, 0)
    return study.family.simulate(study, months, seed, states)


def through_its_laws(study: Study, periods: int, seed: int, states: bool) -> pd.DataFrame:
    if panel := study.family.panel:
        seeds = np.random.default_rng(seed).integers(2**62, size=len(panel.units)).tolist()
        units = zip(panel.units, study._units, seeds, strict=True)
        each = {name: through_its_laws(x, periods, own, states) for name, x, own in units}
        return pd.concat(each, names=[panel.name])
    covariates = study.data.drop(columns=study.observed)
    if len(covariates.columns) and periods > len(covariates):
        raise InputError(
            f"The covariates cover only {len(covariates):,} periods. Simulate at most that many."
        )
    study.family.require_possible(study, study.values)
    model, key = study.build()[0], as_key(key_data(np.random.default_rng(seed)))
    path, values, faults = eqx.filter_jit(simulation.simulate)(key, model, periods)
    faults = {place: where[None] for place, where in faults.items()}
    if fault := faulty_laws.in_simulations(study, faults, [study.values]):
        raise InputError(fault)
    if np.isnan(values).any():
        raise InputError(f"{study.model} gives NaN at these parameters. Change them with --set.")
    columns = dict(zip(study.observed, np.asarray(values).T, strict=True))
    columns |= {name: x.to_numpy()[:periods] for name, x in covariates.items()}
    if states:
        named = eqx.filter_jit(naming.by_name)(model, path[:, None])
        columns |= {name: np.ravel(x) for name, x in named.items()}
    if covariate_names(study.family.model, "elapsed"):
        return pd.DataFrame(columns, study.data.index[:periods])
    return pd.DataFrame(columns, pd.RangeIndex(1, periods + 1, name="period"))

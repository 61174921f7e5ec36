"""A study's likelihood: for the sampler, and measured at one point."""

import time
from collections.abc import Callable, Mapping
from typing import Any, Literal, get_args

import jax
import numpy as np
from jax import Array
from scipy.special import logsumexp

from pmcmc.economics.long_run_risks.bounded_model import BoundedLongRunRisks
from pmcmc.economics.long_run_risks.columns import longest_maturity
from pmcmc.economics.long_run_risks.existence import require_equilibrium
from pmcmc.errors import InputError, require_count, require_known
from pmcmc.filters.bootstrap import bootstrap_filter
from pmcmc.filters.estimate import Estimate
from pmcmc.filters.linearised import linearised_filter, rough_log_likelihood
from pmcmc.filters.rao_blackwell import Proposal, rao_blackwell_filter
from pmcmc.precision import in_float64
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers.target import Parameters, Target, as_key, key_data
from pmcmc.studies.cautions import warn_of_collapse, warn_of_outliers
from pmcmc.studies.study import Study

Filter = Literal["rao-blackwell", "linearised", "bootstrap"]
MOST_PARTICLES = 1_000_000
_ROUGH_PARTICLES = 4


def estimator(
    study: Study, filter: Filter | None = None, proposal: Proposal = "twisted"
) -> Callable[[Array, Mapping[str, Any], int], Estimate]:
    """Of (key, parameters, particles); the other parameters keep the study's values."""
    filter = filter or ("linearised" if study.is_bounded else "rao-blackwell")
    require_known([filter], get_args(Filter), "filter")
    if filter == "rao-blackwell" and study.is_bounded:
        raise InputError(
            "Bounded yields are not linear, so the rao-blackwell filter cannot take them. "
            "Choose linearised or bootstrap, or lift the bound with --set bound=-inf."
        )
    if filter == "linearised" and proposal == "blind":
        raise InputError("The linearised filter has no blind proposal. Use --filter bootstrap.")
    columns, observations = tuple(study.data), study.data.to_numpy()

    def estimate(key: Array, parameters: Mapping[str, Any], particles: int) -> Estimate:
        model = BoundedLongRunRisks({**study.values, **parameters}, columns)
        if filter == "bootstrap":
            return bootstrap_filter(key, model, observations, particles)
        if filter == "linearised":
            return linearised_filter(key, model, observations, particles, proposal)  # type: ignore[arg-type]
        return rao_blackwell_filter(key, model.shadow, observations, particles, proposal)

    return estimate


def target(study: Study) -> Target:
    exact, one_step = estimator(study), estimator(study, proposal="one-step")

    def rough(key: Array, parameters: Parameters) -> Array:
        if not study.is_bounded:
            return one_step(key, parameters, _ROUGH_PARTICLES).log_likelihood
        model = BoundedLongRunRisks(study.values | parameters, tuple(study.data), gaussian=True)
        return rough_log_likelihood(key, model, study.data.to_numpy(), _ROUGH_PARTICLES)

    return Target(ParameterSpace(study.priors), lambda *given: exact(*given).log_likelihood, rough)


@in_float64
def loglik(
    study: Study,
    *,
    particles: int = 1000,
    repeats: int = 20,
    filter: Filter | None = None,
    proposal: Proposal = "twisted",
    seed: int = 0,
) -> dict[str, float]:
    """Repeated estimates of the log-likelihood at the study's values.

    Returns their `mean` and `sd`; `log_mean`, the log of their mean likelihood, which is the best
    single estimate; and `seconds`, the time of one evaluation once compiled. The default
    `filter` is the best that the model allows.
    """
    require_count("particles", particles, 2, MOST_PARTICLES)
    require_count("repeats", repeats, 1, 100_000)
    require_count("seed", seed, 0)
    require_equilibrium(study.values, longest_maturity(study.data))
    estimate = estimator(study, filter, proposal)
    warn_of_outliers(study.data)
    compiled = jax.jit(lambda key, values: estimate(as_key(key), values, particles))
    keys = key_data(np.random.default_rng(seed), repeats)
    jax.block_until_ready(compiled(keys[0], study.values))
    began = time.perf_counter()
    estimates = [jax.device_get(compiled(key, study.values)) for key in keys]
    seconds = (time.perf_counter() - began) / repeats
    values, effective = map(np.array, zip(*estimates, strict=True))
    if not np.isfinite(values).all():
        raise InputError(
            f"In {np.sum(~np.isfinite(values))} of {repeats} runs, every particle had zero weight. "
            "Use more particles, or check the parameters and the data's units."
        )
    warn_of_collapse(study.data.index, np.median(effective, axis=0), particles)
    return {
        "mean": float(values.mean()),
        "sd": float(values.std(ddof=1)) if repeats > 1 else float("nan"),
        "log_mean": float(logsumexp(values) - np.log(repeats)),
        "seconds": seconds,
    }

"""A study's likelihood: for the sampler, and measured at one point."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
from jax import Array
from scipy.special import logsumexp

from pmcmc.economics.long_run_risks.columns import maturity_months
from pmcmc.economics.long_run_risks.existence import require_equilibrium
from pmcmc.economics.long_run_risks.model import LongRunRisks
from pmcmc.errors import InputError, require_count
from pmcmc.filters.rao_blackwell import Proposal, rao_blackwell_filter
from pmcmc.precision import in_float64
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers.target import Target, as_key, key_data
from pmcmc.studies.study import Study

MOST_PARTICLES = 1_000_000
_ROUGH_PARTICLES = 8


def estimator(study: Study, proposal: Proposal = "twisted") -> Callable[..., Array]:
    """(key, parameters, particles) to a log-likelihood; the rest keep the study's values."""
    columns, observations = tuple(study.data), study.data.to_numpy()

    def log_likelihood(key: Array, parameters: Mapping[str, Any], particles: int) -> Array:
        model = LongRunRisks({**study.values, **parameters}, columns)
        return rao_blackwell_filter(key, model, observations, particles, proposal).log_likelihood

    return log_likelihood


def target(study: Study) -> Target:
    rough = estimator(study, "one-step")
    return Target(
        ParameterSpace(study.priors),
        estimator(study),
        lambda key, parameters: rough(key, parameters, _ROUGH_PARTICLES),
    )


def longest_maturity(study: Study) -> int:
    return max(maturity_months(column) or 1 for column in study.data)


@in_float64
def loglik(
    study: Study,
    *,
    particles: int = 1000,
    repeats: int = 20,
    proposal: Proposal = "twisted",
    seed: int = 0,
) -> dict[str, float]:
    """Repeated estimates of the log-likelihood at the study's values.

    Returns their `mean` and `sd`; `log_mean`, the log of their mean likelihood, which is the best
    single estimate; and `seconds`, the time of one evaluation once compiled.
    """
    require_count("particles", particles, 2, MOST_PARTICLES)
    require_count("repeats", repeats, 1, 1_000_000)
    require_count("seed", seed, 0)
    require_equilibrium(study.values, longest_maturity(study))
    log_likelihood = estimator(study, proposal)
    compiled = jax.jit(lambda key, values: log_likelihood(as_key(key), values, particles))
    keys = key_data(np.random.default_rng(seed), repeats)
    compiled(keys[0], study.values).block_until_ready()
    began = time.perf_counter()
    values = np.array([float(compiled(key, study.values)) for key in keys])
    seconds = (time.perf_counter() - began) / repeats
    if not np.isfinite(values).all():
        raise InputError(
            f"In {np.sum(~np.isfinite(values))} of {repeats} runs, every particle had zero weight. "
            "Use more particles, or check the parameters and the data's units."
        )
    return {
        "mean": float(values.mean()),
        "sd": float(values.std(ddof=1)) if repeats > 1 else float("nan"),
        "log_mean": float(logsumexp(values) - np.log(repeats)),
        "seconds": seconds,
    }

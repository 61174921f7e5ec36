"""Marginal likelihoods and Bayes factors."""

import numpy as np

from pmcmc._support.arviz_bridge import Trace, group
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import ConvergenceWarning, InputError, require_count, warn
from pmcmc._support.precision import in_float64
from pmcmc.analysis.scores import are_alike
from pmcmc.samplers.driver import FRUGAL
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.evidence import log_mean, log_weights
from pmcmc.samplers.target import FEWEST_PARTICLES
from pmcmc.samplers.workers import Workers
from pmcmc.studies import likelihood
from pmcmc.studies.record import record_of
from pmcmc.studies.revisiting import study_of
from pmcmc.studies.trace import data_of
from pmcmc.studies.verdict import problems

_MOST_POINTS, _LEAST_EFFECTIVE = 10_000, 100


@in_float64
@cached_on_disk
def evidence(trace: Trace, *, draws: int = 4000, seed: int = 0) -> dict[str, float]:
    """A run's `log_evidence`, the log marginal likelihood, and its `standard_error`.

    It is by importance sampling with `draws` filter runs, from a mixture fitted to the run's
    draws, so it misses any mode that the run missed.
    """
    require_count("draws", draws, 100, 10_000_000)
    require_count("seed", seed, 0)
    record, study, rng = record_of(trace), study_of(trace), np.random.default_rng(seed)
    posterior, modes = group(trace, "posterior"), group(trace, "sample_stats")["mode"].to_numpy()
    likelihood.require_proper(study, "A marginal likelihood")
    if found := problems(trace):
        warn(f"{record.name}: {found[0]}", ConvergenceWarning)
    # The correlated and Gibbs samplers run on fewer particles than independent estimates need.
    is_frugal = record.settings["sampler"] in FRUGAL
    choice = likelihood.choose(study, None if is_frugal else record.settings["filter"])
    particles = max(record.particles * (4 if is_frugal else 1), FEWEST_PARTICLES)
    target = likelihood.target(study, choice)
    stride = -(-modes.size // _MOST_POINTS)
    kept = {name: np.concatenate(posterior[name].to_numpy())[::stride] for name in study.priors}
    points = target.space.unconstrain(kept)
    with Workers(cores=study.cores) as workers:
        engine = Engine(target, particles * choice.has_particles, workers)
        estimate, error = log_mean(log_weights(engine, points, modes.ravel()[::stride], draws, rng))
    if (effective := draws / (1 + draws * error**2)) < _LEAST_EFFECTIVE:
        warn(
            f"{record.name}: the marginal likelihood rests on {effective:.0f} effective draws, so "
            f"its standard error may be too small. Raise draws above {draws:,}.",
            ConvergenceWarning,
        )
    return {"log_evidence": estimate, "standard_error": error}


def bayes_factor(
    first: Trace, second: Trace, *, draws: int = 4000, seed: int = 0
) -> dict[str, float]:
    """`log_bayes_factor`, which is positive if the data favour the first run's model and priors,
    and its `standard_error`."""
    for trace in (first, second):
        record_of(trace)
    one, other = (data_of(x)[list(group(x, "observed_data"))] for x in (first, second))
    if not are_alike(one, other):
        raise InputError(
            "The two runs observe different data, so their marginal likelihoods cannot be "
            "compared. Fit both to the same series and dates."
        )
    a, b = evidence(first, draws=draws, seed=seed), evidence(second, draws=draws, seed=seed + 1)
    return {
        "log_bayes_factor": a["log_evidence"] - b["log_evidence"],
        "standard_error": float(np.hypot(a["standard_error"], b["standard_error"])),
    }

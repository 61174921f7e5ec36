"""How many particles a model needs."""

import warnings

from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import FilterWarning, InputError
from pmcmc._support.names import Filter
from pmcmc._support.precision import in_float64
from pmcmc.samplers.engine import TOLERABLE_NOISE
from pmcmc.samplers.target import FEWEST_PARTICLES
from pmcmc.studies import likelihood
from pmcmc.studies.revisiting import study_of
from pmcmc.studies.study import Study

_REPEATS, _MOST_TRIED = 100, 2**15


@in_float64
@cached_on_disk
def particles_needed(
    source: Study | Trace, *, filter: Filter | None = None, seed: int = 0
) -> dict[str, float]:
    """The fewest `particles`, doubling from 64, whose log-likelihood has an `sd` of at most 0.9,
    and the `seconds` of one evaluation. An exact filter needs 0.

    It is measured at a study's values, or at the medians of a run's largest mode.
    """
    study, particles = study_of(source), FEWEST_PARTICLES
    has_particles = likelihood.choose(study, filter).has_particles
    while True:
        is_last = particles >= _MOST_TRIED or not has_particles
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FilterWarning)
                found = likelihood.loglik(
                    study, particles=particles, repeats=_REPEATS, filter=filter, seed=seed
                )
        except likelihood.ZeroLikelihood:
            if is_last:
                raise
            particles *= 8
            continue
        if found["sd"] <= TOLERABLE_NOISE:
            return {
                "particles": particles * has_particles,
                "sd": found["sd"],
                "seconds": found["seconds"],
            }
        if is_last:
            raise InputError(
                f"Even with {particles:,} particles the log-likelihood's standard deviation is "
                f"{found['sd']:.1f}. Give the model a proposal, or allow larger measurement errors."
            )
        particles = min(particles * (4 if found["sd"] > 2.5 * TOLERABLE_NOISE else 2), _MOST_TRIED)

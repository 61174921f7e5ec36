"""`sample`: from a study to its posterior."""

import contextlib
import dataclasses
import time
import warnings

from pmcmc.arviz_bridge import Trace
from pmcmc.errors import ConvergenceWarning, InputError, require_count
from pmcmc.precision import in_float64
from pmcmc.progress import showing_progress
from pmcmc.reporting.verdict import problems
from pmcmc.samplers import driver
from pmcmc.studies import likelihood
from pmcmc.studies.cautions import warn_of_outliers
from pmcmc.studies.study import Study
from pmcmc.studies.trace import build_trace

_PREVIEW = driver.Settings(draws=200, tune=200, starts=20, peaks=2, particles=32)
_MOST_DRAWS = 20_000_000


@in_float64
def sample(
    study: Study,
    *,
    seed: int = 0,
    chains: int = 4,
    draws: int | None = None,
    tune: int | None = None,
    particles: int | None = None,
    starts: int | None = None,
    quick: bool = False,
    progress: bool = True,
) -> Trace:
    """The posterior by particle-marginal Metropolis-Hastings, as ArviZ's own object.

    `draws` are kept from each chain, and warm-up spends `tune` likelihood evaluations for each.
    `starts` is the number of searches for modes. `particles` is chosen from the likelihood's noise
    unless given. `quick` lowers all the defaults, for a preview. A run that should not be trusted
    raises a `ConvergenceWarning`.
    """
    if not isinstance(study, Study):
        raise InputError('sample needs a study. Make one with pmcmc.load("branger").')
    given = {"draws": draws, "tune": tune, "particles": particles, "starts": starts}
    settings = dataclasses.replace(
        _PREVIEW if quick else driver.Settings(),
        seed=seed,
        chains=chains,
        **{name: value for name, value in given.items() if value is not None},
    )
    _check(settings, study)
    warn_of_outliers(study.data)
    began = time.perf_counter()
    with showing_progress() if progress else contextlib.nullcontext() as display:
        result = driver.run(likelihood.target(study), settings, display)
    trace = build_trace(study, settings, result, quick, time.perf_counter() - began)
    for problem in problems(trace):
        warnings.warn(problem, ConvergenceWarning, stacklevel=3)
    return trace


def _check(settings: driver.Settings, study: Study) -> None:
    if not study.priors:
        raise InputError(
            "Every parameter is fixed, so there is nothing to estimate. Give one a prior."
        )
    require_count("seed", settings.seed, 0)
    require_count("chains", settings.chains, 1, 1024)
    require_count("draws", settings.draws, 1, _MOST_DRAWS // settings.chains)
    require_count("tune", settings.tune, 0, _MOST_DRAWS // settings.chains)
    require_count("starts", settings.starts, 1, 10_000)
    if settings.particles is not None:
        require_count("particles", settings.particles, 2, likelihood.MOST_PARTICLES)

"""`mle`: from a study to its maximum-likelihood estimate."""

import contextlib
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from pmcmc._support.arviz_bridge import Trace, from_groups
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import ConvergenceWarning, InputError, require_count, warn
from pmcmc._support.names import Filter
from pmcmc._support.precision import in_float64
from pmcmc._support.progress import showing_progress
from pmcmc.samplers.climbing import in_threads
from pmcmc.samplers.workers import Workers
from pmcmc.state_space.roles import first_point_of
from pmcmc.studies import likelihood, planning, run_folder, shapes
from pmcmc.studies.loading import Loadable, as_study
from pmcmc.studies.maximising import Fitted, Problem
from pmcmc.studies.noisy_maximum import NoisyProblem
from pmcmc.studies.record import ATTRIBUTE, ESTIMATE
from pmcmc.studies.study import Study
from pmcmc.studies.trace import data_groups, record_for
from pmcmc.studies.verdict import problems


@in_float64
@threadpool_limits.wrap(limits=1, user_api="blas")
@cached_on_disk
def mle(
    study: Study | Loadable,
    data: Any = None,
    priors: Any = None,
    *,
    starts: int = 8,
    seed: int = 0,
    filter: Filter | None = None,
    compare: Sequence[str | float] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    panel: str | None = None,
    progress: bool = True,
) -> Trace:
    """A run that holds the estimate and its robust standard errors, in place of a posterior.

    The likelihood is exact where the model allows, and otherwise a particle filter's; a model with
    a first point takes the iterated Kalman filter's. Priors say which parameters are free, give
    their ranges and scatter the `starts`; the estimate does not depend on their shape. `compare`
    lists other lower bounds of a shadow-rate model to fit beside it, in place of the study's.
    """
    study = as_study(study, data, priors, panel)
    planning.require_something_to_estimate(study)
    require_count("starts", starts, 1, 10_000)
    require_count("seed", seed, 0)
    began, each = time.perf_counter(), [problem_for(study, filter)]
    study.family.warn_of_data(study)
    with contextlib.ExitStack() as stack:
        if out is not None:
            stack.enter_context(run_folder.held(Path(out), overwrite))
        stack.enter_context(in_threads())
        rivals = each[0].alternatives(compare)
        display = stack.enter_context(showing_progress(progress))
        workers = Workers(display, study.cores)
        for rival in rivals.values():
            each.append(study.family.maximiser(rival, filter, each))
        display.begin("Maximising the likelihood", starts)
        fitted = [own := each[0].fit(starts, seed, workers)]
        if rivals:
            # The study's own estimate is a good start, so fewer are drawn.
            fewer, alone = -(-starts // 4), Workers(display, 1)
            display.begin("Fitting the alternatives", (fewer + 1) * len(rivals))
            fitted += workers.map(lambda x: x.fit(fewer, seed, alone, own), each[1:])
        settings = {"method": "mle", "starts": starts, "seed": seed, "filter": each[0].choice.name}
        settings["compare"] = list(rivals)
        trace = trace_for(fitted, settings, time.perf_counter() - began)
        if out is not None:
            run_folder.write_run(trace, Path(out))
    for problem in problems(trace):
        warn(problem, ConvergenceWarning)
    return trace


def problem_for(study: Study, filter: Filter | None) -> Problem:
    own = [x for x in study._labels if study.family._takes(shapes.parent(x))]
    if len(study._space) > len(own):
        beyond = ", ".join(x for x in study.priors if not study.family._takes(x))
        raise InputError(
            f"Maximum likelihood ignores the priors, so the data cannot tell {beyond}. Fix those "
            "with --set, or leave --method out, for the posterior."
        )
    if study.family.maximiser is Problem and (filter or not first_point_of(study.family.model)):
        choice = likelihood.choose(study, filter)
        if choice.has_particles and (filter or not likelihood.is_gaussian(study)):
            return NoisyProblem(study, choice)
    return study.family.maximiser(study, filter)


def trace_for(fitted: list[Fitted], settings: dict[str, Any], seconds: float, **more: Any) -> Trace:
    """The first is the study's own; any others are its alternatives."""
    problem, estimate, covariance, climbed = fitted[0]
    names = problem.study._labels
    record = record_for(
        problem.study, settings, seconds, climbed=climbed, particles=problem.particles, **more
    )
    variables = {
        "estimate": ("parameter", problem.space.elements(estimate)),
        "standard_error": ("parameter", np.sqrt(np.diag(covariance))),
        "covariance": (("parameter", "other"), covariance),
    }
    about = {"inference_library": "pmcmc", ATTRIBUTE: record.model_dump_json()}
    groups = {ESTIMATE: xr.Dataset(variables, {"parameter": names, "other": names}, about)}
    return from_groups(groups | problem.compared(fitted) | data_groups(problem.study))

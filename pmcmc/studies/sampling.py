"""`sample`: from a study, or a model with data and priors, to its posterior."""

import contextlib
import functools
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pmcmc._support.arguments import without_none
from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import (
    ConvergenceWarning,
    InputError,
    explaining_lack_of_memory,
    require_number,
    warn,
)
from pmcmc._support.names import Device, Filter, Sampler, Scheme
from pmcmc._support.precision import in_float64
from pmcmc._support.progress import showing_progress
from pmcmc.samplers import driver, engine, hosts
from pmcmc.samplers.rewarming import Earlier
from pmcmc.studies import (
    checkpoint,
    faulty_laws,
    likelihood,
    memory,
    planning,
    revisiting,
    run_folder,
)
from pmcmc.studies.identity import identity_of
from pmcmc.studies.loading import Loadable, as_study
from pmcmc.studies.study import Study
from pmcmc.studies.trace import build_trace, mixing_of, versions
from pmcmc.studies.verdict import problems

# The posterior may lie where no draw from the prior showed a faulty law.
_DRAWS_CHECKED = 16


@in_float64
@cached_on_disk
@explaining_lack_of_memory()
def sample(
    study: Study | Loadable,
    data: Any = None,
    priors: Any = None,
    *,
    seed: int | None = None,
    chains: int | None = None,
    draws: int | None = None,
    ess: int | None = None,
    max_minutes: float | None = None,
    tune: int | None = None,
    particles: int | None = None,
    starts: int | None = None,
    sampler: Sampler | None = None,
    filter: Filter | None = None,
    resampling: Scheme | None = None,
    ess_threshold: float | None = None,
    quick: bool = False,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    device: Device | None = None,
    batch: int | None = None,
    panel: str | None = None,
    progress: bool = True,
) -> Trace:
    """The posterior, as ArviZ's own object. A model class or a study's name goes through `load`.

    By default four chains of particle-marginal Metropolis-Hastings run with seed 0, on the best
    filter that the model allows, until R-hat is below 1.01 and every effective sample size is above
    `ess`, which is 400. With `draws`, each chain keeps exactly that many instead. `max_minutes`
    ends the run sooner. Warm-up spends at most `tune` likelihood evaluations for each chain, and
    `starts` is the number of optimiser runs that search for modes. `particles` is chosen from the
    likelihood's noise unless given. `quick` lowers the defaults, for a preview.

    `panel` names the column of units in long data. Each unit then has its own states.

    `batch` filters run side by side in one compiled loop: 256 on a GPU, and on a CPU 0, for none.

    With `out` the run is saved in that folder as it goes, and `resume` continues or lengthens it.
    With `overwrite`, a run that is there stays whole until the new one has finished.
    A run that should not be trusted raises a `ConvergenceWarning`.
    """
    study = as_study(study, data, priors, panel)
    given = without_none(seed=seed, chains=chains, draws=draws, tune=tune, particles=particles)
    given |= without_none(starts=starts, sampler=sampler, filter=filter, resampling=resampling)
    given |= without_none(ess_threshold=ess_threshold, quick=quick or None, ess=ess, batch=batch)
    return run(study, given, out, resume, overwrite, progress, max_minutes, device)


def run(
    study: Study,
    given: dict[str, Any],
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    max_minutes: float | None = None,
    device: Device | None = None,
    earlier: Earlier | None = None,
    remarks: Callable[[], dict[str, Any]] = dict,
) -> Trace:
    """`given` are the options of a plan, and `remarks` more fields for the finished record."""
    if max_minutes is not None:
        require_number("max-minutes", max_minutes, above=0)
    if resume and out is None:
        raise InputError("To resume, name the run's folder with --out.")
    folder, identity = None if out is None else Path(out), identity_of(study)
    stored = None
    if resume and folder:
        stored, given = checkpoint.to_resume(folder, identity, given, overwrite)
    given.setdefault("batch", planning.BATCH * (hosts.devices(device)[0].platform != "cpu"))
    plan = planning.plan(study, given)
    target = likelihood.target(study, plan.choice)
    is_by_default = "sampler" not in given and target.is_guide_exact
    if is_by_default and plan.settings.sampler == "hamiltonian" and not engine.has_gradient(target):
        plan = planning.plan(study, given | {"sampler": "pmmh"})
    if max_minutes is not None and plan.settings.sampler == "smc":
        raise InputError("Tempering has no draws until it ends. Leave --max-minutes out.")
    devices = hosts.devices(device, bool(plan.settings.batch))
    hosts.require_agreement(
        f"{identity.model} {identity.code} {identity.data} {plan.options} {max_minutes}"
    )
    memory.require_room(study, plan, devices)
    study.family.warn_of_data(study)
    start = checkpoint.Start(identity=identity, options=plan.options, versions=versions())
    began = time.perf_counter()
    with contextlib.ExitStack() as stack:
        store = folder and stack.enter_context(checkpoint.opened(folder, start, stored, overwrite))
        display = None
        if progress and hosts.is_leader():
            _announce(plan, resume, stored is not None)
            display = stack.enter_context(showing_progress())
        diagnose = functools.partial(mixing_of, target.space)
        result = driver.run(
            target, plan.settings, display, None, store, devices, diagnose, max_minutes, earlier
        )
        seconds = time.perf_counter() - began
        trace = build_trace(study, identity, plan, result, devices, seconds, **remarks())
        if folder and store:
            hosts.from_leader(lambda: run_folder.write_run(trace, folder, store.home))
    if plan.choice.has_particles and study.family.code:
        likely = revisiting.parameter_sets(trace, study, {}, _DRAWS_CHECKED)
        faulty_laws.warn_of_faults(study, likely, plan.choice.name)
    for problem in problems(trace):
        warn(problem, ConvergenceWarning)
    return trace


def _announce(plan: planning.Plan, resume: bool, is_stored: bool) -> None:
    words = f"Filter: {plan.choice.name}. Sampler: {plan.settings.sampler}."
    if resume:
        words += " Resuming." if is_stored else " Nothing was saved yet, so this starts afresh."
    print(words, file=sys.stderr, flush=True)

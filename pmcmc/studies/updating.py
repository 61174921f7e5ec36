"""`update`: from a run and newer data to the run that those give."""

import contextlib
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pmcmc._support import compiling
from pmcmc._support.arviz_bridge import MOST_SHAPE, Trace, group, pareto_smoothed
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import (
    ConvergenceWarning,
    InputError,
    explaining_lack_of_memory,
    require_count,
    warn,
)
from pmcmc._support.names import Units
from pmcmc._support.precision import in_float64
from pmcmc.data.settings import Data, DataSection
from pmcmc.samplers.climbing import in_threads
from pmcmc.samplers.rewarming import Earlier
from pmcmc.samplers.warm_up import Warm
from pmcmc.studies import (
    checkpoint,
    maximum_likelihood,
    newer_data,
    revisiting,
    run_folder,
    sampling,
)
from pmcmc.studies.record import record_of
from pmcmc.studies.study import Study
from pmcmc.studies.trace import data_of
from pmcmc.studies.verdict import problems

# Beyond so many standard errors, or such growth of the sample, another mode may have taken over.
_MOST_NEWS, _MOST_GROWTH = 3.5, 1.25
_KEPT_SETTINGS = ("chains", "sampler", "filter", "resampling", "ess_threshold", "particles")
# These keep no estimate of each draw's likelihood to weigh it by, or make no warm-up.
_CANNOT_BE_TAKEN_UP = ("gibbs", "correlated", "smc")


@in_float64
@cached_on_disk
@explaining_lack_of_memory()
def update(
    run: Trace | str | os.PathLike[str],
    data: Data,
    *,
    end: str | None = None,
    missing: str | Sequence[str] | None = None,
    units: Units | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> Trace:
    """A new run, by the same method, priors and fixed values, with the rows that `data` add or
    revise. They are read as the run's were, and may be the whole sample or only its last rows.

    It reweights the old draws or climbs from the old maximum, with no search. If the news is too
    large for that, it says so and fits afresh. `revisions` compares the two runs.
    """
    is_stored = isinstance(run, str | os.PathLike)
    if is_stored and out and Path(out).resolve() in _folders(Path(run)):  # type: ignore[arg-type]
        raise InputError(f"{out} holds the run to update, which stays as it is. Choose another.")
    old = run_folder.trace_of(run)
    seed = record_of(old).seeds[0] if seed is None else seed
    require_count("seed", seed, 0)
    chosen = DataSection().changed({"end": end, "missing": missing, "units": units})
    study = newer_data.study_with(revisiting.study_of(old), data, chosen)
    if not revisiting.is_maximum(old):
        warm = checkpoint.last_warm_up(Path(run)) if is_stored else None  # type: ignore[arg-type]
        return posterior(old, study, {"seed": seed}, out, resume, overwrite, progress, warm)
    if resume:
        raise InputError("A maximum has no checkpoint to resume. Leave that out.")
    return _maximum(old, study, seed, out and Path(out), overwrite, progress)


def _folders(run: Path) -> list[Path]:
    folder = run.resolve().parent if run.is_file() else run.resolve()
    return [folder, *folder.parents]


class _Decision:
    """Whether to go on from the old run, and what the new one's record then says."""

    def __init__(self, old: Trace, study: Study, progress: bool) -> None:
        record, self._progress, self._news = record_of(old), progress, 0.0
        self._searched = record.searched or record.period
        self._rows, self.is_afresh = record.searched_rows or rows_seen(data_of(old)), False
        if rows_seen(study.data) > _MOST_GROWTH * self._rows:
            self.afresh(f"The sample has grown by over a quarter since {self._searched}")
        elif record.settings.get("sampler") in _CANNOT_BE_TAKEN_UP:
            self.afresh(f"The {record.settings['sampler']} sampler's draws cannot be taken up")
        elif record.cut_short == "warm-up":
            self.afresh("The earlier run's warm-up was cut short")

    def afresh(self, cause: str) -> None:
        self.is_afresh = True
        self._tell(f"{cause}, so this fits afresh.")

    def can_bear(self, news: float) -> bool:
        self._news = news
        moved = f"The newer data move the estimate by about {news:.1f} standard errors"
        if news <= _MOST_NEWS:
            self._tell(f"{moved}.")
        else:
            self.afresh(
                f"{moved}. That is too much news"
                if np.isfinite(news)
                else "The newer data rule out the earlier estimate"
            )
        return not self.is_afresh

    def _tell(self, words: str) -> None:
        if self._progress:
            print(words, file=sys.stderr, flush=True)

    def remarks(self) -> dict[str, Any]:
        own = {"searched": self._searched, "searched_rows": self._rows, "news": self._news}
        return {} if self.is_afresh else own


def rows_seen(data: Any) -> int:
    return int(data.iloc[:, 0].notna().sum())


def posterior(
    old: Trace,
    study: Study,
    given: dict[str, Any],
    out: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    warm: Warm | None = None,
) -> Trace:
    """With the old run's settings, changed by those `given`, and its warm-up if that is at hand."""
    record, decision = record_of(old), _Decision(old, study, progress)
    kept = [*_KEPT_SETTINGS, "quick", "ess"]
    kept += ["draws"] * (record.is_preview or record.settings["sampler"] == "smc")
    given = {x: record.settings[x] for x in kept if record.settings.get(x) is not None} | given
    if given.get("ess"):
        given.pop("draws", None)
    earlier = None if decision.is_afresh else _earlier(old, study, warm, decision)
    more = {"earlier": earlier, "remarks": decision.remarks}
    return sampling.run(study, given, out, resume, overwrite, progress, **more)  # type: ignore[arg-type]


def _earlier(old: Trace, study: Study, warm: Warm | None, decision: _Decision) -> Earlier:
    record, space, (draws, modes) = record_of(old), study._space, revisiting.draws_of(old)
    points = space.near(draws)
    log_prior = np.asarray(compiling.jit(space.log_density, space.numbers)(points))
    likelihood = group(old, "sample_stats")["log_likelihood_estimate"].to_numpy()
    points, log_prior, modes = (
        x.reshape(*likelihood.shape, *x.shape[1:]) for x in (points, log_prior, modes)
    )
    searches = np.array(record.climbs_by_search or [record.mode_climbs], int)
    climbs = np.zeros((len(searches), max(modes.max(), searches.shape[1])), int)
    climbs[:, : searches.shape[1]] = searches
    starts = record.optimiser_runs or record.settings["starts"]
    known = climbs, starts, record.particles, record.noise, warm
    return Earlier(points, likelihood + log_prior, modes - 1, *known, decision.can_bear, _is_light)


def _is_light(log_weights: np.ndarray) -> bool:
    return pareto_smoothed(log_weights)[1] <= MOST_SHAPE


@threadpool_limits.wrap(limits=1, user_api="blas")
def _maximum(
    old: Trace, study: Study, seed: int, out: Path | None, overwrite: bool, progress: bool
) -> Trace:
    record, decision, began = record_of(old), _Decision(old, study, progress), time.perf_counter()
    assert record.climbed is not None
    settings: dict[str, Any] = record.settings | {"seed": seed, "compare": []}
    with contextlib.ExitStack() as stack:
        stack.enter_context(run_folder.held(out, overwrite) if out else contextlib.nullcontext())
        if not decision.is_afresh:
            stack.enter_context(in_threads())
            problem = maximum_likelihood.problem_for(study, settings["filter"])
            root = revisiting.covariance_root(old, study)
            found = problem.refit(study._space.near(study.values), root, seed)
            if decision.can_bear(np.sqrt(2 * max(found[1], 0)) if found else np.inf) and found:
                study.family.warn_of_data(study)
                found[0].climbed.repeats = record.climbed.repeats
                more, seconds = decision.remarks(), time.perf_counter() - began
                trace = maximum_likelihood.trace_for([found[0]], settings, seconds, **more)
                if out:
                    run_folder.write_run(trace, out)
                for words in problems(trace):
                    warn(words, ConvergenceWarning)
                return trace
    own = {name: settings[name] for name in ("starts", "seed", "filter")}
    return maximum_likelihood.mle(study, out=out, overwrite=overwrite, progress=progress, **own)

"""The parameters as they would have been estimated in each earlier period."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from pmcmc._support.arviz_bridge import MOST_SHAPE, Trace, pareto_smoothed
from pmcmc._support.errors import InputError
from pmcmc._support.progress import showing_progress
from pmcmc.analysis import leaving_out, scores
from pmcmc.samplers.climbing import Summit, in_threads
from pmcmc.samplers.workers import Workers
from pmcmc.studies import maximum_likelihood, revisiting
from pmcmc.studies.record import record_of
from pmcmc.studies.study import Study

# A maximum is searched for afresh after so many periods, from so many starts.
_STRETCH, _STARTS, _FRESH_FRAME, _HIGHER = 36, 4, 6, 0.05
_DRAWS, _PARTICLES = 300, 500


class Vintage(NamedTuple):
    """Sets of parameters, with their weights by (row, set) in some consecutive `rows`."""

    rows: np.ndarray
    sets: list[dict[str, Any]]
    weights: np.ndarray


def of(run: Trace, study: Study, rows: np.ndarray, seed: int, progress: bool) -> Iterator[Vintage]:
    """By the run's own method. Each uses the data up to its row, and none later."""
    if not revisiting.is_maximum(run):
        return _posteriors(run, study, rows, seed, progress)
    maxima = _maxima(run, study, rows, seed, progress)
    return (Vintage(rows[[i]], [x], np.ones((1, 1))) for i, x in enumerate(maxima))


def _posteriors(
    run: Trace, study: Study, rows: np.ndarray, seed: int, progress: bool
) -> Iterator[Vintage]:
    """The draws of one fit are weighed by each later period, until the weights are too uneven."""
    settings, trace = record_of(run).settings, None
    given = {x: settings[x] for x in ("quick", "filter") if settings.get(x)}
    while len(rows):
        is_known = np.arange(len(study.data)) <= rows[0]
        trace = leaving_out.fitted_to(study, is_known, trace, given | {"seed": seed}, progress)
        sets = revisiting.parameter_sets(trace, study, {}, _DRAWS)
        weights = [np.full(_DRAWS, 1 / _DRAWS)]
        for so_far in scores.by_draw(study, sets, _PARTICLES, seed).T[rows[1:]].cumsum(axis=0):
            log_weights, shape = pareto_smoothed(so_far)
            if not shape <= MOST_SHAPE:
                break
            weights.append(np.exp(log_weights))
        yield Vintage(rows[: len(weights)], sets, np.array(weights))
        rows = rows[len(weights) :]


@threadpool_limits.wrap(limits=1, user_api="blas")
def _maxima(
    run: Trace, study: Study, rows: np.ndarray, seed: int, progress: bool
) -> list[dict[str, Any]]:
    """Each stretch of rows begins with a search, and each later row climbs from the one before.
    Then a row's maximum is tried as a start for the row before, which only its own data judge."""
    problem = maximum_likelihood.problem_for(study, record_of(run).settings["filter"])
    if problem.choice.has_particles:
        raise InputError(
            "A particle filter's maximum takes too long to find for every period. Give a run of "
            "the posterior."
        )

    def forwards(stretch: np.ndarray) -> list[Summit]:
        first = problem.until(stretch[0] + 1)
        found = first.summits(first.starts(_STARTS, seed), Workers(cores=1))[:1]
        for turn, row in enumerate(stretch[1:]):
            hill = problem.hill(periods=row + 1)
            last = hill.laplace(found[-1]) if turn % _FRESH_FRAME == 0 else found[-1]
            found.append(hill.climb(last.point, last.root))
            display.advance(1)
        display.advance(1)
        return found

    with showing_progress(progress) as display, in_threads():
        display.begin("Estimating period by period", len(rows))
        problem.hill().at(later := study._space.near(study.values))  # Compiled once, for all.
        stretches = np.array_split(rows, -(-len(rows) // _STRETCH))
        found = [x for each in Workers(cores=study.cores).map(forwards, stretches) for x in each]
        ends = {stretch[-1] for stretch in stretches}
        is_better = False
        for i, row in reversed(list(enumerate(rows))):
            if is_better or row in ends:
                other = problem.hill(periods=row + 1).climb(later)
                is_better = other.height > found[i].height + _HIGHER and _is_genuine(problem, other)
                found[i] = other if is_better else found[i]
            later = found[i].point
    return [study.fixed | problem.parameters(summit.point) for summit in found]


def _is_genuine(problem: Any, summit: Summit) -> bool:
    try:
        return bool(problem.genuine([summit]))
    except InputError:
        return False

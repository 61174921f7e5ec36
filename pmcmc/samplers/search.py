"""The search for the posterior's local maxima: many optimiser runs from points about the prior."""

from typing import NamedTuple

import numpy as np

from pmcmc._support.errors import InputError
from pmcmc.samplers import arrays
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.optimisers import Evolution, QuasiNewton, Scoring
from pmcmc.samplers.settings import Clock

_MOST_PRIOR_DRAWS = 20_000
# Looks at the runs, at most; and further searches while only one run has come near the best.
_MOST_LOOKS, _MOST_REPEATS = 30, 2
# A run is stopped if, at its pace, so many more looks would not bring it near the best.
_LOOKS_TO_CATCH_UP = 15
# A guide can be this far, in log density, from the truth about a mode.
MARGIN = 40.0
# A dip on the way from one maximum to another must be deeper than a filter's noise to part them.
VALLEY = 3.0


class Maxima(NamedTuple):
    """Where optimiser runs ended, with rough covariances there."""

    point: np.ndarray
    covariance: np.ndarray


def search(
    engine: Engine, starts: int, persists: bool, clock: Clock, rng: np.random.Generator
) -> Maxima:
    found = _climbed(engine, starts, clock, rng)
    for _ in range(_MOST_REPEATS * persists):
        second, first = np.sort(np.append(heights_of(engine, found, rng), -np.inf))[-2:]
        if second > first - VALLEY or clock.is_up():
            break
        found = arrays.joined([found, _climbed(engine, starts, clock, rng)])
    return found


def _climbed(engine: Engine, starts: int, clock: Clock, rng: np.random.Generator) -> Maxima:
    optimiser = optimiser_for(engine)
    points, spread = _starts(engine, starts, optimiser.widened, rng)
    runs, before = optimiser.start(points / spread, rng), np.full(starts, -np.inf)
    for left in reversed(range(_MOST_LOOKS)):
        running = runs.is_running.sum()
        runs, heights = engine.loop(optimiser, spread, runs, optimiser.steps, rng)
        now = np.median(heights[:, -optimiser.steps // 3 :], axis=1)
        with np.errstate(invalid="ignore"):
            gain = now - before
            has_hope = now + gain * min(left, _LOOKS_TO_CATCH_UP) > now.max() - MARGIN
        goes_on = (gain > optimiser.least_gain) & has_hope & (not clock.is_up())
        runs, before = runs._replace(is_running=runs.is_running & goes_on), now
        engine.workers.advance(int(running - runs.is_running.sum()))
        if not runs.is_running.any():
            break
    return Maxima(spread * runs.point, optimiser.covariance(runs) * np.outer(spread, spread))


def optimiser_for(engine: Engine) -> QuasiNewton | Scoring | Evolution:
    if engine.glides:
        return QuasiNewton()
    if engine.target.is_guide_smooth:
        terms = engine.ask("terms", np.zeros((1, 2), np.uint32), np.zeros((1, engine.size)))
        if terms.size > 2 * engine.size:
            return Scoring()
    return Evolution()


def _starts(
    engine: Engine, count: int, widened: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """And the prior's spread. From the lowest points, such as explosive autoregressions, an
    optimiser gets nowhere, so each start is the highest of several."""
    space, rivals = engine.target.space, 2 * engine.size
    wanted = rivals * count
    draws = space.unconstrain(space.draw(rng, max(_MOST_PRIOR_DRAWS, wanted)))
    finite = np.where(np.isfinite(draws), draws, np.nan)
    low, middle, high = np.nanquantile(finite, [0.16, 0.5, 0.84], axis=0)
    draws = middle + widened * (draws - middle)
    heights = np.zeros(0)
    while np.isfinite(heights).sum() < max(wanted // 2, count) and len(heights) < len(draws):
        batch = draws[len(heights) :][: max(wanted, engine.batch, len(heights) // 2)]
        heights = np.append(heights, engine.guide(batch, rng))
    if not len(alive := np.flatnonzero(np.isfinite(heights))):
        what = "likelihood is zero" + ", or its gradient is not finite," * engine.glides
        raise InputError(
            f"The {what} at all of {len(draws):,} draws from the prior: the model has no solution "
            "there, or cannot produce the data. Check the priors, the fixed values and the data's "
            "units."
        )
    groups = np.array_split(np.resize(alive, max(len(alive), count)), count)
    return draws[[each[heights[each].argmax()] for each in groups]], (high - low) / 2


def heights_of(engine: Engine, found: Maxima, rng: np.random.Generator) -> np.ndarray:
    return engine.terrain(np.repeat(found.point, 2, axis=0), rng).reshape(-1, 2).max(axis=1)

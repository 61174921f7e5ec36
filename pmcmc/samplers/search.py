"""The search for the posterior's local maxima: many optimiser runs from points about the prior."""

from typing import NamedTuple

import numpy as np

from pmcmc._support.errors import InputError
from pmcmc.samplers import arrays
from pmcmc.samplers.arrays import rows
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.optimisers import Evolution, QuasiNewton
from pmcmc.samplers.settings import Clock

_MOST_PRIOR_DRAWS = 20_000
# Looks at the runs, at most; and further searches while only one run has come near the best.
_MOST_LOOKS, _MOST_REPEATS = 30, 2
# A guide can be this far, in log density, from the truth about a mode.
MARGIN = 40.0
# A dip on the way from one maximum to another must be deeper than a filter's noise to part them.
_VALLEY = 3.0


class Maxima(NamedTuple):
    """Where optimiser runs ended, with rough covariances there."""

    point: np.ndarray
    covariance: np.ndarray


class Peaks(NamedTuple):
    """Distinct maxima, best first, and the number of runs that led to each."""

    point: np.ndarray
    covariance: np.ndarray
    climbs: np.ndarray


def search(
    engine: Engine, starts: int, persists: bool, clock: Clock, rng: np.random.Generator
) -> Maxima:
    found = _climbed(engine, starts, clock, rng)
    for _ in range(_MOST_REPEATS * persists):
        second, first = np.sort(np.append(_heights(engine, found, rng), -np.inf))[-2:]
        if second > first - _VALLEY or clock.is_up():
            break
        found = arrays.joined([found, _climbed(engine, starts, clock, rng)])
    return found


def peaks(engine: Engine, found: Maxima, most: int, rng: np.random.Generator) -> Peaks:
    chosen, climbs = _grouped(engine, found, most, rng)
    points, covariances = rows(found, chosen)
    widths = [_widths(engine, *each, rng) for each in zip(points, covariances, strict=True)]
    return Peaks(points, np.array(widths), climbs)


def _climbed(engine: Engine, starts: int, clock: Clock, rng: np.random.Generator) -> Maxima:
    optimiser = QuasiNewton(engine.glides) if engine.target.is_guide_smooth else Evolution()
    points, spread = _starts(engine, starts, rng)
    runs, before = optimiser.start(points / spread, rng), np.full(starts, -np.inf)
    for left in reversed(range(_MOST_LOOKS)):
        running = runs.is_running.sum()
        runs, heights = engine.loop(optimiser, spread, runs, optimiser.steps, rng)
        now = np.median(heights[:, -5:], axis=1)
        with np.errstate(invalid="ignore"):
            gain = now - before
            has_hope = now + gain * left > now.max() - MARGIN
        goes_on = (gain > optimiser.least_gain) & has_hope & (not clock.is_up())
        runs, before = runs._replace(is_running=runs.is_running & goes_on), now
        engine.workers.advance(int(running - runs.is_running.sum()))
        if not runs.is_running.any():
            break
    return Maxima(spread * runs.point, optimiser.covariance(runs) * np.outer(spread, spread))


def _starts(engine: Engine, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """And the prior's spread. From the lowest points, such as explosive autoregressions, an
    optimiser gets nowhere, so each start is the highest of several, and of more where they are
    cheap."""
    space, rivals = engine.target.space, max(engine.size ** (1 + engine.is_wide), 2)
    wanted = rivals * count
    draws = space.unconstrain(space.draw(rng, max(_MOST_PRIOR_DRAWS, wanted)))
    finite = np.where(np.isfinite(draws), draws, np.nan)
    low, high = np.nanquantile(finite, [0.16, 0.84], axis=0)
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


def _heights(engine: Engine, found: Maxima, rng: np.random.Generator) -> np.ndarray:
    return engine.terrain(np.repeat(found.point, 2, axis=0), rng).reshape(-1, 2).max(axis=1)


def _grouped(
    engine: Engine, found: Maxima, most: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The highest maxima, each standing for those from which a straight path rises to it."""
    points, heights = found.point, _heights(engine, found, rng)
    if not np.isfinite(heights).any():
        raise InputError(
            f"With {engine.particles} particles the likelihood is zero wherever the search "
            "ended. Use more particles, or check the model and the data's units."
        )
    waiting = np.argsort(-heights, kind="stable")[: np.sum(heights > heights.max() - MARGIN)]
    chosen: list[int] = []
    climbs: list[int] = []
    shares = np.array([0.25, 0.5, 0.75])[:, None]
    while len(waiting) and len(chosen) < most:
        top, waiting = waiting[0], waiting[1:]
        is_joined = np.zeros(len(waiting), bool)
        if len(waiting):
            paths = points[waiting] + shares[..., None] * (points[top] - points[waiting])
            along = engine.terrain(np.concatenate(paths), rng).reshape(len(shares), -1)
            floor = heights[top] - (1 - shares / 2) * (heights[top] - heights[waiting]) - _VALLEY
            is_joined = (along > floor).all(axis=0)
        chosen.append(top)
        climbs.append(1 + is_joined.sum())
        waiting = waiting[~is_joined]
    return np.array(chosen), np.array(climbs)


def _widths(
    engine: Engine, point: np.ndarray, covariance: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Keep an optimiser's axes but not its step sizes, which say little about a peak's width.

    Each axis is scaled by a fall too deep to be noise, found on a ladder of distances. The gentler
    side decides, since the other may end in a wall.
    """
    scale = np.sqrt(np.abs(np.diag(covariance))) + 1e-12
    values, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    axes = (directions * np.sqrt(np.maximum(values, 1e-12))).T * scale
    for ladder in (8.0 ** np.arange(-2, 4), 2.0 ** np.arange(3)):
        reach = 4 * ladder[:, None, None] * axes
        ends = np.concatenate([np.zeros((1, len(point))), *reach, *-reach])
        found = engine.terrain(point + ends, rng)
        with np.errstate(invalid="ignore"):
            fall = found[0] - found[1:].reshape(2, len(ladder), -1).max(axis=0)
        # At four standard deviations a Normal falls by 8.
        rungs = np.cumprod(fall < 12, axis=0).sum(axis=0)
        axes *= ladder[np.maximum(rungs - 1, 0), None]
    return axes.T @ axes

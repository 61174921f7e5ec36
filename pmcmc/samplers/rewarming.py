"""Warm-up with no search, from the draws of a posterior that had other data."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import iqr

from pmcmc.samplers import learning, warm_up
from pmcmc.samplers import mixture as mixtures
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.exploring import Site
from pmcmc.samplers.learning import Found
from pmcmc.samplers.settings import LEAST_ESS, Clock, Settings, Stage
from pmcmc.samplers.warm_up import Warm

# A mixture takes its anchors for independent draws, so they are no more than a run's usual ESS.
_WEIGHED, _ANCHORS = 300, LEAST_ESS
# With less news than this, the fewest rounds of exploring will do.
_SHAPE_HOLDS = 2.0


class Earlier(NamedTuple):
    """Draws with their log densities and modes, and the rest as `Warm` has it. `can_bear` is told
    the news, and says whether to go on from here."""

    points: np.ndarray
    log_density: np.ndarray
    modes: np.ndarray
    climbs: np.ndarray
    starts: int
    particles: int
    noise: float
    can_bear: Callable[[float], bool]


def rewarmed(engine: Engine, earlier: Earlier, settings: Settings, clock: Clock) -> Warm | None:
    """The old draws are weighed by the new density, and then moved. That only shapes proposals: the
    chains that follow are exact for the new posterior, however well it went."""
    rng, is_fixed = settings.stream(Stage.REWARMING), bool(settings.particles)
    engine.workers.progress.begin("Weighing the earlier draws", 0)
    if engine.particles and not is_fixed:
        engine = engine.with_particles(max(earlier.particles, engine.particles))
    some = np.linspace(0, len(earlier.points) - 1, _WEIGHED).astype(int)
    log_weights = engine.evaluate(earlier.points[some], rng) - earlier.log_density[some]
    if not earlier.can_bear(moved := news(log_weights, earlier.noise)):
        return None
    if moved < _SHAPE_HOLDS:
        settings = dataclasses.replace(settings, tune=0)
    engine.workers.progress.begin("Warming up", 0)
    shifts = mixtures.tempered(log_weights)
    # A mode needs more draws than it has dimensions, to have a shape.
    counts = np.bincount(earlier.modes)
    known = np.flatnonzero((counts > engine.size) | (counts == counts.max()))
    least = np.diag(earlier.points.var(axis=0)) * 1e-8

    def explored(team: int) -> list[Found]:
        rng, sites = settings.stream(Stage.REWARMING, team), []
        for mode in known:
            own = rng.permutation(earlier.points[earlier.modes == mode])[:_ANCHORS]
            weights = shifts * (earlier.modes[some] == mode)
            starts = own
            if weights.any():
                starts = rng.choice(earlier.points[some], _WEIGHED, p=weights / weights.sum())
            shape = mixtures.single(starts.mean(axis=0), np.atleast_2d(np.cov(own.T)) + least)
            even = np.full(len(own), 1 / len(own))
            shape = mixtures.follow(shape, own, even, 1, 1.0, rng, not engine.glides)
            sites.append(Site(engine, shape, starts, rng, own))
        climbs = earlier.climbs[team, known] if team < len(earlier.climbs) else 0 * known
        return warm_up.explore(sites, climbs, settings, clock)

    learnt, climbs = learning.pooled(warm_up.by_team(engine, explored), rng)
    engine, noise = engine.with_enough_particles(learnt.typical, rng, is_fixed)
    return Warm(learnt, climbs[: len(earlier.climbs)], earlier.starts, engine.particles, noise)


def news(log_weights: np.ndarray, noise: float) -> float:
    """How many standard deviations a Normal posterior has moved: that of the log weights, less the
    noise of the two filters in each."""
    with np.errstate(invalid="ignore"):
        spread = np.nan_to_num(iqr(log_weights, scale="normal"), nan=np.inf, posinf=np.inf)
    return float(np.sqrt(max(spread**2 - 2 * noise**2, 0)))

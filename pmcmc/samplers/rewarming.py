"""Warm-up with no search, from the draws of a posterior that had other data."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp
from scipy.stats import iqr

from pmcmc.samplers import learning, warm_up
from pmcmc.samplers import mixture as mixtures
from pmcmc.samplers.carrying import carried
from pmcmc.samplers.chains import BLOCK
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.exploring import Site
from pmcmc.samplers.learning import Found, Learnt
from pmcmc.samplers.settings import LEAST_ESS, Clock, Settings, Stage
from pmcmc.samplers.warm_up import Warm

# A mixture takes its anchors for independent draws, so they are no more than a run's usual ESS.
_WEIGHED, _ANCHORS = 300, LEAST_ESS
# With less news than this, the old draws and proposals are of use, and little exploring will do.
_SHAPE_HOLDS = 2.0


class Earlier(NamedTuple):
    """Draws by (chain, draw) with their log densities and modes, and the rest as `Warm` has it.
    That is `warm`, if it was stored. `can_bear` is told the news, and says whether to go on.
    `can_trust` judges the tail of some log weights."""

    points: np.ndarray
    log_density: np.ndarray
    modes: np.ndarray
    climbs: np.ndarray
    starts: int
    particles: int
    noise: float
    warm: Warm | None
    can_bear: Callable[[float], bool]
    can_trust: Callable[[np.ndarray], bool]


def rewarmed(engine: Engine, earlier: Earlier, settings: Settings, clock: Clock) -> Warm | None:
    """The old proposals serve until the posterior has drifted from them. Chains are exact with any
    proposal, so that choice is one of speed alone."""
    rng, is_fixed = settings.stream(Stage.REWARMING), bool(settings.particles)
    engine.workers.progress.begin("Weighing the earlier draws", 0)
    if engine.particles and not is_fixed:
        engine = engine.with_particles(max(earlier.particles, engine.particles))
    points, old = np.concatenate(earlier.points), earlier.log_density.ravel()
    density = _densities(engine, points, rng)
    some = np.linspace(0, len(points) - 1, _WEIGHED).astype(int)
    log_weights = density(some) - old[some]
    if not earlier.can_bear(moved := news(log_weights, earlier.noise)):
        return None
    steps = None
    # With a fixed number of draws, chains would have no room to make up for what the weights cost.
    if moved < _SHAPE_HOLDS and not settings.draws and len(earlier.points) == settings.chains:
        new = density(np.arange(len(points)))
        if earlier.can_trust(np.unique(new - old)):
            by_chain = earlier.log_density, new.reshape(settings.chains, -1)
            steps = carried(earlier.points, *by_chain, BLOCK * settings.lanes, rng)
    drift = float(np.hypot(earlier.warm.drift, moved)) if earlier.warm else np.inf
    if earlier.warm and drift < _SHAPE_HOLDS:
        learnt, climbs = earlier.warm.learnt, earlier.warm.climbs
        levels = learnt.correction.levels - logsumexp(log_weights, b=1 / _WEIGHED)
        learnt = learnt._replace(correction=learnt.correction._replace(levels=levels))
    else:
        brief = dataclasses.replace(settings, tune=settings.tune * (moved >= _SHAPE_HOLDS))
        learnt, climbs = _learnt_again(engine, earlier, some, log_weights, brief, clock, rng)
        drift = 0.0
    engine, noise = engine.with_enough_particles(learnt.typical, rng, is_fixed)
    return Warm(learnt, climbs, earlier.starts, engine.particles, noise, drift, steps)


def _densities(
    engine: Engine, points: np.ndarray, rng: np.random.Generator
) -> Callable[[np.ndarray], np.ndarray]:
    """By row. A point at which a chain stayed is filtered once."""
    is_new = np.diff(points, axis=0, prepend=np.nan).any(axis=1)
    distinct, owners, found = points[is_new], is_new.cumsum() - 1, np.full(is_new.sum(), np.nan)

    def at(rows: np.ndarray) -> np.ndarray:
        if len(needed := np.unique(owners[rows][np.isnan(found[owners[rows]])])):
            found[needed] = engine.evaluate(distinct[needed], rng)
        return found[owners[rows]]

    return at


def _learnt_again(
    engine: Engine,
    earlier: Earlier,
    some: np.ndarray,
    log_weights: np.ndarray,
    settings: Settings,
    clock: Clock,
    rng: np.random.Generator,
) -> tuple[Learnt, np.ndarray]:
    """By exploring from `some` of the old draws, which are weighed."""
    points, modes = np.concatenate(earlier.points), earlier.modes.ravel()
    engine.workers.progress.begin("Warming up", 0)
    shifts = mixtures.tempered(log_weights)
    # A mode needs more draws than it has dimensions, to have a shape.
    counts = np.bincount(modes)
    known = np.flatnonzero((counts > engine.size) | (counts == counts.max()))
    least = np.diag(points.var(axis=0)) * 1e-8

    def explored(team: int) -> list[Found]:
        rng, sites = settings.stream(Stage.REWARMING, team), []
        for mode in known:
            own = rng.permutation(points[modes == mode])[:_ANCHORS]
            weights = shifts * (modes[some] == mode)
            starts = own
            if weights.any():
                starts = rng.choice(points[some], _WEIGHED, p=weights / weights.sum())
            shape = mixtures.single(starts.mean(axis=0), np.atleast_2d(np.cov(own.T)) + least)
            even = np.full(len(own), 1 / len(own))
            shape = mixtures.follow(shape, own, even, 1, 1.0, rng, not engine.glides)
            sites.append(Site(engine, shape, starts, rng, own))
        climbs = earlier.climbs[team, known] if team < len(earlier.climbs) else 0 * known
        return warm_up.explore(sites, climbs, settings, clock)

    learnt, climbs = learning.pooled(warm_up.by_team(engine, explored), rng)
    return learnt, climbs[: len(earlier.climbs)]


def news(log_weights: np.ndarray, noise: float) -> float:
    """How many standard deviations a Normal posterior has moved: that of the log weights, less the
    noise of the two filters in each."""
    with np.errstate(invalid="ignore"):
        spread = np.nan_to_num(iqr(log_weights, scale="normal"), nan=np.inf, posinf=np.inf)
    return float(np.sqrt(max(spread**2 - 2 * noise**2, 0)))

"""Warm-up again, from what slow chains show to have been wrong with it."""

import itertools

import numpy as np
from scipy.special import logsumexp

from pmcmc.samplers import arrays, learning, warm_up
from pmcmc.samplers.engine import MOST_PARTICLES, Engine
from pmcmc.samplers.exploring import Site
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.learning import Found
from pmcmc.samplers.settings import LEAST_ESS, Clock, Settings, Stage
from pmcmc.samplers.stopping import Standing
from pmcmc.samplers.store import Store, name_of
from pmcmc.samplers.warm_up import Warm

# The points where chains stayed longest are filtered again, so many times each.
_SUSPECTS, _REPEATS = 8, 8
# An estimate that is this many log points too high would hold a chain for dozens of draws.
_LUCK = 2.5
_ANCHORS = 2000


def mended(
    engine: Engine, warm: Warm, steps: Step, settings: Settings, clock: Clock, attempt: int
) -> Warm:
    """With more particles if lucky estimates held the chains, and with proposals that cover
    wherever any chain went."""
    rng, learnt = settings.stream(Stage.MENDING, attempt), warm.learnt
    points, is_fixed = np.concatenate(steps.position), bool(settings.particles)
    if engine.particles and not is_fixed and _luck(engine, steps, rng) > _LUCK:
        engine = engine.with_particles(min(4 * engine.particles, MOST_PARTICLES))
    engine, noise = engine.with_enough_particles(points, rng, is_fixed)
    # Warm-up's own points keep a mode that no chain visited.
    points = np.concatenate([points, learnt.typical])
    modes = learnt.mode_at(points)
    known = np.unique(modes)

    def explored(team: int) -> list[Found]:
        rng, sites = settings.stream(Stage.MENDING, attempt, team), []
        for mode in known:
            anchors = rng.permutation(points[modes == mode])[:_ANCHORS]
            mixture = learnt.mixture.pick(learnt.of_team(team) & (learnt.modes == mode))
            sites.append(Site(engine, mixture, anchors, rng, anchors))
        climbs = warm.climbs[team, known] if team < len(warm.climbs) else 0 * known
        return warm_up.explore(sites, climbs, settings, clock)

    learnt, climbs = learning.pooled(warm_up.by_team(engine, explored), rng)
    return Warm(learnt, climbs[: len(warm.climbs)], warm.starts, engine.particles, noise)


def _luck(engine: Engine, steps: Step, rng: np.random.Generator) -> float:
    """How much too high the carried estimates were, on average over the longest stays."""
    carried, first, stays = np.unique(steps.log_density, return_index=True, return_counts=True)
    worst = np.argsort(-stays, kind="stable")[:_SUSPECTS]
    points = np.repeat(np.concatenate(steps.position)[first[worst]], _REPEATS, axis=0)
    fresh = logsumexp(engine.evaluate(points, rng).reshape(-1, _REPEATS), axis=1, b=1 / _REPEATS)
    return float(np.average(carried[worst] - fresh, weights=stays[worst]))


def stored_mends(store: Store) -> list[arrays.Arrays]:
    stored = (store.load(name_of("warm-up", attempt)) for attempt in itertools.count(1))
    return list(itertools.takewhile(bool, stored))


def to_store(before: Warm, why: Standing, after: Warm) -> arrays.Arrays:
    return arrays.named(after) | arrays.named({"why": why, "particles_before": before.particles})


def in_words(mend: arrays.Arrays) -> str:
    why = Standing(*(mend[f"why.{name}"].item() for name in Standing._fields))
    cure = "the proposals were learnt again"
    if mend["particles"] > mend["particles_before"]:
        cure += f" with {int(mend['particles']):,} particles"
    return f"at {why.words(LEAST_ESS)}, {cure}"

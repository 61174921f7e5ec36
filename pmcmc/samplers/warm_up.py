"""Warm-up: search for the modes, learn the posterior's shape, and choose the particles.

Teams do it apart, each with its own random numbers, and each then feeds its own chains. So R-hat
compares independent searches and proposals, and not only chains that share one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pmcmc.samplers import arrays, grouping, learning, migration, search
from pmcmc.samplers.correction import Correction
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.exploring import Site
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.learning import Found, Learnt
from pmcmc.samplers.mixture import Mixture
from pmcmc.samplers.search import Maxima
from pmcmc.samplers.settings import TEAMS, Clock, Settings, Stage
from pmcmc.samplers.store import Store, kept
from pmcmc.samplers.workers import release_memory

# A site is left after so many calm rounds running, or so many in all, or with most of the budget.
_CALM_ROUNDS, _FEWEST_ROUNDS, _MOST_ROUNDS, _MOST_OF_THE_REST = 2, 2, 30, 0.75
# A site with this much less log mass than another is dropped, unless it is gaining fast.
_DWARFED, _ROUNDS_TO_CATCH_UP = 7.0, 3


class Warm(NamedTuple):
    """`climbs` counts, by (team, mode), the optimiser runs that led there, of `starts` in all.

    An update may have `carried` draws over, and `drift` is how many standard deviations the
    posterior has moved since the proposals were learnt."""

    learnt: Learnt
    climbs: np.ndarray
    starts: int
    particles: int
    noise: float
    drift: float = 0.0
    carried: Step | None = None

    @classmethod
    def restored(cls, found: arrays.Arrays, starts: int = 0) -> "Warm":
        form = Learnt(Mixture(*Mixture._fields), Correction(*Correction._fields), *[0] * 5)  # type: ignore[arg-type]
        steps = Step(*Step._fields) if "carried.position" in found else None
        whole = cls(form, np.zeros(0), 0, 0, 0.0, 0.0, steps)
        warm = arrays.filled(whole, migration.warm_up(found, starts))
        return warm._replace(
            starts=int(warm.starts), particles=int(warm.particles), noise=float(warm.noise)
        )


def warm_up(
    engine: Engine,
    settings: Settings,
    clock: Clock,
    store: Store,
    shortcut: Callable[[], Warm | None] = lambda: None,
) -> Warm:
    def computed() -> arrays.Arrays:
        return arrays.named(shortcut() or _warm_up(engine, settings, clock, store))

    return Warm.restored(kept(store, "warm-up", computed), settings.starts)


def _warm_up(engine: Engine, settings: Settings, clock: Clock, store: Store) -> Warm:
    maxima, rng = searched(engine, settings, clock, store), settings.stream(Stage.POOLING)
    release_memory()
    engine.workers.progress.begin("Warming up", 0)
    peaks = [
        grouping.peaks(engine, found, settings.peaks, settings.stream(Stage.GROUPING, team))
        for team, found in enumerate(maxima)
    ]
    if not (engine.has_surrogate or settings.particles):
        summits = np.array([own[0].mixture.means[0] for own in peaks])
        engine = engine.with_enough_particles(summits, rng)[0]

    def explored(team: int) -> list[Found]:
        rng = settings.stream(Stage.EXPLORING, team)
        sites = [Site(engine, x.mixture, x.mixture.means, rng) for x in peaks[team]]
        return explore(sites, [x.climbs for x in peaks[team]], settings, clock)

    learnt, climbs = learning.pooled(by_team(engine, explored), rng)
    engine, noise = engine.with_enough_particles(learnt.typical, rng, bool(settings.particles))
    if not settings.particles:
        engine, noise = engine.with_none_to_spare(learnt.typical, rng, noise)
    return Warm(learnt, climbs, sum(len(x.point) for x in maxima), engine.particles, noise)


def searched(engine: Engine, settings: Settings, clock: Clock, store: Store) -> list[Maxima]:
    def of_team(team: int) -> Maxima:
        rng = settings.stream(Stage.SEARCHING, team)
        # The filter compiles on one core while the guide does on another.
        compile_one = engine.evaluate if team else engine.guide
        compile_one(np.zeros((1, engine.size)), np.random.default_rng(0))
        if not team:
            engine.workers.progress.begin("Searching for modes", TEAMS * starts)
        return search.search(engine, starts, settings.draws is None, clock, rng)

    def computed() -> arrays.Arrays:
        engine.workers.progress.begin("Compiling", 0)
        return arrays.named(by_team(engine, of_team))

    starts = -(-settings.starts // TEAMS)
    found = migration.search(kept(store, "search", computed))
    return arrays.filled([Maxima(0, 0)] * TEAMS, found)  # type: ignore[arg-type]


def by_team(engine: Engine, task: Callable[[int], Any], teams: int = TEAMS) -> list[Any]:
    """A batch takes all the devices, so batched teams go in turn."""
    return list(map(task, range(teams))) if engine.batch else engine.workers.spread(task, teams)


def explore(waiting: list[Site], climbs: Any, settings: Settings, clock: Clock) -> list[Found]:
    """Best first, each site until it is calm, dwarfed, or found to lie within an earlier one."""
    led_to: dict[Site, int] = {}
    budget = settings.tune * settings.chains / TEAMS
    for site, count in zip(waiting, climbs, strict=True):
        best = max((x.log_masses[-1] for x in led_to), default=-np.inf)
        while not (owner := next((x for x in led_to if x.covers(site.draws)), None)):
            rounds = len(site.log_masses)
            is_spent = site.filters >= _MOST_OF_THE_REST * budget and rounds >= _FEWEST_ROUNDS
            is_done = (
                is_spent or site.settling.calm_rounds >= _CALM_ROUNDS or rounds >= _MOST_ROUNDS
            )
            if rounds and (is_done or clock.is_up() or not _has_hope(site, best)):
                site.finish()
                break
            site.explore()
        budget -= site.filters
        led_to[owner or site] = led_to.get(owner or site, 0) + count
    best = max(x.log_masses[-1] for x in led_to)
    sites = [x for x in led_to if x.log_masses[-1] >= best - _DWARFED]
    found = [
        Found(x.mixture, x.correction, x.draws, x.log_masses[-1], x.step_size, led_to[x])
        for x in sites
    ]
    # Hosts exchange trees of one form, so the list is filled up with sites that have no mass.
    spare = max(settings.peaks, len(waiting)) - len(found)
    return found + [found[0]._replace(log_mass=-np.inf)] * spare


def _has_hope(site: Site, best: float) -> bool:
    now = site.log_masses[-1]
    # After one round, it may yet gain as much again as is allowed.
    before = (
        site.log_masses[-2] if len(site.log_masses) > 1 else now - _DWARFED / _ROUNDS_TO_CATCH_UP
    )
    gain = max(now - before, 0) if np.isfinite(before) else 0
    return now + _ROUNDS_TO_CATCH_UP * gain > best - _DWARFED

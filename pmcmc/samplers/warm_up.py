"""Warm-up: search for the modes, learn the posterior's shape, and choose the particles.

Teams do it apart, each with its own random numbers, and each then feeds its own chains. So R-hat
compares independent searches and proposals, and not only chains that share one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pmcmc.samplers import arrays, learning, migration, search
from pmcmc.samplers import mixture as mixtures
from pmcmc.samplers.correction import Correction
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.exploring import Site
from pmcmc.samplers.learning import Found, Learnt
from pmcmc.samplers.mixture import Mixture
from pmcmc.samplers.search import Maxima
from pmcmc.samplers.settings import TEAMS, Clock, Settings, Stage
from pmcmc.samplers.store import Store, kept
from pmcmc.samplers.workers import release_memory

# A site is left once it has had so many calm rounds running, or so many in all.
_CALM_ROUNDS, _FEWEST_ROUNDS, _MOST_ROUNDS = 2, 2, 30
# A site with this much less log mass than another is dropped, unless it is gaining fast.
_DWARFED, _ROUNDS_TO_CATCH_UP = 10.0, 4


class Warm(NamedTuple):
    """`climbs` counts, by (team, mode), the optimiser runs that led there, of `starts` in all."""

    learnt: Learnt
    climbs: np.ndarray
    starts: int
    particles: int
    noise: float

    @classmethod
    def restored(cls, found: arrays.Arrays) -> "Warm":
        form = Learnt(Mixture(*Mixture._fields), Correction(*Correction._fields), *[0] * 5)  # type: ignore[arg-type]
        warm = arrays.filled(cls(form, np.zeros(0), 0, 0, 0.0), found)
        return cls(
            warm.learnt, warm.climbs, int(warm.starts), int(warm.particles), float(warm.noise)
        )


def warm_up(engine: Engine, settings: Settings, clock: Clock, store: Store) -> Warm:
    found = kept(store, "warm-up", lambda: arrays.named(_warm_up(engine, settings, clock, store)))
    return Warm.restored(migration.warm_up(found, settings.starts))


def _warm_up(engine: Engine, settings: Settings, clock: Clock, store: Store) -> Warm:
    maxima, rng = searched(engine, settings, clock, store), settings.stream(Stage.POOLING)
    release_memory()
    engine.workers.progress.begin("Warming up", 0)
    peaks = by_team(
        engine,
        lambda team: search.peaks(
            engine, maxima[team], settings.peaks, settings.stream(Stage.GROUPING, team)
        ),
    )
    if not (engine.has_surrogate or settings.particles):
        engine = engine.with_enough_particles(np.array([x.point[0] for x in peaks]), rng)[0]

    def explored(team: int) -> list[Found]:
        rng = settings.stream(Stage.EXPLORING, team)
        sites = [
            Site(engine, mixtures.single(x, y), x[None], rng)
            for x, y, _ in zip(*peaks[team], strict=True)
        ]
        return explore(sites, peaks[team].climbs, settings, clock)

    learnt, climbs = learning.pooled(by_team(engine, explored), rng)
    engine, noise = engine.with_enough_particles(learnt.typical, rng, bool(settings.particles))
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


def explore(sites: list[Site], climbs: Any, settings: Settings, clock: Clock) -> list[Found]:
    """Rounds for every site until it is calm, dropped, or found to be another's mode."""
    led_to, every = dict(zip(sites, climbs, strict=True)), list(sites)
    for turn in range(_MOST_ROUNDS):
        is_spent = sum(site.filters for site in every) >= settings.tune * settings.chains / TEAMS
        restless = [site for site in sites if site.calm_rounds < _CALM_ROUNDS]
        if not restless or (turn and clock.is_up()) or (is_spent and turn >= _FEWEST_ROUNDS):
            break
        for site in restless:
            site.explore()
        sites = sorted(sites, key=lambda site: -site.log_masses[-1])
        if turn:
            sites = [x for x in sites if x is sites[0] or _has_hope(x, sites[0])]
        labels = mixtures.overlapping([x.mixture for x in sites], [x.draws for x in sites], True)
        firsts = [sites[list(labels).index(label)] for label in labels]
        for site, first in zip(sites, firsts, strict=True):
            led_to[first] += led_to[site] * (site is not first)
        sites = list(dict.fromkeys(firsts))
    for site in sites:
        site.finish()
    found = [
        Found(x.mixture, x.correction, x.draws, x.log_masses[-1], x.step_size, led_to[x])
        for x in sites
    ]
    # Hosts exchange trees of one form, so the list is filled up with sites that have no mass.
    spare = max(settings.peaks, len(every)) - len(found)
    return found + [found[0]._replace(log_mass=-np.inf)] * spare


def _has_hope(site: Site, best: Site) -> bool:
    before, now = site.log_masses[-2:]
    gain = max(now - before, 0) if np.isfinite(before) else 0
    return now + _ROUNDS_TO_CATCH_UP * gain > best.log_masses[-1] - _DWARFED

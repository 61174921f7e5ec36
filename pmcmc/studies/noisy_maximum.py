"""Maximum likelihood through a particle filter."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pmcmc._support import compiling
from pmcmc.filters.choice import Choice
from pmcmc.samplers import grouping, search, surfaces
from pmcmc.samplers.climbing import Curvature, Summit
from pmcmc.samplers.engine import MOST_PARTICLES, Engine
from pmcmc.samplers.evidence import log_mean
from pmcmc.samplers.settings import Clock
from pmcmc.samplers.workers import Workers
from pmcmc.studies import likelihood
from pmcmc.studies.maximising import Fitted, Problem
from pmcmc.studies.study import Study

# A log estimate is too low by half its variance, so that must be small wherever the points lie.
_NOISE, _REPEATS = 0.4, 100
# Peaks of the posterior that are climbed, if they are this near the highest.
_MOST_PEAKS, _NEAR = 3, 10.0


class Start(NamedTuple):
    point: np.ndarray
    root: np.ndarray
    climbs: int


class NoisyProblem(Problem):
    def __init__(self, study: Study, choice: Choice) -> None:
        self.study, self.space, self.choice = study, study._space, choice

    def fit(self, starts: int, seed: int, workers: Workers, like: Fitted | None = None) -> Fitted:
        def searched(engine: Engine, rng: np.random.Generator) -> list[Start]:
            found = search.search(engine, starts, True, Clock(), rng)
            peaks = grouping.peaks(engine, found, _MOST_PEAKS, rng)
            return [
                Start(x.mixture.means[0], np.linalg.cholesky(x.mixture.scales[0]), x.climbs)
                for x in peaks
            ]

        return self._from(searched, starts, seed, workers)[0]

    def refit(self, start: np.ndarray, root: np.ndarray, seed: int) -> tuple[Fitted, float] | None:
        if np.linalg.matrix_rank(root) < len(start):
            return None
        root = np.linalg.cholesky(root @ root.T)
        workers = Workers(cores=self.study.cores)
        fitted, point = self._from(lambda *_: [Start(start, root, 1)], 1, seed, workers)
        # The filter's noise would swamp a difference of two heights.
        return fitted, float(np.sum(np.linalg.solve(root, point - start) ** 2) / 2)

    def _from(
        self, begin: Callable[..., list[Start]], count: int, seed: int, workers: Workers
    ) -> tuple[Fitted, np.ndarray]:
        """And the maximum's point. `count` climbs have led to the starts."""
        rng, target = np.random.default_rng(seed), likelihood.target(self.study, self.choice)
        low, middle, high = self.space.unconstrain(self.space.at_levels([0.16, 0.5, 0.84]))
        log_prior = compiling.jit(self.space.log_density, self.space.numbers)

        def heights(points: np.ndarray) -> np.ndarray:
            return engine.evaluate(points, rng) - np.asarray(log_prior(points))

        with workers, np.errstate(invalid="ignore"):
            engine = Engine(target, target.fewest_particles, workers)
            starts = begin(engine, rng)
            tops = np.array([start.point for start in starts])
            while (
                engine.particles < MOST_PARTICLES
                and (noise := engine.noise(tops[:1], rng)) > _NOISE
            ):
                more = 2 ** int(np.ceil(2 * np.log2(noise / _NOISE)))
                engine = engine.with_particles(min(more * engine.particles, MOST_PARTICLES))
            first = heights(tops)
            ends = [
                (surfaces.climbed(heights, x.point, x.root, (high - low) / 2, rng), x.climbs)
                for x, height in zip(starts, first, strict=True)
                if height >= first.max() - _NEAR
            ]
            best = max(ends, key=lambda each: each[0].height)[0]
            height, error = log_mean(heights(np.tile(best.point, (_REPEATS, 1))))
        self.particles = engine.particles
        gaps = [np.abs(np.linalg.solve(best.root, x.point - best.point)).max() for x, _ in ends]
        return self._fitted(
            Summit(best.point, height, best.root),
            Curvature(best.hessian, best.hessian),
            (middle, (high - low) / 2),
            repeats=min(count, sum(x[1] for x, gap in zip(ends, gaps, strict=True) if gap < 1)),
            noise=error,
            imprecision=min(best.imprecision, 1e6),
        ), best.point

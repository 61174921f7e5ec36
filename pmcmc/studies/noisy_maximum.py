"""Maximum likelihood through a particle filter."""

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


class NoisyProblem(Problem):
    def __init__(self, study: Study, choice: Choice) -> None:
        self.study, self.space, self.choice = study, study._space, choice

    def fit(self, starts: int, seed: int, workers: Workers, like: Fitted | None = None) -> Fitted:
        rng, target = np.random.default_rng(seed), likelihood.target(self.study, self.choice)
        low, middle, high = self.space.unconstrain(self.space.at_levels([0.16, 0.5, 0.84]))
        log_prior = compiling.jit(self.space.log_density, self.space.numbers)

        def heights(points: np.ndarray) -> np.ndarray:
            return engine.evaluate(points, rng) - np.asarray(log_prior(points))

        with workers, np.errstate(invalid="ignore"):
            engine = Engine(target, target.fewest_particles, workers)
            found = search.search(engine, starts, True, Clock(), rng)
            peaks = grouping.peaks(engine, found, _MOST_PEAKS, rng)
            tops = np.array([peak.mixture.means[0] for peak in peaks])
            while (
                engine.particles < MOST_PARTICLES
                and (noise := engine.noise(tops[:1], rng)) > _NOISE
            ):
                more = 2 ** int(np.ceil(2 * np.log2(noise / _NOISE)))
                engine = engine.with_particles(min(more * engine.particles, MOST_PARTICLES))
            first, ends = heights(tops), []
            for peak, top, height in zip(peaks, tops, first, strict=True):
                if height >= first.max() - _NEAR:
                    root = np.linalg.cholesky(peak.mixture.scales[0])
                    end = surfaces.climbed(heights, top, root, (high - low) / 2, rng)
                    ends.append((end, peak.climbs))
            best = max(ends, key=lambda each: each[0].height)[0]
            height, error = log_mean(heights(np.tile(best.point, (_REPEATS, 1))))
        self.particles = engine.particles
        gaps = [np.abs(np.linalg.solve(best.root, x.point - best.point)).max() for x, _ in ends]
        return self._fitted(
            Summit(best.point, height, best.root),
            Curvature(best.hessian, best.hessian),
            (middle, (high - low) / 2),
            repeats=min(starts, sum(x[1] for x, gap in zip(ends, gaps, strict=True) if gap < 1)),
            noise=error,
            imprecision=min(best.imprecision, 1e6),
        )

"""Mapping one peak: alternately fit the emulator, and test it where it knows least."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from pmcmc.samplers import mixture as mixtures
from pmcmc.samplers.emulator import WALKERS, Emulator, Network, Spring
from pmcmc.samplers.engine import Engine

_STIFFNESS = 3.0
# An error in log density that is too large to be noise.
_SURPRISING = 2.0


class Peak(NamedTuple):
    centre: np.ndarray
    covariance: np.ndarray
    height: float


class Find(NamedTuple):
    """High ground that every emulator put lower, by `excess`."""

    excess: float
    point: np.ndarray


def round_size(parameters: int) -> int:
    return min(40 + 30 * parameters, 2 * WALKERS)


class Survey:
    def __init__(self, peak: Peak, emulator: Emulator, rng: np.random.Generator) -> None:
        self.peak, self._emulator, self._rng = peak, emulator, rng
        self._size = len(peak.centre)
        self._points, self._log_density = peak.centre[None], np.array([peak.height])
        self.network = emulator.start(*peak, rng)
        # The share of its latest points that showed the map of the high ground to be wrong.
        self.surprise = 1.0
        self._finds: list[Find] = []
        self._typical: list[np.ndarray] = []
        self._next = mixtures.single(peak.centre, peak.covariance).draw(rng, round_size(self._size))

    def extend(self, engine: Engine, rounds: int, others: Sequence[Network] = ()) -> None:
        """What the `others` have mapped is no surprise."""
        for _ in range(rounds):
            found, own = engine.evaluate(self._next, self._rng), self.log_density(self._next)
            known = np.max([own, *(self._emulator.log_density(n, self._next) for n in others)], 0)
            floor = self._high_floor()
            unforeseen = (found > floor) & (found > known + _SURPRISING)
            mistaken = (own > floor) & (found < own - _SURPRISING)
            self.surprise = 0.4 * self.surprise + 0.6 * np.mean(unforeseen + 0.25 * mistaken)
            finds = [Find(found[i] - known[i], self._next[i]) for i in np.flatnonzero(unforeseen)]
            # An untrained emulator is wrong everywhere, which says nothing of where the map ends.
            self._finds = finds if len(self._points) > 1 else []
            self._points = np.concatenate([self._points, self._next])
            self._log_density = np.concatenate([self._log_density, found])
            self.network = self._emulator.fit(
                self.network, self._points, self._log_density, self._rng
            )
            self._next, self._typical = self._frontier(), []

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self._emulator.log_density(self.network, points)

    def rough_log_mass(self) -> float:
        """As if the peak were Normal, which flatters a curved one."""
        points = self.typical_points(1)
        log_volume = np.linalg.slogdet(np.atleast_2d(np.cov(points.T)))[1] / 2
        return float(np.median(self.log_density(points)) + log_volume)

    def outline(self) -> Callable[[np.ndarray], np.ndarray]:
        """The log density of a Normal hill like this one, on the sampler's scale or the parameters'
        own, whichever is higher. A logit's long tail is then no excursion, and a long ridge is."""
        points, top = self.typical_points(1), self._log_density.max()
        scales = (np.asarray, self._emulator.constrained)
        hills = [(scale, mixtures.grow(scale(points), 1, self._rng)) for scale in scales]
        return lambda x: top - np.min([hill.distances(s(x))[:, 0] for s, hill in hills], axis=0) / 2

    def high_ground(self) -> tuple[np.ndarray, np.ndarray]:
        """Points tried so far that are as high as a chain's would be, and their log densities."""
        is_high = self._log_density >= self._high_floor()
        return self._points[is_high], self._log_density[is_high]

    def outpost(self, point: np.ndarray, height: float) -> "Survey":
        """A new survey from one of this one's points, shaped by the curvature there."""
        covariance = self._emulator.covariance_at(self.network, point)
        return Survey(Peak(point, covariance, height), self._emulator, self._rng.spawn(1)[0])

    def covers(self, place: Peak) -> bool:
        good, point = self._good_points(), place.centre[None]
        # The cheap test first: the other compares every pair of good points.
        if not self.log_density(point)[0] > place.height - 4:
            return False
        usual = np.quantile(self._distance_to(good, good, rank=1), 0.9)
        return bool(self._distance_to(point, good, rank=0)[0] < usual)

    def typical_points(self, batches: int) -> np.ndarray:
        """Roughly from the emulator's density, somewhat flattened. Kept until it next learns."""
        while len(self._typical) < batches:
            starts = self._rng.choice(self._good_points(), WALKERS)
            powers, slack = np.full(WALKERS, 0.8), Spring(0 * starts, np.zeros(WALKERS))
            paths = self._emulator.wander(self.network, starts, powers, slack, self._rng)
            self._typical.append(paths[3::2].reshape(-1, self._size))
        return np.concatenate(self._typical[:batches])

    def _high_floor(self) -> float:
        return float(self._log_density.max() - (4 + self._size / 2))

    def _frontier(self) -> np.ndarray:
        """Points to evaluate next: some fill the map in, some push its edges out, and some are
        thrown wide, to find what the emulator has missed."""
        good, high = self._good_points(), self._good_points(depth=0.55)
        rng, half, count = self._rng, WALKERS // 2, round_size(self._size)
        spread = np.subtract(*np.quantile(high, [0.75, 0.25], axis=0)) / 1.35 + 1e-12
        edges, springs = self._pushes(high, spread, half)
        paths = self._emulator.wander(
            self.network,
            starts=np.concatenate([self._lonely(good, half, keenness=2), edges]),
            powers=np.concatenate([np.full(half, 0.8), np.exp(rng.uniform(0, 1.5, half))]),
            springs=Spring(*(np.concatenate([0 * part, part]) for part in springs)),
            rng=rng,
        )
        pushed = paths[[-1, -9], half:].reshape(-1, self._size)[: count * 3 // 10]
        thrown = self._thrown(high, spread, count // 2)
        visited = paths[::-6, :half].reshape(-1, self._size)
        novelty = 3 * np.log(self._distance_to(visited, self._points, rank=0))
        order = np.argsort(-(novelty + rng.gumbel(size=len(visited))))
        return np.concatenate([pushed, thrown, visited[order]])[:count]

    def _thrown(self, high: np.ndarray, spread: np.ndarray, count: int) -> np.ndarray:
        """Steps from high points that owe nothing to the emulator, and so expose its errors: in
        any direction, along one coordinate, or as far as one high point lies from another."""
        rng, size = self._rng, self._size
        first, second = rng.choice(high, (2, count))
        steps = [
            0.5 * spread * rng.standard_normal((count, size)),
            2 * spread * np.eye(size)[rng.integers(size, size=count)] * rng.normal(size=(count, 1)),
            0.7 * (first - second),
        ]
        kinds = np.arange(count) % len(steps)
        origins = self._lonely(high, count, keenness=2)
        finds = self._some_finds(count // 3)
        origins[: len(finds)] = finds
        return origins + np.array(steps)[kinds, np.arange(count)]

    def _some_finds(self, most: int) -> np.ndarray:
        points = np.reshape([find.point for find in self._finds], (-1, self._size))
        if not self._finds:
            return points
        chances = softmax(np.log([min(find.excess, 20) for find in self._finds]))
        return self._rng.choice(points, min(most, 8 * len(points)), p=chances)

    def _pushes(
        self, high: np.ndarray, spread: np.ndarray, count: int
    ) -> tuple[np.ndarray, Spring]:
        """High points at the edge of the map, and springs that draw them further out.

        An emulator's errors all make unseen ground look worse than it is, so a ridge has to be
        followed by force: onwards where it already reaches furthest, and sideways where it is
        thinly mapped.
        """
        rng = self._rng
        directions = np.concatenate([np.diag(1 / spread), -np.diag(1 / spread)])
        scores = (high - np.median(high, axis=0)) @ directions.T
        reach = np.maximum(scores.max(axis=0), 0.1)
        chosen = rng.choice(len(directions), count, p=softmax(4 * np.log(reach)))
        starts = high[np.argsort(-scores, axis=0)[rng.integers(4, size=count), chosen]]
        sideways = rng.random(count) < 0.4
        starts[sideways] = self._lonely(high, int(sideways.sum()), keenness=5)
        chosen[sideways] = rng.integers(len(directions), size=sideways.sum())
        # Where the map has just been found wanting, go on the way that it leads.
        finds = self._some_finds(count // 2)
        outward = np.maximum((finds - np.median(high, axis=0)) @ directions.T, 0.01)
        starts[: len(finds)] = finds
        chosen[: len(finds)] = np.argmax(
            3 * np.log(outward) + rng.gumbel(size=outward.shape), axis=1
        )
        rest = np.sum(directions[chosen] * starts, axis=1) + rng.uniform(0, 2, count)
        return starts, Spring(_STIFFNESS * directions[chosen], _STIFFNESS * rest)

    def _lonely(self, points: np.ndarray, count: int, keenness: float) -> np.ndarray:
        """A draw from the points that favours those with few neighbours."""
        points = points[-1536:]
        loneliness = self._distance_to(points, points, rank=min(18, len(points) - 1))
        return points[
            self._rng.choice(len(points), count, p=softmax(keenness * np.log(loneliness)))
        ]

    def _good_points(self, depth: float = 1.0) -> np.ndarray:
        enough = np.sort(self._log_density)[-self._size - 8]
        floor = min(self._log_density.max() - depth * (6 + self._size), enough)
        return self._points[self._log_density >= floor]

    def _distance_to(self, points: np.ndarray, others: np.ndarray, rank: int) -> np.ndarray:
        """To the nearest of the others (rank 0), or the next nearest, and so on."""
        spread = self._good_points().std(axis=0)
        others = others[-2048:] / spread
        pieces = np.array_split(points / spread, -(-len(points) // 512))
        nearest = [np.partition(cdist(piece, others), rank, axis=1)[:, rank] for piece in pieces]
        return np.concatenate(nearest) + 1e-9

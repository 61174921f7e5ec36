"""Mixtures of multivariate Student distributions, fitted to weighted points by EM.

Fitting is host work between compiled batches, on arrays whose sizes keep changing, so it is NumPy.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import gammaln, softmax

from pmcmc.samplers import bending, warping
from pmcmc.samplers.anywhere import log_sum

DEGREES = 16.0
# In a proposal each component has a wider twin, for safety.
WIDE_SHARE, WIDE_FACTOR = 0.15, 2.0
# Components that share this much of the smaller one's points belong to one mode.
_OVERLAP = 0.02


class Mixture(NamedTuple):
    """A component is a Student distribution, bent and then taken back through its warp. `bends` run
    over (component, coordinate, term), and have no terms if nothing is bent."""

    weights: np.ndarray
    means: np.ndarray
    scales: np.ndarray
    bends: np.ndarray
    warps: np.ndarray

    def pick(self, which: np.ndarray) -> "Mixture":
        return Mixture(
            self.weights[which] / self.weights[which].sum(), *(a[which] for a in self[1:])
        )

    def with_terms(self, count: int) -> "Mixture":
        more = (0, 0), (0, 0), (0, count - self.bends.shape[2])
        return self._replace(bends=np.pad(self.bends, more))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        which = rng.choice(len(self.weights), count, p=self.weights)
        normal = rng.standard_normal((count, self.means.shape[1]))
        steps = np.einsum("nij,nj->ni", np.linalg.cholesky(self.scales)[which], normal)
        steps *= np.sqrt(DEGREES / rng.chisquare(DEGREES, (count, 1)))
        for k in range(len(self.weights)):
            steps[which == k] += self._bend(k, steps[which == k])
        return warping.unwarped(self.warps[which], self.means[which] + steps)[0]

    def _bend(self, k: int, offsets: np.ndarray) -> np.ndarray:
        if not self.bends[k].any():
            return 0 * offsets
        return bending.terms(offsets / np.sqrt(np.diag(self.scales[k]))) @ self.bends[k].T

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Squared Mahalanobis distances: one row a point, one column a component."""
        return self._measured(points)[0]

    def _measured(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distances, and the warps' log Jacobians."""
        whiteners = np.linalg.inv(np.linalg.cholesky(self.scales))
        distances, log_slopes = np.zeros((2, len(points), len(self.weights)))
        moved, log_slope = points, 0.0
        for k, warp in enumerate(self.warps):
            if self.warps[:, 1].any() and not (k and np.array_equal(warp, self.warps[k - 1])):
                moved, slopes = warping.warped(warp, points)
                log_slope = np.log(slopes.prod(axis=1))
            offsets = moved - self.means[k]
            local = (offsets - self._bend(k, offsets)) @ whiteners[k].T
            distances[:, k], log_slopes[:, k] = np.einsum("ni,ni->n", local, local), log_slope
        return distances, log_slopes

    def log_peaks(self) -> np.ndarray:
        """Each component's weighted log density at its own mean."""
        size = self.means.shape[1]
        constant = gammaln((DEGREES + size) / 2) - gammaln(DEGREES / 2)
        constant -= size / 2 * np.log(DEGREES * np.pi)
        return np.log(self.weights) + constant - np.linalg.slogdet(self.scales)[1] / 2

    def log_parts(self, distances: np.ndarray) -> np.ndarray:
        return self.log_peaks() - (DEGREES + self.means.shape[1]) / 2 * np.log1p(
            distances / DEGREES
        )

    def _log_each(self, points: np.ndarray) -> np.ndarray:
        distances, log_slopes = self._measured(points)
        return self.log_parts(distances) + log_slopes

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return log_sum(self._log_each(points))

    def log_jump_density(self, points: np.ndarray) -> np.ndarray:
        """With the wider twins."""
        distances, log_slopes = self._measured(points)
        core = self.log_parts(distances) + np.log(1 - WIDE_SHARE)
        wide = self.log_parts(distances / WIDE_FACTOR)
        wide += np.log(WIDE_SHARE / WIDE_FACTOR ** (points.shape[1] / 2))
        return log_sum(np.hstack([core + log_slopes, wide + log_slopes]))

    def responsibilities(self, points: np.ndarray) -> np.ndarray:
        return softmax(self._log_each(points), axis=1)

    def seen_through(self, warp: np.ndarray) -> "Mixture":
        """Much the same components, as plain ones of the points that this warp gives."""
        centres, before = warping.unwarped(self.warps, self.means)
        means, after = warping.warped(warp, centres)
        ratio = (after / before)[:, :, None]
        scales = ratio * self.scales * ratio.mT
        return Mixture(self.weights, means, scales, ratio * self.bends, 0 * self.warps)


def single(mean: np.ndarray, scale: np.ndarray) -> Mixture:
    no_bends, no_warp = np.zeros((1, len(mean), 0)), np.zeros((1, 2, len(mean)))
    return Mixture(np.ones(1), mean[None], scale[None], no_bends, no_warp)


def join(mixtures: list[Mixture], shares: np.ndarray) -> Mixture:
    weights = np.concatenate([m.weights * s for m, s in zip(mixtures, shares, strict=True)])
    means, scales, warps = (np.concatenate([m[part] for m in mixtures]) for part in (1, 2, 4))
    terms = max(m.bends.shape[2] for m in mixtures)
    bends = [m.with_terms(terms).bends for m in mixtures]
    return Mixture(weights / weights.sum(), means, scales, np.concatenate(bends), warps)


def effective_count(weights: np.ndarray) -> np.ndarray:
    """Kish's effective sample size, down the first axis."""
    weights = weights / np.maximum(weights.max(axis=0), 1e-300)
    return weights.sum(axis=0) ** 2 / np.maximum(np.sum(weights**2, axis=0), 1e-300)


def tempered(log_weights: np.ndarray) -> np.ndarray:
    """Weights, flattened until a third of the points count."""
    power, least = 1.0, np.isfinite(log_weights).sum() / 3
    while effective_count(weights := softmax(power * log_weights)) < least:
        power *= 0.7
    return weights


def refit(
    start: Mixture,
    points: np.ndarray,
    weights: np.ndarray,
    rounds: int,
    is_bent: np.ndarray | None = None,
    worth: float = 1.0,
) -> Mixture:
    """EM. A component with few effective points stays near its start, and so cannot collapse.
    Each point is `worth` this share of an independent one."""
    mixture, size = start, points.shape[1]
    for _ in range(rounds):
        distances = mixture.distances(points)
        shares = weights[:, None] * softmax(mixture.log_parts(distances), axis=1) + 1e-300
        counts = worth * effective_count(shares)
        # A Student fit gives far points less say.
        says = shares * (DEGREES + size) / (DEGREES + distances)
        says /= says.sum(axis=0)
        parts = [
            _component(start, k, points, says[:, k], counts[k], is_bent) for k in range(len(counts))
        ]
        mixture = join(parts, shares.sum(axis=0))
    return mixture


def _component(
    start: Mixture, k: int, points: np.ndarray, say: np.ndarray, count: float, is_bent: Any
) -> Mixture:
    heard = say > 1e-3 / len(say)
    points, say, trust = points[heard], say[heard], count / (count + points.shape[1] + 2)

    def moments(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = trust * (say @ points) / say.sum() + (1 - trust) * start.means[k]
        spread = ((points - mean).T * say) @ (points - mean) / say.sum()
        return mean, trust * spread + (1 - trust) * start.scales[k]

    mean, scale = moments(points)
    if is_bent is None or not is_bent.any():
        return single(mean, scale)
    # The terms read only straight coordinates, whose moments bending leaves as they are.
    spread = np.sqrt(np.diag(scale))
    bends, hidden = bending.fit(standard := (points - mean) / spread, say, count, is_bent)
    bends *= spread[:, None]
    mean, scale = moments(points - bending.terms(standard) @ bends.T)
    return single(mean, scale + hidden * np.outer(spread, spread))._replace(bends=bends[None])


def grow(points: np.ndarray, most: int, rng: np.random.Generator) -> Mixture:
    """Fit equally weighted points, doubling the components for as long as that pays."""
    covariance = np.atleast_2d(np.cov(points.T))
    covariance += 1e-9 * np.diag(np.diag(covariance))
    weights = np.ones(len(points))
    mixture = refit(single(points.mean(axis=0), covariance), points, weights, 3)
    while 2 * len(mixture.weights) <= most:
        finer = refit(_halved(mixture, rng), points, weights, 14)
        if np.mean(finer.log_density(points) - mixture.log_density(points)) < 0.02:
            break
        mixture = finer
    return mixture


def follow(
    mixture: Mixture,
    points: np.ndarray,
    weights: np.ndarray,
    most: int,
    worth: float,
    rng: np.random.Generator,
    can_bend: bool = True,
) -> Mixture:
    """Refit to new points, dropping components that have lost theirs and splitting the heaviest."""
    draws = worth * float(effective_count(weights))
    warp = warping.fit(points, weights, draws)
    mixture, points = mixture.seen_through(warp), warping.warped(warp, points)[0]
    is_bent = bending.choose(points, weights, draws * can_bend)
    count, mixture = len(mixture.weights), refit(mixture, points, weights, 1, is_bent, worth)
    mixture = mixture.pick(mixture.weights >= min(2 / len(points), mixture.weights.max()))
    order = np.argsort(-mixture.weights, kind="stable")
    if split := int(np.clip(most - len(order), 0, min(count, len(order)))):
        heavy = Mixture(*(part[order[:split]] for part in mixture))
        rest = Mixture(*(part[order[split:]] for part in mixture))
        mixture = join([_halved(heavy, rng), rest], np.array([heavy.weights.sum(), 1]))
    # Points that are few for a covariance must not be heard again at every turn.
    if len(mixture.weights) > 1:
        mixture = refit(mixture, points, weights, 3, is_bent, worth)
    return mixture._replace(warps=mixture.warps + warp)


def affordable(points: np.ndarray, for_each: int) -> int:
    """The most components to fit, at so many points for each component and dimension."""
    return min(8, max(len(points) // (for_each * points.shape[1]), 1))


def _halved(mixture: Mixture, rng: np.random.Generator) -> Mixture:
    """Each component as two, parted along a random direction, with the same moments together."""
    directions = rng.standard_normal(mixture.means.shape)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    steps = 0.7 * np.einsum("kij,kj->ki", np.linalg.cholesky(mixture.scales), directions)
    scales = mixture.scales - steps[:, :, None] * steps[:, None, :]
    halves = [mixture._replace(means=mixture.means + x * steps, scales=scales) for x in (1, -1)]
    return join(halves, np.ones(2))


def modes_of(mixture: Mixture, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A label for each component, the same for those that a chain of overlaps connects."""
    responsibilities = mixture.responsibilities(points)
    mass = weights @ responsibilities
    shared = (responsibilities.T * weights) @ responsibilities
    return connected_components(shared > _OVERLAP * np.minimum.outer(mass, mass))[1]


def overlapping(mixtures: list[Mixture], draws: list[np.ndarray]) -> np.ndarray:
    """A label for each mixture, the same for those whose own draws another could have made."""
    log_densities = [np.array([other.log_density(own) for other in mixtures]) for own in draws]
    shared = np.array([softmax(each, axis=0).mean(axis=1) for each in log_densities])
    return connected_components(shared > _OVERLAP * np.diag(shared)[:, None], directed=False)[1]

"""The true log density less the guide's, as a plane for each component of a mixture.

The guide already has the posterior's narrow, curved shape, so what is left changes slowly, and a
few filter runs for each parameter can learn it.
"""

from typing import NamedTuple

import numpy as np

from pmcmc.samplers.mixture import Mixture, effective_count

# A component's plane also heeds its neighbours' points, by this root of its share in them.
_BORROWING = 0.3
# A slope of one log point for each standard deviation costs as much as this many such errors.
_SHRINKAGE = 1.0
_REWEIGHINGS = 3


class Correction(NamedTuple):
    levels: np.ndarray
    tilts: np.ndarray

    @classmethod
    def none(cls, mixture: Mixture, level: float = 0.0) -> "Correction":
        return cls(np.full(len(mixture.means), level), np.zeros_like(mixture.means))

    def at(self, mixture: Mixture, points: np.ndarray) -> np.ndarray:
        each = self.levels + points @ self.tilts.T - np.sum(self.tilts * mixture.means, axis=1)
        return np.sum(mixture.responsibilities(points) * each, axis=1)


def fit(mixture: Mixture, points: np.ndarray, gaps: np.ndarray) -> Correction:
    """Robustly: one point beyond a cliff of the true density must not tilt a plane."""
    points, gaps = points[np.isfinite(gaps)], gaps[np.isfinite(gaps)]
    if not len(gaps):
        return Correction.none(mixture, -np.inf)
    size, distances = points.shape[1], mixture.distances(points)
    nearness = _BORROWING * (mixture.log_parts(distances) - mixture.log_peaks())
    planes = []
    for mean, scale, log_near in zip(mixture.means, mixture.scales, nearness.T, strict=True):
        spread = np.sqrt(np.diag(scale))
        design = np.column_stack([np.ones(len(points)), (points - mean) / spread])
        near = np.exp(log_near - log_near.max())
        # A plane needs several points for each slope, from however far away.
        while effective_count(near) < min(6 * size, 0.8 * len(near)):
            near = np.exp((log_near := 0.7 * log_near) - log_near.max())
        level, *slopes = _plane(design, gaps, near * effective_count(near) / near.sum())
        planes.append((level, slopes / spread))
    return Correction(*map(np.array, zip(*planes, strict=True)))


def _plane(design: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    penalty = _SHRINKAGE * np.diag(np.arange(design.shape[1]) > 0)
    errors = values - np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
    for _ in range(_REWEIGHINGS):
        usual = np.quantile(np.abs(errors), 0.5, weights=weights, method="inverted_cdf")
        weighed = design.T * (weights / (1 + (errors / (4 * usual + 1e-9)) ** 2))
        plane = np.linalg.solve(weighed @ design + penalty, weighed @ values)
        errors = values - design @ plane
    return plane

"""The true log density less the guide's, as a polynomial around each peak.

The guide already has the posterior's narrow, curved shape, so what is left changes slowly, and a
few filter runs for each parameter can learn it.

With dozens of parameters a quadratic has too many terms. But an approximate filter errs in a few
periods, and by more the more their data surprise it. So trajectories stress those periods' terms.
"""

from typing import Any, NamedTuple

import numpy as np

from pmcmc.samplers import bending, warping
from pmcmc.samplers.mixture import Mixture

# Periods this far apart share a stress, so that no program or checkpoint depends on their number.
STRESSES = 1024
# Ridge penalties on the curves or stresses, of which the best by leave-one-out error is taken.
_PENALTIES = (1e6, 100.0, 10.0, 1.0)
_REWEIGHINGS = 2
# An error this many times the usual one has half the usual say.
_OUTLYING = 6.0


class Correction(NamedTuple):
    """A row for each component of a mixture, which are blended by their shares in a point.
    `tilts` are slopes, and `curves` weigh the terms of the warped point as `centres` and `spreads`
    standardise it. `stresses` weigh the guide's own terms, which only a trajectory has at hand."""

    levels: Any
    tilts: Any
    centres: Any
    spreads: Any
    curves: Any
    stresses: Any

    @classmethod
    def flat(cls, mixture: Mixture, level: float = 0.0) -> "Correction":
        count, size = mixture.means.shape
        zeros, curves = np.zeros((count, size)), np.zeros((count, len(bending.pairs(size)[0])))
        return cls(
            np.full(count, level), zeros, zeros, zeros + 1, curves, np.zeros((count, STRESSES))
        )

    def each(self, warped: Any) -> Any:
        """Of points as each component's warp gives them."""
        offsets = warped - self.centres
        curved = (self.curves * bending.terms(offsets / self.spreads)).sum(axis=-1)
        return self.levels + (self.tilts * offsets).sum(axis=-1) + curved

    def at(self, mixture: Mixture, points: np.ndarray) -> np.ndarray:
        """Of one peak's, whose rows are all alike."""
        warped = warping.warped(mixture.warps[:1], points[:, None])[0]
        return Correction(*(part[:1] for part in self)).each(warped)[:, 0]


def fit(
    mixture: Mixture,
    points: np.ndarray,
    gaps: np.ndarray,
    can_curve: bool,
    guides_terms: np.ndarray | None = None,
) -> Correction:
    """Robustly: one point beyond a cliff of the true density must not tilt it. Given the guide's
    terms at the points, it has stresses in place of curves."""
    is_sound = np.isfinite(gaps)
    points, gaps = points[is_sound], gaps[is_sound]
    if not len(gaps):
        return Correction.flat(mixture, -np.inf)
    points = warping.warped(mixture.warps[0], points)[0]
    centre, size = points.mean(axis=0), points.shape[1]
    spread = np.sqrt(points.var(axis=0) + np.diagonal(mixture.scales, 0, 1, 2).min(axis=0) / 100)
    standard = (points - centre) / spread
    terms = bending.terms(standard)
    curves, stresses = np.zeros(terms.shape[1]), np.zeros(STRESSES)
    weighing, is_used = curves, np.full(len(curves), can_curve)
    if guides_terms is not None:
        terms = guides_terms[is_sound] - guides_terms[is_sound].mean(axis=0)
        weighing, is_used = stresses, terms.any(axis=0)
    design = np.hstack([np.ones((len(points), 1)), standard, terms[:, is_used]])

    def solved(weights: np.ndarray, on_terms: float) -> tuple[float, np.ndarray]:
        penalty = np.r_[1e-9, np.ones(size), np.full(design.shape[1] - size - 1, on_terms)]
        weighed = design.T * weights
        smoother = np.linalg.solve(weighed @ design + np.diag(penalty), weighed)
        found, leverage = smoother @ gaps, np.sum(design * smoother.T, axis=1)
        return weights @ ((gaps - design @ found) / (1 + 1e-9 - leverage)) ** 2, found

    errors = gaps - np.median(gaps)
    for _ in range(_REWEIGHINGS):
        weights = 1 / (1 + (errors / (_OUTLYING * np.median(np.abs(errors)) + 1e-9)) ** 2)
        fits = [solved(weights, x) for x in _PENALTIES[: None if is_used.any() else 1]]
        found = min(fits, key=lambda each: each[0])[1]
        errors = gaps - design @ found
    weighing[is_used] = found[size + 1 :]
    row = found[0], found[1 : size + 1] / spread, centre, spread, curves, stresses
    return Correction(*(np.repeat([part], len(mixture.weights), axis=0) for part in row))

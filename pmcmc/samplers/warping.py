"""Coordinates in which a posterior is less skewed.

Where it reaches an end of a parameter's range, the logarithm or logit makes a long flat tail on one
side and a wall on the other. A warp shortens the tail like a square root and stretches the wall, as
Yeo and Johnson's (2000) transform does at a power of 1.5. It has a row of centres and a row of
skews, and with no skew changes nothing.
"""

from typing import Any

import numpy as np

from pmcmc.samplers.anywhere import numpy_for

# The choices, in standard deviations. A centre lies at the mean or on the wall's side of it.
_CHOICES = np.array(
    [(0, 0)]
    + [
        (side * centre, side * skew)
        for side in (1, -1)
        for centre in (0, 0.5, 1)
        for skew in (0.25, 0.5, 1, 2, 4, 12)
    ]
).T
_MOST_POINTS = 2500


def warped(warp: Any, points: Any) -> tuple[Any, Any]:
    """And the slope in each coordinate."""
    xp, centre, skew = numpy_for(warp, points), warp[..., 0, :], warp[..., 1, :]
    offsets = points - centre
    root, is_wall = xp.sqrt(1 + abs(skew * offsets)), skew * offsets > 0
    stretch = xp.where(is_wall, (root * root + root + 1) / 3, 1) * 2 / (1 + root)
    return centre + stretch * offsets, xp.where(is_wall, root, 1 / root)


def unwarped(warp: Any, points: Any) -> tuple[Any, Any]:
    """And the slope of `warped` there."""
    xp, centre, skew = numpy_for(warp, points), warp[..., 0, :], warp[..., 1, :]
    offsets = points - centre
    size, is_wall = abs(skew * offsets), skew * offsets > 0
    root = xp.where(is_wall, xp.cbrt(1 + 1.5 * size), 1 + size / 2)
    stretch = xp.where(is_wall, (root * root + root + 1) / 3, 1) * 2 / (1 + root)
    return centre + offsets / stretch, xp.where(is_wall, root, 1 / root)


def fit(points: np.ndarray, weights: np.ndarray, count: float) -> np.ndarray:
    """The warp under which the points are most like a Normal, by Akaike's criterion for so many
    draws. Each coordinate in turn is judged given the others."""
    step = -(-len(points) // _MOST_POINTS)
    points, weights = points[::step], weights[::step] / weights[::step].sum()
    centre = weights @ points
    spread, warp = np.sqrt(weights @ (points - centre) ** 2), np.array([centre, 0 * centre])
    if count < 2 * len(centre) + 10 or not spread.all():
        return warp

    def weighed(columns: np.ndarray) -> np.ndarray:
        return (columns - weights @ columns) * np.sqrt(weights)[:, None]

    standard = (points - centre) / spread
    now = weighed(standard)
    for j in [*range(len(centre))] * 2:
        options, slopes = warped(_CHOICES, standard[:, [j]])
        options, others = weighed(options), np.delete(now, j, axis=1)
        shared, gram = others.T @ options, others.T @ others + 1e-9 * np.eye(len(centre) - 1)
        left = np.sum(options**2, axis=0) - np.sum(shared * np.linalg.solve(gram, shared), axis=0)
        cost = np.log(np.maximum(left, 1e-300)) / 2 - weights @ np.log(slopes)
        best = np.argmin(cost + 2 * (_CHOICES[1] != 0) / count)
        now[:, j], (shift, skew) = options[:, best], _CHOICES[:, best]
        warp[:, j] = centre[j] + shift * spread[j], skew / spread[j]
    return warp

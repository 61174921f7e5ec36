"""The maximum of a noisy log-likelihood, by fitting a quadratic to it again and again.

Each round evaluates the filter at many points about the last maximum, and Newton's step on the
fitted surface gives the next. Unlike iterated filtering, this needs no cooling schedule, takes any
filter, and ends with the curvature and the Monte Carlo error of the maximum.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_MOST_ROUNDS, _PAIRS_A_TERM, _FEWEST_PAIRS, _LAST_ROUNDS_EFFORT = 40, 4, 60, 12
# In standard errors: the two distances of the points, and the longest step along an axis.
_REACHES, _LONGEST_STEP = np.array([0.5, 1.0]), 2.0


class Surface(NamedTuple):
    """`root` is of the covariance that the curvature implies, within the prior's spread.
    `imprecision` is the maximum's Monte Carlo error, in standard errors."""

    point: np.ndarray
    height: float
    root: np.ndarray
    hessian: np.ndarray
    imprecision: float


def climbed(
    heights: Callable[[np.ndarray], np.ndarray],
    point: np.ndarray,
    root: np.ndarray,
    spread: np.ndarray,
    rng: np.random.Generator,
) -> Surface:
    """`spread` is the prior's, which caps the reach where the likelihood is flat."""
    pairs = max(_FEWEST_PAIRS, _PAIRS_A_TERM * len(point) * (len(point) + 1) // 2)
    calm = 0
    for _ in range(_MOST_ROUNDS):
        found, is_calm = _round(heights, point, root, spread, pairs, False, rng)
        point, root, calm = found.point, found.root, (calm + 1) * is_calm
        if calm == 2:
            break
    found = _round(heights, point, root, spread, _LAST_ROUNDS_EFFORT * pairs, True, rng)[0]
    left = np.abs(np.linalg.solve(found.root, found.point - point)).max() - 1
    return found._replace(imprecision=max(found.imprecision, left))


def _round(
    heights: Callable[[np.ndarray], np.ndarray],
    point: np.ndarray,
    root: np.ndarray,
    spread: np.ndarray,
    pairs: int,
    is_last: bool,
    rng: np.random.Generator,
) -> tuple[Surface, bool]:
    """Opposite points part the surface into an even and an odd half, which are fitted apart."""
    size, reach = len(point), np.resize(_REACHES, pairs)[:, None]
    steps = rng.normal(size=(pairs, size))
    steps *= reach * min(size, 4) ** 0.5 / np.linalg.norm(steps, axis=1, keepdims=True)
    ahead, behind = heights(point + np.vstack([steps, -steps]) @ root.T).reshape(2, -1)
    is_sound = np.isfinite(ahead + behind)
    if is_sound.mean() < 0.5:
        return Surface(point, -np.inf, root / 2, np.full((size, size), np.nan), np.inf), False
    steps, reach, ahead, behind = (x[is_sound] for x in (steps, reach, ahead, behind))
    i, j = np.triu_indices(size)
    even = _regressed(np.c_[np.ones(len(steps)), steps[:, i] * steps[:, j]], (ahead + behind) / 2)[
        0
    ]
    curvature = np.zeros((size, size))
    curvature[i, j] = -even[1:]
    curvature += curvature.T
    # A skew would tilt the fitted slope, by more at the longer reach.
    odd, errors = _regressed(
        np.c_[steps, steps * reach**2][:, : size * (1 + is_last)], (ahead - behind) / 2
    )
    within_prior = root / spread[:, None]
    values, axes = np.linalg.eigh(curvature + within_prior.T @ within_prior)
    scaled = axes / np.sqrt(np.clip(values, 0.25, 16))
    step = np.clip(odd[:size] @ scaled, -_LONGEST_STEP, _LONGEST_STEP)
    noise = np.sqrt(np.diag(scaled.T @ errors[:size, :size] @ scaled))
    is_calm = (np.abs(step) < 0.1 + 2.5 * noise).all() and 0.4 < values.min() <= values.max() < 2.5
    back = np.linalg.inv(root)
    found = point + root @ scaled @ step, even[0], root @ scaled, back.T @ curvature @ back
    return Surface(*found, float(noise.max())), bool(is_calm)


def _regressed(terms: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and their covariance."""
    inverse = np.linalg.pinv(terms.T @ terms)
    found = inverse @ terms.T @ values
    return found, inverse * np.mean((values - terms @ found) ** 2)

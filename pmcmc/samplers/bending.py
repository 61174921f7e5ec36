"""Bending a component along a curved ridge.

A few coordinates are shifted by a polynomial in the others. That keeps volume and is undone in one
step, so a bent component is as easy to draw from and to weigh as a straight one.
"""

import functools
from typing import Any

import numpy as np

from pmcmc.samplers.anywhere import numpy_for

# Terms level off beyond so many standard deviations, where no draws tell their shape.
_REACH = 5.0
_MOST_BENT, _SHRINKAGE = 3, 0.02


@functools.cache
def pairs(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The two coordinates of each term: all products, and then the cubes."""
    first, second = np.triu_indices(size)
    return np.append(first, np.arange(size)), np.append(second, np.arange(size))


def terms(standard: Any) -> Any:
    xp, (first, second) = numpy_for(standard), pairs(size := standard.shape[-1])
    soft = _REACH * xp.tanh(standard / _REACH)
    # The cubes' second factors are squares.
    factors = xp.concatenate([soft, soft * soft], axis=-1)
    second = second + size * (np.arange(len(second)) >= len(second) - size)
    return xp.take(soft, first, axis=-1) * xp.take(factors, second, axis=-1)


def choose(points: np.ndarray, weights: np.ndarray, count: float) -> np.ndarray:
    """The coordinates that pay for their terms, by Akaike's criterion for so many draws."""
    size, mean = points.shape[1], weights @ points
    is_bent = np.zeros(size, bool)
    if count < len(pairs(size)[0]) or not (spread := np.sqrt(weights @ (points - mean) ** 2)).all():
        return is_bent
    gram = _gram((points - mean) / spread, weights)

    def cost(is_bent: np.ndarray) -> float:
        left, _, freedom = _regress(gram, is_bent, count)
        straight = np.linalg.slogdet(gram[np.ix_(*[np.flatnonzero(~is_bent)] * 2)])[1]
        return straight + np.linalg.slogdet(left)[1] + 2 * is_bent.sum() * freedom / count

    least = cost(is_bent)
    for _ in range(min(_MOST_BENT, size - 1)):
        options = [is_bent | (np.arange(size) == j) for j in np.flatnonzero(~is_bent)]
        costs = np.nan_to_num(list(map(cost, options)), nan=np.inf, neginf=np.inf)
        if costs.min() >= least:
            break
        least, is_bent = costs.min(), options[costs.argmin()]
    return is_bent


def fit(
    standard: np.ndarray, weights: np.ndarray, count: float, is_bent: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By (coordinate, term), in standard units; and the covariance that the fit has hidden."""
    size = len(is_bent)
    left, slopes, freedom = _regress(_gram(standard, weights), is_bent, count)
    bends, hidden = np.zeros((size, size + len(pairs(size)[0]))), np.zeros((size, size))
    bends[np.ix_(is_bent, _usable(is_bent))] = slopes.T
    hidden[np.ix_(is_bent, is_bent)] = left * min(3 * freedom / count, 2)
    return bends[:, size:], hidden


def _gram(standard: np.ndarray, weights: np.ndarray) -> np.ndarray:
    design = np.hstack([standard, terms(standard)])
    design = (design - weights @ design) * np.sqrt(weights)[:, None]
    return design.T @ design


def _usable(is_bent: np.ndarray) -> np.ndarray:
    first, second = pairs(len(is_bent))
    return ~np.append(is_bent, is_bent[first] | is_bent[second])


def _regress(
    gram: np.ndarray, is_bent: np.ndarray, count: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The bent coordinates on the rest and their terms: the covariance left, the slopes, and the
    terms' degrees of freedom."""
    on, of = np.flatnonzero(_usable(is_bent)), np.flatnonzero(is_bent)
    is_term = on >= len(is_bent)
    penalty = np.where(is_term, _SHRINKAGE * is_term.sum() / count, 1e-9)
    inverse = np.linalg.inv(gram[np.ix_(on, on)] + np.diag(penalty))
    slopes = inverse @ gram[np.ix_(on, of)]
    left = gram[np.ix_(of, of)] - gram[np.ix_(of, on)] @ slopes
    return left, slopes, float(np.sum(is_term * (1 - penalty * np.diag(inverse))))

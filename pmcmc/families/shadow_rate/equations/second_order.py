"""Priebsch's (2013) pricing: a yield is the mean of the bounded rate's sum less half its variance.

The bounded rates at two horizons are functions of two Normals, so their covariance is Mehler's
series in the Normals' own. Its factors are smooth in the horizon, and are read off a few knots.
The leading term of the third cumulant is added, which matters only where shocks are very large.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.interpolate import CubicSpline

from pmcmc.families.common.normal_tails import tails
from pmcmc.families.shadow_rate.equations.autoregression import Autoregression, ahead

_TERMS, _KNOT_SPACING, _PERCENT_A_YEAR = 3, 1.2, 1200


class Earlier(NamedTuple):
    """A rule that sums over the `months` before each horizon, by (horizon, node), with the shadow
    rate's `variance` at the node and its `covariance` with that at the horizon."""

    months: np.ndarray
    weights: np.ndarray
    variance: Any
    covariance: Any


class Coupling(NamedTuple):
    """`series` is by (term, horizon or knot, knot), and `among` is the covariance at the knots.
    `sums` are weights on the knots that add up the months to just before and after each horizon."""

    series: Array
    among: Array
    sums: Any

    @property
    def unbounded(self) -> Array:
        """The convexity of the shadow forward rates."""
        return self.series[0].sum(axis=1)


def with_knots(months: np.ndarray) -> np.ndarray:
    return np.append(months, _knots(months))


def _knots(months: np.ndarray) -> np.ndarray:
    """Whole months, evenly spread in their root."""
    root = max(np.ceil(months.max()), 4) ** 0.5
    roots = np.linspace(1, root, int(root / _KNOT_SPACING) + 2)
    return np.unique(np.round(roots**2)).astype(int)


def coupling(
    months: np.ndarray, earlier: Earlier, variance: Array, step: Autoregression
) -> Coupling:
    """`earlier` and `variance` are of `with_knots(months)`, and `step` is risk-neutral."""
    knots = _knots(months)
    spline = CubicSpline(knots**0.5, np.eye(len(knots)))
    correlation = earlier.covariance / jnp.sqrt(variance[:, None] * earlier.variance + 1e-24)
    terms = [earlier.weights * earlier.covariance / _PERCENT_A_YEAR]
    for order in range(2, _TERMS + 1):
        terms.append(terms[-1] * correlation / order)
    series = jnp.einsum("khj,hjn->khn", jnp.stack(terms), spline(earlier.months.clip(1) ** 0.5))
    laws, first = ahead(step, int(knots[-1])), np.minimum.outer(knots, knots)
    later = laws.matrix[np.abs(knots[:, None] - knots)] @ laws.covariance[first]
    ends = (with_knots(months) + np.array([[-0.5], [0.5]])).clip(0)[..., None]
    sums = ends * spline((ends * (np.arange(64) + 0.5) / 64).clip(1) ** 0.5).mean(axis=2)
    return Coupling(series, later[..., :2, :2].sum(axis=(2, 3)), sums)


def convexity(coupling: Coupling, scores: Array, chances: Array) -> Array:
    """What the cumulants take from each forward rate. The shadow rate is `scores` deviations above
    each level of the bound, by (horizon, level)."""
    found, count = tails(-scores, 0), len(coupling.among)
    factors = jnp.stack([jnp.sum(chances * found[-k], axis=1) for k in range(_TERMS)])
    at_knots = factors[:, -count:]
    second = jnp.sum(factors * jnp.sum(coupling.series * at_knots[:, None], axis=2), axis=0)
    with_the_sum = (coupling.sums * at_knots[0]) @ coupling.among / _PERCENT_A_YEAR
    bends = at_knots[1] / jnp.sqrt(jnp.diagonal(coupling.among))
    third = jnp.sum(coupling.sums * bends * with_the_sum**2, axis=2) / 2
    return second - (third[1] - third[0])

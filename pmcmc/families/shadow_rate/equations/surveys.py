"""Survey forecasts of the three-month rate, as further observations (Kim and Orphanides 2012)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.interpolate import CubicSpline

from pmcmc.families.shadow_rate.equations.autoregression import Autoregression, ahead
from pmcmc.families.shadow_rate.equations.rectified import Curve

# The first and last month ahead, over which each forecast averages.
SPANS = {f"survey_{n}q": (3 * n, 3 * n) for n in range(1, 5)} | {"survey_10y": (0, 120)}
# Whole quarters.
_KNOTS = np.array([0, 3, 6, 9, 12, 24, 48, 84, 120])


def rule(names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Months ahead, and the weights that average the rates expected then into each forecast."""
    spline, shares = CubicSpline(_KNOTS**0.5, np.eye(len(_KNOTS))), (np.arange(600) + 0.5) / 600
    spans = (SPANS[name] for name in names)
    weights = np.array([spline((a + (b - a) * shares) ** 0.5).mean(axis=0) for a, b in spans])
    is_used = (np.abs(weights) > 1e-12).any(axis=0)
    return _KNOTS[is_used], weights[:, is_used]


def curve(names: tuple[str, ...], monthly: Autoregression, bill: tuple[Array, ...]) -> Curve:
    """`bill` has the intercept, loadings and variance of the forward rate in the middle of its
    life. A Normal state keeps that rate's form, with its own variance added."""
    months, weights = rule(names)
    laws = ahead(monthly.over(3), int(months.max()) // 3)
    laws, (intercept, loadings, variance) = jax.tree.map(lambda x: x[months // 3], laws), bill
    loadings = jnp.pad(loadings[0], (0, len(monthly.offset) - loadings.shape[1]))
    return Curve(
        intercept + laws.offset @ loadings,
        loadings @ laws.matrix,
        variance + laws.covariance @ loadings @ loadings,
        weights,
    )

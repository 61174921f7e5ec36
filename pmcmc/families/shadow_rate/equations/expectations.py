"""What a shadow-rate model expects of later months. A bound without regimes stays where it is."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc.families.shadow_rate.equations.autoregression import ahead
from pmcmc.families.shadow_rate.equations.model import (
    ShadowRateModel,
    monthly_rule,
    shadow_rate,
)
from pmcmc.families.shadow_rate.equations.rectified import Curve
from pmcmc.state_space.matrices import cholesky


def average_short_rate(model: ShadowRateModel, months: tuple[int, ...], path: Array) -> Array:
    """Under the physical measure, by (month, maturity)."""
    return short_rates(model, *monthly_rule(months, model.is_continuous), path)


def short_rates(model: ShadowRateModel, horizons: np.ndarray, weights: Any, path: Array) -> Array:
    """Those expected at the horizons, or with `weights` their averages."""
    laws = jax.tree.map(lambda x: x[horizons], ahead(model.dynamics(), int(horizons.max())))
    loadings = laws.matrix[:, 0] + laws.matrix[:, 1]
    curve = Curve(
        shadow_rate(laws.offset), loadings, laws.covariance[:, :2, :2].sum((1, 2)), weights
    )
    floors = model.floors(curve, horizons, model.policy, is_risk_neutral=False)
    return jax.vmap(curve.read)(floors, path)[0]


def observed_later(model: ShadowRateModel, lead: int, mean: Array, covariance: Array) -> Array:
    """The observed rates' expectation, `lead` rows after each row's Normal state."""
    law = jax.tree.map(lambda x: x[-1], ahead(model.step, lead))
    mean = law.offset + mean @ law.matrix.T
    covariance = law.covariance + law.matrix @ covariance @ law.matrix.T
    horizons, weights = model.observed_rule()
    curve = model.curve(horizons, weights)
    if floors := model.floors(curve, horizons, model.policy, lead=lead):
        distance = curve.loadings - floors.loadings
        more = jnp.sum(distance @ covariance * distance, axis=-1)
        floors = floors._replace(spread=jnp.sqrt(floors.spread**2 + more))
    return jax.vmap(curve.read)(floors, mean)[0]


def median_wait(
    key: Array,
    model: ShadowRateModel,
    path: Array,
    threshold: Array,
    stay: int,
    longest: int,
    paths: int,
) -> Array:
    """From each month's state. All share one set of risk-neutral shocks, in opposite pairs."""
    step, count = model.dynamics(is_risk_neutral=True), longest + stay - 1
    laws = ahead(step, count)
    shocks = (
        jax.random.normal(key, (count + 1, paths // 2, len(step.offset)))
        @ cholesky(step.covariance).T
    )
    drift = jax.lax.scan(lambda x, new: (x @ step.matrix.T + new, x), 0 * shocks[0], shocks)[1]
    noise = jnp.hstack([shadow_rate(drift), -shadow_rate(drift)])

    def from_one(month: tuple[Array, Array]) -> Array:
        is_above = shadow_rate(laws.offset + laws.matrix @ month[0])[:, None] + noise > month[1]
        stays = jnp.stack([is_above[i : i + longest] for i in range(stay)]).all(axis=0)
        return jnp.median(jnp.where(stays, jnp.arange(longest)[:, None], longest).min(axis=0))

    return jax.lax.map(from_one, (path, threshold))

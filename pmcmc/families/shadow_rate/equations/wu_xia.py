"""Wu and Xia's (2016, 2017) model in discrete time, which observes one-month forward rates.

The papers' factors blow up as two risk-neutral eigenvalues meet, and their intercept does as the
largest nears 1. Level, slope and curvature span the same models and do neither.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc.families.shadow_rate.equations.autoregression import Autoregression
from pmcmc.families.shadow_rate.equations.model import ShadowRateModel, monthly_rule
from pmcmc.families.shadow_rate.equations.second_order import Earlier
from pmcmc.state_space.matrices import cholesky

_PERCENT_A_YEAR = 1200


class WuXia(ShadowRateModel):
    is_continuous, papers_filter = False, "extended"

    def factor_dynamics(self, is_risk_neutral: bool = False) -> Autoregression:
        if not is_risk_neutral:
            return Autoregression(self.vector("mu"), self.matrix("rho"), self.shock_covariance())
        first, middle, gap = (self.values[f"rho_q_{x}"] for x in ("level", "slope", "gap"))
        matrix = jnp.array(
            [[first, 0, 0], [0, middle, 1 - middle], [0, gap**2 / (1 - middle), middle]]
        )
        return Autoregression(
            jnp.array([self.values["mu_q"], 0, 0]), matrix, self.shock_covariance()
        )

    def _loadings(self, last: int) -> Array:
        """Of the shadow forward rates, for at least the months up to the last."""
        loadings, power = jnp.array([[1.0, 1.0, 0.0]]), self.factor_dynamics(True).matrix
        while len(loadings) <= last:
            loadings, power = jnp.vstack([loadings, loadings @ power]), power @ power
        return loadings

    def earlier(self, months: np.ndarray) -> Earlier:
        nodes, loadings = np.arange(months.max() + 1), self._loadings(months.max())
        lags = nodes[:, None] - 1 - nodes
        # Each month's shadow rate on each month's shocks.
        effects = (loadings @ self.matrix("sigma"))[lags] * (lags >= 0)[..., None]
        effects = effects.reshape(len(nodes), -1)
        weights = (nodes < months[:, None]) + (nodes == months[:, None]) / 2
        variance, covariance = jnp.sum(effects**2, axis=1), effects[months] @ effects.T
        return Earlier(np.broadcast_to(nodes, weights.shape), weights, variance, covariance)

    def forward_terms(self, months: np.ndarray) -> tuple[Array, Array, Array]:
        step, loadings = self.factor_dynamics(True), self._loadings(months.max())
        is_before = 1.0 * (np.arange(len(loadings)) < months[:, None])
        summed = is_before @ loadings
        convexity = jnp.sum(summed @ step.covariance * summed, axis=1) / (2 * _PERCENT_A_YEAR)
        variance = is_before @ jnp.sum(loadings @ step.covariance * loadings, axis=1)
        return summed @ step.offset - convexity, loadings[months], variance

    def yield_rule(self, months: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        return monthly_rule(months, self.is_continuous)

    def observed_rule(self) -> tuple[np.ndarray, None]:
        return np.array(self.form.months), None

    def error_names(self) -> list[str]:
        return ["omega"] * len(self.form.months)

    def in_papers_terms(self, is_jordan: bool = False) -> dict[str, Array]:
        """With no risk-neutral drift. The risk-neutral matrix is diagonal, as for the euro area, or
        has a Jordan block, as for the US."""
        first, middle, gap = (self.values[f"rho_q_{x}"] for x in ("level", "slope", "gap"))
        delta = self.values["mu_q"] / (1 - first)
        if is_jordan:
            to = jnp.diag(jnp.array([1, 1, 1 - middle]))
            back = jnp.diag(1 / jnp.diag(to))
        else:
            ratio = (1 - middle) / gap
            to = jnp.array([[2, 0, 0], [0, 1, ratio], [0, 1, -ratio]]) / 2
            back = jnp.array([[1, 0, 0], [0, 1, 1], [0, 1 / ratio, -1 / ratio]])
        rho = to @ self.matrix("rho") @ back
        mu = to @ self.vector("mu") - delta * (jnp.eye(3) - rho)[:, 0]
        sigma, index = cholesky(to @ self.shock_covariance() @ to.T), range(3)
        eigenvalues = first, middle + gap, middle - gap
        return {
            **{f"mu_{i + 1}": mu[i] for i in index},
            **{f"rho_{i + 1}{j + 1}": rho[i, j] for i in index for j in index},
            **{f"rho_q_{i + 1}": eigenvalues[i] for i in range(3 - is_jordan)},
            "delta_0": delta,
            **{f"sigma_{i + 1}{j + 1}": sigma[i, j] for i in index for j in range(i + 1)},
        }

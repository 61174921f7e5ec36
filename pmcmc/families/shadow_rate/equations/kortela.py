"""Krippner's continuous-time model as Kortela (2016) has it, which observes zero yields.

Time is in years. The factors follow dx = (mu - kappa x) dt + sigma dW, so that mu is kappa theta.
"""

import itertools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial.legendre import leggauss

from pmcmc.families.shadow_rate.equations.autoregression import Autoregression, doubled
from pmcmc.families.shadow_rate.equations.model import ShadowRateModel
from pmcmc.families.shadow_rate.equations.second_order import Earlier

_HALVINGS, _TAYLOR_TERMS = 4, 6
# Gauss-Legendre panels in the root of the horizon in months, in which the option's value is smooth.
_WIDEST_PANEL, _NODES, _NODES_IN_THE_FIRST, _NODES_FOR_VARIANCE = 3.0, 3, 6, 20
_NODES_FOR_COVARIANCE = 12


class Kortela(ShadowRateModel):
    is_continuous, papers_filter = True, "iterated"

    def factor_dynamics(self, is_risk_neutral: bool = False) -> Autoregression:
        """Exact over a month: Taylor's series for a short step, and then that step doubled."""
        size, phi, step = self.form.factors, self.values["phi"], 1 / 12 / 2**_HALVINGS
        drift, kappa = self.vector("mu"), self.matrix("kappa")
        if is_risk_neutral:
            drift, kappa = (
                0 * drift,
                phi * jnp.array([[0, 0, 0], [0, 1, -1], [0, 0, 1]])[:size, :size],
            )
        identity, shocks = jnp.eye(size), self.shock_covariance()
        integral, covariance = identity, shocks
        for order in range(_TAYLOR_TERMS, 1, -1):
            integral = identity - kappa @ integral * step / order
            covariance = shocks - (kappa @ covariance + covariance @ kappa.T) * step / order
        integral *= step
        short = Autoregression(integral @ drift, identity - kappa @ integral, covariance * step)
        return doubled(short, np.ones(_HALVINGS, bool))

    def forward_terms(self, months: np.ndarray) -> tuple[Array, Array, Array]:
        years, shocks = months / 12, self.shock_covariance()
        nodes, weights = leggauss(_NODES_FOR_VARIANCE)
        within = self._loadings(years[:, None] * (nodes + 1) / 2)
        weights = years[:, None] * weights / 2
        summed = jnp.sum(weights[..., None] * within, axis=1)
        convexity = jnp.sum(summed @ shocks * summed, axis=1) / 200
        variance = jnp.sum(weights * jnp.sum(within @ shocks * within, axis=2), axis=1)
        return -convexity, self._loadings(years), variance

    def earlier(self, months: np.ndarray) -> Earlier:
        nodes, weights = leggauss(_NODES_FOR_COVARIANCE)
        nodes, weights = (nodes + 1) / 2, weights / 2
        before = months[:, None] * nodes
        lags = before[..., None] * nodes / 12
        own = self._loadings(lags)
        weighed = own @ self.shock_covariance() * (before[..., None] * weights / 12)[..., None]
        later = self._loadings(lags + (months[:, None] - before)[..., None] / 12)
        variance, covariance = (jnp.sum(weighed * x, axis=(2, 3)) for x in (own, later))
        return Earlier(before, months[:, None] * weights, variance, covariance)

    def _loadings(self, years: np.ndarray) -> Array:
        scaled = self.values["phi"] * years
        each = [jnp.ones_like(scaled), jnp.exp(-scaled), scaled * jnp.exp(-scaled)]
        return jnp.stack(each[: self.form.factors], axis=-1)

    def yield_rule(self, months: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        edges = [0.0]
        for root in np.sqrt(sorted({min(3, *months), *months})):
            panels = math.ceil((root - edges[-1]) / _WIDEST_PANEL)
            edges += list(np.linspace(edges[-1], root, panels + 1)[1:])
        horizons, widths = [], []
        for low, high in itertools.pairwise(edges):
            nodes, weights = leggauss(_NODES if low else _NODES_IN_THE_FIRST)
            roots = low + (high - low) * (nodes + 1) / 2
            horizons += list(roots**2)
            widths += list((high - low) * weights * roots)
        ends = np.array(months)[:, None]
        return np.array(horizons), np.where(horizons < ends, widths / ends, 0)

    def observed_rule(self) -> tuple[np.ndarray, np.ndarray]:
        return self.yield_rule(self.form.months)

    def error_names(self) -> list[str]:
        return [f"error_{name}" for name in self.form.series]

    def in_papers_terms(self) -> dict[str, Array]:
        theta, sigma = self.long_run().offset, jnp.sqrt(jnp.diag(self.shock_covariance()))
        named = {"theta": theta, "sigma": sigma}
        return {f"{name}_{i + 1}": x[i] for name, x in named.items() for i in range(len(x))}

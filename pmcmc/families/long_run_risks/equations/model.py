"""The economy as a state-space model (Branger et al. 2016, appendix B)."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pmcmc.data.series_names import GROWTH_COLUMNS, maturity_months
from pmcmc.families.long_run_risks.equations.bonds import Affine, shadow_yields
from pmcmc.families.long_run_risks.equations.dynamics import (
    PERCENT_A_YEAR,
    Economy,
    economy_from,
    monthly_variance,
)
from pmcmc.families.long_run_risks.equations.equilibrium import Equilibrium, solve
from pmcmc.families.long_run_risks.equations.parameters import within_ranges
from pmcmc.filters.assumed_density import assumed_density_filter
from pmcmc.filters.estimate import Estimate
from pmcmc.state_space.linear import ConditionallyLinearModel, Initial, Observation, Transition
from pmcmc.state_space.roles import guide, output
from pmcmc.state_space.shifted_gamma import ShiftedGamma

# A Gamma shape of infinity, for a constant variance, has no density; this one differs by 1e-10.
_LARGEST_SHAPE = 1e20


class LongRunRisks(ConditionallyLinearModel):
    """Consumption growth, inflation and shadow yields, all in percent a year.

    The state is (xc, xpi, eta), eta being the error in the level of consumption. The regime holds
    each stochastic variance as a multiple of its mean: (nu,) or (nu_c, nu).

        consumption_growth[t] = mu_c + xc[t-1] + eta[t] - eta[t-1] + shock
        inflation[t]          = mu_pi + xpi[t-1] + shock
        expected_growth[t]    = xc[t-1] + error
        yield[t]              = affine in xc[t], xpi[t] and the regime, + error
    """

    economy: Economy
    equilibrium: Equilibrium
    yields: Affine
    eta_variance: Array
    error_variance: dict[str, Array]
    possible: Array
    columns: tuple[str, ...] = eqx.field(static=True)
    months: tuple[int, ...] = eqx.field(static=True)
    stochastic: tuple[int, ...] = eqx.field(static=True)

    def __init__(self, parameters: Mapping[str, ArrayLike], columns: tuple[str, ...]) -> None:
        self.columns = tuple(columns)
        self.stochastic = (0, 1) if "vol_nu_c" in parameters else (1,)
        self.economy = economy_from(parameters)
        self.equilibrium = solve(self.economy)
        self.months = tuple(filter(None, map(maturity_months, columns))) or (1,)
        self.yields = shadow_yields(self.economy, self.equilibrium, self.months)
        eta = jnp.asarray(parameters["sigma_eta"], dtype=float)
        self.eta_variance = PERCENT_A_YEAR**2 * monthly_variance(eta)
        self.error_variance = {
            column: jnp.asarray(parameters[f"error_{column}"], dtype=float) ** 2
            for column in columns
            if column not in GROWTH_COLUMNS
        }
        self.possible = within_ranges(parameters) & jnp.isfinite(self.yields.constant).all()

    @property
    def state_names(self) -> tuple[str | None, ...]:  # type: ignore[override]
        return "xc", "xpi", *[None] * len(self.stochastic), "nu"

    def is_possible(self) -> Array:
        return self.possible

    @output
    def variance_and_rates(self, state: Array, regime: Array) -> dict[str, Array]:
        nu = jnp.append(1.0, regime)[-2:]
        rates = shadow_yields(self.economy, self.equilibrium, (1, 3)).at(state[:2], nu)
        named = {"nu_c": nu[0]} if 0 in self.stochastic else {}
        return named | {"shadow_rate": rates[0], "shadow_y3m": rates[1]}

    @guide
    def matched_moments(self, data: Array) -> Estimate:
        return assumed_density_filter(None, self, data)

    def initial_regime(self) -> ShiftedGamma:
        persistence, shock = self._variance_process()
        return _gamma_with_moments(1.0, shock**2 / (1 - persistence**2))

    def regime_transition(self, previous: Array) -> ShiftedGamma:
        persistence, shock = self._variance_process()
        return _gamma_with_moments(1 - persistence, shock**2, shift=persistence * previous)

    def initial(self, regime: Array) -> Initial:
        x = PERCENT_A_YEAR**2 * self.economy.stationary_covariance()
        return Initial([0, 0, 0], [[*x[0], 0], [*x[1], 0], [0, 0, self.eta_variance]])

    def transition(self, previous: Array, regime: Array) -> Transition:
        economy = self.economy
        variances = list(PERCENT_A_YEAR**2 * economy.nu_mean)
        for position, which in enumerate(self.stochastic):
            variances[which] = variances[which] * previous[position]
        return Transition(
            matrix=[[economy.rho_c, economy.rho_cpi, 0], [0, economy.rho_pi, 0], [0, 0, 0]],
            covariance=[*variances, self.eta_variance],
        )

    def observation(self, regime: Array) -> Observation:
        mean = PERCENT_A_YEAR * self.economy.mean
        shock = PERCENT_A_YEAR**2 * self.economy.shock_variance
        error = self.error_variance
        none = [0] * len(self.stochastic)
        # Each series: its loadings on x[t], variance, offset, and loadings on x[t-1] and regime.
        series: dict[str, tuple[Any, ...]] = {
            "consumption_growth": ([0, 0, 1], shock[0], mean[0], [1, 0, -1], none),
            "inflation": ([0, 0, 0], shock[1], mean[1], [0, 1, 0], none),
            "expected_growth": ([0, 0, 0], error.get("expected_growth"), 0, [1, 0, 0], none),
        }
        constant, on_x, on_nu = self.yields
        if 0 not in self.stochastic:
            constant = constant + on_nu[:, 0]
        for row, column in enumerate(filter(maturity_months, self.columns)):
            on_regime = [on_nu[row, which] for which in self.stochastic]
            series[column] = ([*on_x[row], 0], error[column], constant[row], [0, 0, 0], on_regime)
        return Observation(*zip(*(series[column] for column in self.columns), strict=True))

    def _variance_process(self) -> tuple[Array, Array]:
        first = self.stochastic[0]
        shock = self.economy.nu_shock / self.economy.nu_mean
        return self.economy.nu_persistence[first:], shock[first:]


def _gamma_with_moments(mean: ArrayLike, variance: Array, shift: ArrayLike = 0.0) -> ShiftedGamma:
    shape = jnp.minimum(jnp.square(mean) / variance, _LARGEST_SHAPE)
    return ShiftedGamma(shape, mean / shape, shift)

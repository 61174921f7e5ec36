"""What the shadow-rate models share: Gaussian factors, and a lower bound that may move.

Rates are in percent a year, and horizons in months. The factors are level, slope and curvature, and
the shadow rate is the sum of the first two. Where the bound has a spread, that is a last state.
"""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import block_diag
from numpyro.distributions import Distribution, MultivariateNormal, Normal
from scipy.interpolate import CubicSpline

from pmcmc.families.shadow_rate.equations import deposit_regimes, second_order, surveys
from pmcmc.families.shadow_rate.equations.autoregression import Autoregression, doubled
from pmcmc.families.shadow_rate.equations.rectified import Curve, Floor, rates
from pmcmc.filters.extended_kalman import Filtered, extended_kalman_states
from pmcmc.state_space.model import covariate
from pmcmc.state_space.nonlinear import StateSpaceModel
from pmcmc.state_space.roles import factor, first_point, guide, output

FACTORS = ("level", "slope", "curvature")
# A path is known month by month, and is always expected to stay where it is.
Kind = Literal["none", "constant", "uncertain", "path", "regimes", "spread"]
# The rough long run is 255 months, by doubling and adding one in turn, so that the first month is
# the 256th. The true one doubles that 16 times.
_ROUGH_TURNS, _TURNS = 14, 30
# A stationary model keeps less than this of its state in the long run.
_SETTLED = 1e-6
_KNOT_SPACING, _GUIDES_ITERATIONS = 0.45, 3


class Form(NamedTuple):
    """`months` are the maturities of the observed `series`, and `surveys` follow those. The data
    have a row every `row_months`."""

    series: tuple[str, ...]
    months: tuple[int, ...]
    kind: Kind
    factors: int
    surveys: tuple[str, ...] = ()
    is_second_order: bool = False
    row_months: float = 1

    @property
    def has_regimes(self) -> bool:
        return self.kind in ("regimes", "spread")


class Policy(NamedTuple):
    """One month's bound before any spread, its direction, and whether the spread applies."""

    level: Any
    direction: Any
    has_spread: Any


class ShadowRateModel(StateSpaceModel):
    """The curve is priced once, and what each month expects of the bound is a covariate."""

    is_continuous: ClassVar[bool]
    papers_filter: ClassVar[Any]
    values: Mapping[str, Any]
    start: Autoregression
    step: Autoregression
    observed_curve: Curve
    survey_curve: Curve | None
    form: Form = eqx.field(static=True)
    level: Any = covariate()
    direction: Any = covariate()
    has_spread: Any = covariate()
    floor: Floor | None = covariate()
    survey_floor: Floor | None = covariate()

    def __init__(
        self, values: Mapping[str, Any], form: Form, *, level: Any, direction: Any, has_spread: Any
    ) -> None:
        self.values, self.form = values, form
        self.level, self.direction, self.has_spread = level, direction, has_spread
        self.step = self.dynamics().over(form.row_months)
        self.start = self.long_run()
        months, weights = self.observed_rule()
        self.observed_curve = self.curve(months, weights)
        self.floor = self.floors(self.observed_curve, months, self.policy)
        self.survey_curve = self.survey_floor = None
        if form.surveys:
            bill = self.forward_terms(np.array([1.5 if self.is_continuous else 1]))
            self.survey_curve = surveys.curve(form.surveys, self.dynamics(), bill)
            months = surveys.rule(form.surveys)[0]
            self.survey_floor = self.floors(self.survey_curve, months, self.policy, False)

    def is_possible(self) -> Array:
        return jnp.abs(self.start.matrix).max() < _SETTLED

    def initial(self) -> Distribution:
        return MultivariateNormal(self.start.offset, self.start.covariance)

    def transition(self, state: Array) -> Distribution:
        return MultivariateNormal(self.step.offset + self.step.matrix @ state, self.step.covariance)

    def observation(self, state: Array) -> Distribution:
        means = [rates(curve, floor, state) for curve, floor in self._observed]
        return Normal(jnp.concatenate(means), self.errors())

    @property
    def _observed(self) -> list[tuple[Any, Floor | None]]:
        both = (self.observed_curve, self.floor), (self.survey_curve, self.survey_floor)
        return [(curve, floor) for curve, floor in both if curve is not None]

    def errors(self) -> Array:
        names = *self.error_names(), *(f"error_{name}" for name in self.form.surveys)
        return jnp.array([self.values[name] for name in names])

    @abc.abstractmethod
    def factor_dynamics(self, is_risk_neutral: bool = False) -> Autoregression: ...

    @abc.abstractmethod
    def forward_terms(self, months: np.ndarray) -> tuple[Array, Array, Array]:
        """The shadow forward rates' intercepts, loadings on the factors and variances."""

    @abc.abstractmethod
    def yield_rule(self, months: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Horizons in months, and the weights that average forward rates there into yields."""

    @abc.abstractmethod
    def observed_rule(self) -> tuple[np.ndarray, np.ndarray | None]: ...

    @abc.abstractmethod
    def error_names(self) -> list[str]:
        """The parameter that is each observed rate's error."""

    @abc.abstractmethod
    def earlier(self, months: np.ndarray) -> second_order.Earlier: ...

    @abc.abstractmethod
    def in_papers_terms(self) -> dict[str, Array]:
        """The parameters under the paper's own normalisation."""

    @property
    def state_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return FACTORS[: self.form.factors] + ("spread",) * (self.form.kind == "spread")

    @property
    def policy(self) -> Policy:
        return Policy(self.level, self.direction, self.has_spread)

    def vector(self, name: str) -> Array:
        return jnp.array([self.values[f"{name}_{i + 1}"] for i in range(self.form.factors)], float)

    def matrix(self, name: str) -> Array:
        index = range(1, self.form.factors + 1)
        entries = [self.values.get(f"{name}_{i}{j}", 0.0) for i in index for j in index]
        return jnp.array(entries).reshape(len(index), -1)

    def shock_covariance(self) -> Array:
        return self.matrix("sigma") @ self.matrix("sigma").T

    def dynamics(self, is_risk_neutral: bool = False) -> Autoregression:
        factors = self.factor_dynamics(is_risk_neutral)
        if self.form.kind != "spread":
            return factors
        return _with_spread(factors, self.values["rho_sp"], self.values["sigma_sp"] ** 2)

    def long_run(self, is_rough: Any = False) -> Autoregression:
        """Its offset and covariance are the stationary law, which starts the sample. The rough one
        stays finite a little beyond stationarity, so that a gradient can lead back."""
        turns = np.arange(_TURNS)
        is_taken = turns < jnp.where(is_rough, _ROUGH_TURNS, _TURNS)
        step = self.step if self.form.row_months == 1 else self.dynamics()
        step = jax.tree.map(lambda x: x[(slice(self.form.factors),) * x.ndim], step)
        factors = doubled(step, is_taken, (turns < _ROUGH_TURNS) & (turns % 2 > 0))
        if self.form.kind != "spread":
            return factors
        variance = self.values["sigma_sp"] ** 2 / (1 - self.values["rho_sp"] ** 2)
        return _with_spread(factors, 0.0, variance)

    @first_point
    def above_the_bound(self) -> Array:
        """The stationary mean may be far below it, where rates say nothing of the state."""
        return jnp.zeros(len(self.state_names)).at[0].set(3.0)

    def filtered(self, data: Array, iterations: int, is_rough: Any = False) -> Filtered:
        """The `mean`, `covariance` and `log_predictive` of the papers' Kalman filters."""
        return extended_kalman_states(None, self._started(is_rough), data, iterations)

    def _started(self, is_rough: Any) -> "ShadowRateModel":
        return eqx.tree_at(lambda model: model.start, self, self.long_run(is_rough))

    def fitted(self, path: Array) -> Array:
        """The observed rates and surveys before any error, at each month's state."""
        return jnp.hstack([jax.vmap(x.read)(floors, path)[0] for x, floors in self._observed])

    def kalman_terms(self, data: Array, iterations: int, is_rough: Any) -> Array:
        """For a gradient to climb. The rough terms stay finite a little beyond stationarity.

        The extended filter can gain by promising, through huge shocks, a fit below the bound that
        the model cannot deliver. So its rough terms are fined where it misses by more than its
        errors.
        """
        model = self._started(is_rough)
        found = extended_kalman_states(None, model, data, iterations)
        each = found.log_predictive + self.log_covariate_density()
        if iterations == 1:
            scores = jnp.nan_to_num(data - self.fitted(found.mean)) / self.errors()
            squares = jnp.sum(scores[1:] ** 2) / jnp.sum(~jnp.isnan(data[1:]))
            each -= is_rough * len(self.form.series) * jnp.log(jnp.maximum(squares, 1)) ** 2
        return jnp.where(is_rough | model.is_possible(), each, -jnp.inf)

    @guide
    def iterated_filter(self, data: Array) -> Array:
        return self.kalman_terms(data, _GUIDES_ITERATIONS, is_rough=True)

    @output
    def shadow_rate(self, state: Array) -> Array:
        return shadow_rate(state)

    @factor
    def log_covariate_density(self) -> Array:
        if not self.form.has_regimes:
            return jnp.zeros(jnp.shape(self.level))
        return deposit_regimes.log_path_density(*self.switching(False), self.level, self.direction)

    def switching(self, is_risk_neutral: bool) -> tuple[Array, Array]:
        """The regimes' p and pi."""
        p, pi = self.values["p"], self.values["pi"]
        return (
            (self.values.get("p_q", p), self.values.get("pi_q", pi)) if is_risk_neutral else (p, pi)
        )

    def curve(self, months: np.ndarray, weights: np.ndarray | None) -> Curve:
        is_second = self.form.is_second_order and self.form.kind != "none"
        every = second_order.with_knots(months) if is_second else months
        intercept, loadings, variance = self.forward_terms(every)
        padding = (0, 0), (0, len(self.state_names) - self.form.factors)
        found = Curve(intercept, jnp.pad(loadings, padding), variance, weights)
        if not is_second:
            return found
        weights = np.eye(len(months)) if weights is None else weights
        return found._replace(
            weights=np.pad(weights, ((0, 0), (0, len(every) - len(months)))),
            coupling=second_order.coupling(
                months, self.earlier(every), variance, self.factor_dynamics(True)
            ),
        )

    def floors(
        self,
        curve: Curve,
        months: np.ndarray,
        policy: Policy,
        is_risk_neutral: bool = True,
        lead: int = 0,
    ) -> Floor | None:
        """With the leading axes of the policy's arrays. Regimes first run on for `lead` months."""
        if self.form.kind == "none":
            return None
        months = months if curve.coupling is None else second_order.with_knots(months)
        level, has_spread = jnp.asarray(policy.level), jnp.asarray(policy.has_spread)[..., None]
        shape = (*level.shape, len(months))
        levels, chances = level[..., None], jnp.ones((*level.shape, 1, 1))
        loadings, variance = jnp.zeros((*level.shape, 1, 1)), curve.variance
        if self.form.has_regimes:
            switching = self.switching(is_risk_neutral)
            ahead = deposit_regimes.chances_ahead(*switching, tuple(map(int, months)))
            if lead:
                physical = deposit_regimes.transitions(*self.switching(False))
                ahead = jnp.tensordot(jnp.linalg.matrix_power(physical, lead), ahead, 1)
            chances = ahead[deposit_regimes.regime_of(level, policy.direction)]
            levels = deposit_regimes.levels_through(level)
        if self.form.kind == "spread":
            rho, sigma = self.values["rho_sp"], self.values["sigma_sp"]
            loadings = (has_spread * rho**months)[..., None] * jnp.eye(self.form.factors + 1)[-1]
            variance += has_spread * sigma**2 * jnp.expm1(2 * months * jnp.log(rho)) / (rho**2 - 1)
        # The short rate has no variance, and its kink is kept by a spread next to nothing.
        spread = jnp.broadcast_to(jnp.sqrt(variance + 1e-24), shape)
        if self.form.kind == "uncertain":
            half_width = jnp.broadcast_to(self.values["bound_half_width"], shape)
            return Floor(levels, chances, loadings, spread, half_width)
        return Floor(levels, chances, loadings, spread)

    def yields(self, months: tuple[int, ...], policy: Policy, states: Array) -> Array:
        """By (row of the policy and the states, maturity)."""
        horizons, weights = self.yield_rule(months)
        curve = self.curve(horizons, weights)
        return jax.vmap(curve.read)(self.floors(curve, horizons, policy), states)[0]

    def bound(self, policy: Policy, states: Array) -> Array:
        """The policy's arrays broadcast against the states' leading axes."""
        return policy.level + policy.has_spread * states[..., -1]


def shadow_rate(states: Any) -> Any:
    return states[..., 0] + states[..., 1]


def monthly_rule(months: tuple[int, ...], is_continuous: bool) -> tuple[np.ndarray, np.ndarray]:
    """Some whole months, and weights on them that average a smooth curve up to each maturity: a
    spline in the horizon's root, summed over the months or integrated."""
    last = max(*months, 4) - (not is_continuous)
    roots = np.linspace(0, last**0.5, int(last**0.5 / _KNOT_SPACING) + 2)
    knots = np.unique([*range(min(last, 6)), *np.round(roots**2)]).astype(int)
    spline = CubicSpline(knots**0.5, np.eye(len(knots)))
    points = ((np.arange(64 * n) + 0.5) / 64 if is_continuous else np.arange(n) for n in months)
    return knots, np.array([spline(each**0.5).mean(axis=0) for each in points])


def _with_spread(factors: Autoregression, persistence: Any, variance: Any) -> Autoregression:
    return Autoregression(
        jnp.pad(factors.offset, (0, 1)),
        block_diag(factors.matrix, jnp.asarray(persistence)),
        block_diag(factors.covariance, jnp.asarray(variance)),
    )

"""Simulating the economy, straight from its laws of motion."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from pmcmc.economics.long_run_risks.columns import GROWTH_COLUMNS, maturity_months
from pmcmc.economics.long_run_risks.dynamics import PERCENT_A_YEAR, Economy
from pmcmc.economics.long_run_risks.model import LongRunRisks


class States(NamedTuple):
    """One row a month from month 0: x in percent a year, and nu as a multiple of its mean."""

    x: np.ndarray
    nu: np.ndarray


def simulate_states(economy: Economy, months: int, rng: np.random.Generator) -> States:
    nu = np.ones((months + 1, 2))
    for which in np.flatnonzero(economy.nu_shock):
        persistence = float(economy.nu_persistence[which])
        variance = float(economy.nu_shock[which] / economy.nu_mean[which]) ** 2
        means = np.append(1.0, np.full(months, 1 - persistence))
        variances = np.append(variance / (1 - persistence**2), np.full(months, variance))
        nu[:, which] = _accumulate(persistence, rng.gamma(means**2 / variances, variances / means))
    first = np.linalg.cholesky(economy.stationary_covariance()) @ rng.standard_normal(2)
    later = np.sqrt(np.asarray(economy.nu_mean) * nu[:-1]) * rng.standard_normal((months, 2))
    shocks = PERCENT_A_YEAR * np.vstack([first, later])
    inflation = _accumulate(float(economy.rho_pi), shocks[:, 1])
    feedback = float(economy.rho_cpi) * np.append(0, inflation[:-1])
    growth = _accumulate(float(economy.rho_c), shocks[:, 0] + feedback)
    return States(np.column_stack([growth, inflation]), nu)


def simulate_series(
    model: LongRunRisks, states: States, yields: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The model's columns for months 1 onwards, given its yields before any error."""
    months, economy = len(states.x) - 1, model.economy
    shocks = np.sqrt(np.asarray(economy.shock_variance)) * rng.standard_normal((months, 2))
    growth = states.x[:-1] + PERCENT_A_YEAR * (np.asarray(economy.mean) + shocks)
    growth[:, 0] += np.diff(np.sqrt(float(model.eta_variance)) * rng.standard_normal(months + 1))
    series = dict(zip(GROWTH_COLUMNS, growth.T, strict=True))
    series["expected_growth"] = states.x[:-1, 0]
    series.update(zip(filter(maturity_months, model.columns), yields[1:].T, strict=False))
    for column in model.columns:
        if column in model.error_variance:
            error = np.sqrt(float(model.error_variance[column])) * rng.standard_normal(months)
            series[column] = series[column] + error
    return {column: series[column] for column in model.columns}


def _accumulate(persistence: float, shocks: np.ndarray) -> np.ndarray:
    return lfilter([1.0], [1.0, -persistence], shocks)

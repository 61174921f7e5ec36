"""The guide of models with regimes, where it is exact or can be integrated by hand."""

import jax
import numpy as np
import pytest
from numpyro.distributions import Gamma, Normal
from scipy import integrate, stats

import pmcmc

pytestmark = pytest.mark.usefixtures("float64")
LOADINGS, ON_REGIME = np.array([1.0, 0.5, -0.3, 2.0]), np.array([0.5, 1.0, 2.0, 0.0])
ERRORS = np.array([0.3, 0.2, 0.5, 0.4])


class Shifted(pmcmc.ConditionallyLinearModel):
    def initial_regime(self):
        return Normal(0.5, 1)

    def regime_transition(self, previous):
        return Normal(0.7 * previous, 0.6)

    def initial(self, regime):
        return pmcmc.Initial(0, 1)

    def transition(self, previous, regime):
        return pmcmc.Transition(0.8, 0.25)

    def observation(self, regime):
        return pmcmc.Observation(LOADINGS[:, None], ERRORS, regime_matrix=ON_REGIME[:, None])


def test_it_is_the_joint_normal_when_the_regime_is_normal_and_values_are_missing():
    periods, rng = 12, np.random.default_rng(0)
    data = np.where(rng.random((periods, 4)) < 0.3, np.nan, rng.normal(size=(periods, 4)))
    data[5], t = np.nan, np.arange(1, periods + 1)

    def covariance(rho, shock):
        variance = rho ** (2 * t) + shock * (1 - rho ** (2 * t)) / (1 - rho**2)
        return rho ** abs(t - t[:, None]) * variance[np.minimum(t, t[:, None]) - 1]

    joint = np.kron(covariance(0.8, 0.25), np.outer(LOADINGS, LOADINGS))
    joint += np.kron(covariance(0.7, 0.36), np.outer(ON_REGIME, ON_REGIME))
    joint += np.diag(np.tile(ERRORS, periods))
    seen, mean = ~np.isnan(data.ravel()), np.kron(0.5 * 0.7**t, ON_REGIME)
    exact = stats.multivariate_normal(mean[seen], joint[np.ix_(seen, seen)]).logpdf(
        data.ravel()[seen]
    )
    found = jax.jit(pmcmc.assumed_density_filter)(None, Shifted(), data)
    assert found.log_likelihood == pytest.approx(exact, abs=1e-5)


class Jumps(Shifted):
    shape: float

    def regime_transition(self, previous):
        return Gamma(self.shape, 0.5)

    def transition(self, previous, regime):
        return pmcmc.Transition(0, 0.25)


def test_it_equals_quadrature_for_independent_gamma_shocks():
    data = np.array([[0.1, -0.2, -0.5, 0.3], [2.0, 3.1, 6.5, -0.4], [-1.0, -1.5, -2.0, 0.0]])
    noise = stats.multivariate_normal(cov=0.25 * np.outer(LOADINGS, LOADINGS) + np.diag(ERRORS))
    run = jax.jit(pmcmc.assumed_density_filter)
    for shape in (0.05, 0.8, 6.0):

        def density(level, row, shape=shape):
            return noise.pdf(row - ON_REGIME * stats.gamma.ppf(level, shape, scale=2))

        cuts = stats.gamma.cdf([0.01, 0.1, 0.5, 1, 2, 3, 4, 6], shape, scale=2)
        exact = [integrate.quad(density, 0, 1, (row,), 0, 0, 1e-5, points=cuts)[0] for row in data]
        found = run(None, Jumps(shape), data).log_predictive
        np.testing.assert_allclose(found, np.log(exact), atol=0.03)


class Collinear(Shifted):
    """The regime shows in every series as the state does, so only their sum can be read."""

    size: float

    def observation(self, regime):
        loadings = self.size * LOADINGS[:, None]
        return pmcmc.Observation(loadings, ERRORS, regime_matrix=loadings / 3)


def test_collinear_loadings_put_no_spike_in_it():
    data, sizes = np.random.default_rng(0).normal(size=(12, 4)), 1 + 1e-9 * np.arange(2000)
    run = jax.vmap(lambda size: pmcmc.assumed_density_filter(None, Collinear(size), data))
    assert np.ptp(jax.jit(run)(sizes).log_likelihood) < 1e-3


def test_a_model_with_no_regime_is_refused():
    model, data = pmcmc.load("local-level").build()
    with pytest.raises(pmcmc.InputError, match="needs a regime"):
        pmcmc.assumed_density_filter(None, model, data)

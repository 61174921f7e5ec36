"""Particles with tangents of their own, against a grid and dense algebra."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import Normal
from oracles import log_mean
from scipy import stats

import pmcmc
from pmcmc.filters import additive, own_steps

pytestmark = pytest.mark.usefixtures("float64")


class Ridge(pmcmc.StateSpaceModel):
    """One series is the sum of a floored state and a spread."""

    def initial(self):
        return Normal(jnp.zeros(2), jnp.array([0.5, 0.2]))

    def transition(self, state):
        return Normal(0.9 * state, jnp.array([0.3, 0.06]))

    def observation(self, state):
        return Normal(jax.nn.softplus(4 * state[0]) / 4 + state[1], 0.05)

    @pmcmc.first_point
    def above_the_floor(self):
        return jnp.ones(2)


def test_on_a_curved_ridge_the_usual_estimate_is_near_that_on_a_grid():
    data = np.random.default_rng(0).normal(0.3, 0.05, 40)
    (x, dx), (y, dy) = np.linspace(-4, 3, 401, retstep=True), np.linspace(-1, 1, 201, retstep=True)
    law = np.outer(stats.norm.pdf(x, 0, 0.5) * dx, stats.norm.pdf(y, 0, 0.2) * dy)
    down = stats.norm.pdf(x[:, None], 0.9 * x, 0.3) * dx
    across = stats.norm.pdf(y, 0.9 * y[:, None], 0.06) * dy
    for value in data:
        means = np.logaddexp(0, 4 * x[:, None]) / 4 + y
        law = down @ law @ across * stats.norm.pdf(value, means, 0.05)
    run = jax.jit(jax.vmap(lambda key: pmcmc.linearised_filter(key, Ridge(), data, 256)[0]))
    misses = run(jax.random.split(jax.random.key(0), 600)) - np.log(law.sum())
    centre, error = log_mean(misses)
    assert abs(centre) < 4 * error < 0.15
    # With lognormal noise the median is low by half the variance; with heavy tails, by much more.
    assert abs(np.median(misses) + misses.var() / 2) < 4 * 1.25 * misses.std() / len(misses) ** 0.5


class Seen(pmcmc.StateSpaceModel):
    loadings: jax.Array
    is_rooted: bool = False

    def initial(self):
        return Normal(jnp.zeros(self.loadings.shape[1]), 1)

    def transition(self, state):
        return Normal(state, 1)

    def observation(self, state):
        return Normal(self.loadings @ (jnp.sqrt(state) if self.is_rooted else state), 0.5)


def law_for(model, values, *rest):
    form = additive.form_of(model, jnp.array([values]))
    return own_steps.found(form, jax.tree.map(lambda x: x[0], form.periods), *rest)


@pytest.mark.parametrize(("size", "series"), [(1, 2), (3, 2), (6, 9)])
def test_with_linear_series_it_is_the_exact_law_of_the_shocks(size, series):
    rng, count = np.random.default_rng(size), 5
    loadings, values = rng.normal(size=(series, size)), rng.normal(size=series)
    root, spread = rng.normal(size=(2, size, size))
    forecasts, start, normals = rng.normal(size=(3, size, count))
    root[:, 1:2], values[0], curvature = 0, np.nan, spread @ spread.T
    law = law_for(
        Seen(loadings), values, forecasts, root, start, lambda x: 1 - curvature @ x, curvature
    )
    known = 4 * loadings[1:].T @ loadings[1:] + curvature
    covariance = np.linalg.inv(np.eye(size) + root.T @ known @ root)
    pull = 1 + 4 * loadings[1:].T @ values[1:, None] - known @ forecasts
    np.testing.assert_allclose(law.mean, covariance @ root.T @ pull, atol=1e-10)
    shocks = law.shocks(normals)
    exact = stats.multivariate_normal(cov=covariance).logpdf((shocks - law.mean).T)
    np.testing.assert_allclose(law.log_density(shocks), exact + size / 2 * np.log(2 * np.pi))
    steps = np.stack([law.shocks(np.tile(z[:, None], count)) - law.mean for z in np.eye(size)])
    np.testing.assert_allclose(steps[..., 0].T @ steps[..., 0], covariance, atol=1e-10)


def test_a_particle_with_no_tangent_steps_blindly():
    one, forecasts = np.ones((1, 1)), np.array([[-1.0, 4.0]])
    law = law_for(Seen(one, True), [2.0], forecasts, one, 0 * forecasts, jnp.zeros_like, 0 * one)
    np.testing.assert_allclose(law.mean, 0, atol=1e-12)
    np.testing.assert_allclose(law.upper.ravel() ** 2, [1, 1 + (0.25 / 0.5) ** 2])

"""Both Kalman filters, on random models with gaps, diffuse starts and singular noise."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from linear_cases import Linear, in_statsmodels, random_case
from oracles import joint_normal_log_density
from scipy import linalg

import pmcmc
from pmcmc.filters import dense_kalman

pytestmark = pytest.mark.usefixtures("float64")
smoother = jax.jit(lambda values, y: pmcmc.kalman_smoother(None, Linear(**values), y))
dense = jax.jit(lambda values, y: dense_kalman.log_predictive(Linear(**values), y).sum())
SIZES = [(1, 1), pytest.param(2, 3, marks=pytest.mark.slow), (6, 4), (50, 23)]


def has_a_tiny_diffuse_pivot(peer):
    """It then loses digits, or has taken rounding for one more diffuse element."""
    pivots = np.diagonal(peer.forecasts_error_diffuse_cov)
    return np.any((pivots > 1e-10) & (pivots < 1e-3))


@pytest.mark.parametrize(("states", "series"), SIZES)
def test_likelihoods_and_states_are_those_of_statsmodels(states, series):
    kinds = itertools.product(["stationary", "diffuse", "vague"], [False, True], [0, 0.25])
    for seed, kind in enumerate(kinds):
        values, data = random_case(seed, states, series, *kind)
        found, peer = smoother(values, data), in_statsmodels(values, data).smooth()
        if kind[0] == "diffuse" and has_a_tiny_diffuse_pivot(peer):
            # Its vague start must stand in.
            vague = in_statsmodels(values | {"first": np.full(states, 1e6)}, data).loglike()
            vague += np.linalg.slogdet(1e3 * values["matrix"])[1]
            assert found.estimate.log_likelihood == pytest.approx(vague, abs=0.01)
            continue
        # Its filter loses digits to a vague start, and its smoother twice as many.
        slack, later = (1e-4, np.s_[10:]) if kind[0] == "vague" else (1e-7, np.s_[:])
        assert found.estimate.log_likelihood == pytest.approx(peer.llf, abs=slack), kind
        np.testing.assert_allclose(found.smoothed.mean, peer.smoothed_state.T, atol=100 * slack)
        covariances = found.smoothed.covariance[later], peer.smoothed_state_cov.T[later]
        np.testing.assert_allclose(*covariances, atol=100 * slack)
        np.testing.assert_allclose(found.filtered.mean[10:], peer.filtered_state.T[10:], atol=slack)


def test_a_start_too_vague_for_statsmodels_tends_to_the_diffuse_one():
    values, data = random_case(0, 6, 4, "diffuse")
    vague = smoother(values | {"first": np.full(6, 1e24)}, data)
    diffuse, stretch = smoother(values, data), np.linalg.slogdet(1e12 * values["matrix"])[1]
    assert vague.estimate[0] + stretch == pytest.approx(float(diffuse.estimate[0]), abs=1e-8)
    np.testing.assert_allclose(vague.smoothed.covariance, diffuse.smoothed.covariance, atol=1e-8)
    assert np.isinf(diffuse.filtered.covariance[0]).any()


def test_the_dense_filter_holds_in_any_units_and_reuses_its_gains_without_loss():
    values, data = random_case(1, 6, 4, periods=400)
    rng = np.random.default_rng(0)
    series, states = 10 ** rng.uniform(-30, 30, 4), 10 ** rng.uniform(-8, 8, 6)
    left = dict.fromkeys(["loadings", "errors", "levels"], series)
    scaled = {name: (x.T * left.get(name, states)).T for name, x in values.items()}
    scaled |= {name: scaled[name] / states for name in ("matrix", "loadings")}
    found = dense(scaled, data * series) + 400 * np.log(series).sum()
    assert found == pytest.approx(in_statsmodels(values, data).loglike(), abs=1e-7)


def test_an_exact_series_that_repeats_another_is_skipped_or_is_impossible():
    values, data = random_case(2, 6, 4, is_singular=True, periods=400)
    values["loadings"][3], values["errors"][3] = 2 * values["loadings"][0], 0
    data[:, 3] = 2 * (data[:, 0] - values["levels"][0]) + values["levels"][3]
    assert abs(dense(values, data) - dense(values, data * [1, 1, 1, np.nan])) < 1e-8
    data[7, 3] += 0.01
    assert dense(values, data) == -np.inf


@pytest.mark.slow
@pytest.mark.parametrize("start", ["stationary", "diffuse"])
def test_the_dense_gradient_is_that_of_differences(start):
    values, data = random_case(3, 6, 4, start, is_singular=True, periods=400)
    data[::97, 1], rng = np.nan, np.random.default_rng(0)
    way = {name: rng.normal(size=x.shape) * x for name, x in values.items() if name != "first"}

    def moved(step):
        return values | {name: values[name] + step * x for name, x in way.items()}

    ahead, behind = (in_statsmodels(moved(step), data).loglike() for step in (1e-6, -1e-6))
    slopes = gradient(values, data)
    found = sum(np.sum(slopes[name] * x) for name, x in way.items())
    assert found == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)


gradient = jax.jit(jax.grad(dense))


class Varying(pmcmc.LinearGaussianModel):
    parts: dict
    scale: float = pmcmc.covariate()

    def initial(self):
        return pmcmc.Initial(self.parts["mean"], self.parts["covariance"])

    def transition(self):
        p = self.parts
        return pmcmc.Transition(p["matrix"], self.scale * p["shocks"], p["offset"])

    def observation(self):
        p = self.parts
        return pmcmc.Observation(p["loadings"], p["errors"], self.scale * p["levels"], p["lagged"])


def test_lags_correlated_errors_and_covariates_give_the_joint_normal_density():
    rng, scale = np.random.default_rng(0), np.linspace(0.5, 2, 7)
    roots = {
        name: rng.normal(size=(n, n))
        for name, n in (("covariance", 5), ("shocks", 5), ("errors", 4))
    }
    parts = {name: x @ x.T for name, x in roots.items()}
    shapes = {
        "mean": 5,
        "matrix": (5, 5),
        "offset": 5,
        "loadings": (4, 5),
        "lagged": (4, 5),
        "levels": 4,
    }
    parts |= {name: rng.normal(0, 0.4, shape) for name, shape in shapes.items()}
    data = np.where(rng.random((7, 4)) < 0.3, np.nan, rng.normal(size=(7, 4)))
    by_period = {name: [x * parts[name] for x in scale] for name in ("shocks", "levels")}
    expected = joint_normal_log_density(
        data, **parts | by_period | {"errors": [parts["errors"]] * 7}
    )
    found = jax.jit(pmcmc.kalman_filter)(None, Varying(parts, scale=scale), data)
    assert found.log_likelihood == pytest.approx(expected, abs=1e-9)


def test_a_stationary_start_solves_lyapunovs_equation_beside_any_diffuse_elements():
    matrix, shocks = np.array([[1, 0.3, 0], [0, 0.9999, 0.2], [0, 0, -0.5]]), np.diag([1.0, 2, 3])
    start = jax.jit(lambda x: pmcmc.stationary(pmcmc.Transition(x, shocks, [1, 1, 1]), [0]))
    mean, covariance = start(matrix)
    assert covariance[0, 0] == np.inf
    np.testing.assert_allclose(mean[1:], np.linalg.solve(np.eye(2) - matrix[1:, 1:], [1, 1]))
    expected = linalg.solve_discrete_lyapunov(matrix[1:, 1:], shocks[1:, 1:])
    np.testing.assert_allclose(covariance[1:, 1:], expected, rtol=1e-9)
    for faulty in (1.001 * matrix, matrix.T):
        assert jnp.isnan(start(faulty).covariance).any()


def test_the_program_does_not_grow_with_the_model():
    def steps(size):
        return str(jax.make_jaxpr(smoother)(*random_case(0, size, size))).count(" = ")

    assert steps(200) == steps(60)

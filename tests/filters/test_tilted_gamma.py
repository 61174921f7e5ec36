import itertools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from pmcmc.filters import gamma_moments, tilted_gamma

pytestmark = pytest.mark.usefixtures("float64")

# A midpoint rule that is dense near zero, where a rare spike is drawn.
NODES = (np.arange(200_000) + 0.5) / 200_000
UNIFORMS, CELLS = NODES**3, 3 * NODES**2


@jax.jit
def draws(shape, slope, curvature):
    tilted = tilted_gamma.tilt(shape, slope, curvature)
    drawn = jax.vmap(tilted_gamma.draw, (None, 0))(tilted, UNIFORMS)
    return *drawn, gamma_moments.moments(shape, slope, curvature)


@pytest.mark.parametrize("shape", [0.01, 0.12, 0.9, 1.6, 30.0, 2000.0])
@pytest.mark.parametrize(("slope", "curvature"), [(0.0, 0.0), (-2.0, 0.5), (1.0, 0.2), (12.0, 6.0)])
def test_weighted_draws_and_moments_equal_quadrature(shape, slope, curvature):
    def evidence(u):
        shock = (u - shape) / np.sqrt(shape)
        return np.exp(slope * shock - curvature * shock**2 / 2), shock

    def moment(power):
        def integrand(log_u):
            factor, shock = evidence(np.exp(log_u))
            return stats.loggamma.pdf(log_u, shape) * factor * shock**power

        middle = np.log(shape + np.sqrt(shape) * np.array([0, 1, 2, 4, 8]))
        edges = [
            -4000,
            -300,
            -30,
            middle[0] - 6 / np.sqrt(1 + shape),
            *middle,
            np.log(2 * shape + 60),
        ]
        return sum(integrate.quad(integrand, a, b)[0] for a, b in itertools.pairwise(edges))

    mass, mean, square = moment(0), moment(1) / moment(0), moment(2) / moment(0)
    u, log_ratio, (found_mean, found_variance, log_mass) = draws(shape, slope, curvature)
    assert log_mass == pytest.approx(np.log(mass), abs=2e-3)
    weights = np.exp(log_ratio) * evidence(u)[0]
    assert np.mean(weights * CELLS) == pytest.approx(mass, rel=1e-3)
    assert np.mean((weights / mass - 1) ** 2 * CELLS) < 0.25

    assert found_mean == pytest.approx(mean, abs=0.005 * np.sqrt(square - mean**2))
    assert found_variance == pytest.approx(square - mean**2, rel=0.01)


@given(log_shape=st.floats(-3, 20), slope=st.floats(-1e6, 1e6), log_curvature=st.floats(-8, 12))
def test_draws_are_finite_for_any_shape_and_evidence(log_shape, slope, log_curvature):
    u, log_ratio, _ = draws(10.0**log_shape, slope, 10.0**log_curvature)
    assert np.all(np.isfinite(u) & (u >= 0))
    assert np.all(log_ratio < np.inf)
    assert np.mean(np.isfinite(log_ratio) * CELLS) > 0.98

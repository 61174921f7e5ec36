import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import joint_normal_log_density
from scipy import stats

import pmcmc

PERIODS, STATES, SERIES = 7, 2, 5


class Dense(pmcmc.LinearGaussianModel):
    parts: dict

    def initial(self):
        return pmcmc.Initial(self.parts["mean"], self.parts["covariance"])

    def transition(self):
        return pmcmc.Transition(self.parts["matrix"], self.parts["shocks"], self.parts["offset"])

    def observation(self):
        p = self.parts
        return pmcmc.Observation(p["loadings"], p["errors"], p["levels"], p["lagged"])


class LocalLevel(pmcmc.LinearGaussianModel):
    error: float

    def initial(self):
        return pmcmc.Initial([0], [0])

    def transition(self):
        return pmcmc.Transition([[1]], [1])

    def observation(self):
        return pmcmc.Observation([[1]], [self.error**2])


compiled = jax.jit(pmcmc.kalman_filter)


@pytest.mark.usefixtures("float64")
@given(seed=st.integers(0, 10**6), missing=st.floats(0, 1), collinear=st.booleans())
def test_kalman_equals_the_joint_normal_density_with_any_values_missing(seed, missing, collinear):
    rng = np.random.default_rng(seed)

    def covariance(size):
        root = rng.normal(size=(size, size + 2))
        return root @ root.T

    parts = {
        "mean": rng.normal(size=STATES),
        "covariance": covariance(STATES),
        "matrix": rng.normal(0, 0.5, (STATES, STATES)),
        "shocks": covariance(STATES),
        "offset": rng.normal(size=STATES),
        "loadings": rng.normal(size=(SERIES, 1 if collinear else STATES)) * np.ones(STATES),
        "lagged": rng.normal(size=(SERIES, STATES)),
        "errors": covariance(SERIES),
        "levels": rng.normal(size=SERIES),
    }
    y = np.where(
        rng.random((PERIODS, SERIES)) < missing, np.nan, rng.normal(0, 3, (PERIODS, SERIES))
    )
    by_period = {name: [parts[name]] * PERIODS for name in ("shocks", "errors", "levels")}
    expected = joint_normal_log_density(y, **parts | by_period)
    assert compiled(None, Dense(parts), y).log_likelihood == pytest.approx(expected, abs=1e-8)


@pytest.mark.usefixtures("float64")
def test_a_random_walk_seen_without_error_has_the_density_of_its_steps():
    y = np.array([0.3, -0.5, 1.0])
    expected = -0.5 * np.sum(np.diff(y, prepend=0) ** 2 + np.log(2 * np.pi))
    assert pmcmc.kalman_filter(None, LocalLevel(0.0), y).log_likelihood == pytest.approx(expected)


def test_a_filter_refuses_to_run_in_float32():
    with pytest.raises(pmcmc.InputError, match="jax_enable_x64"):
        pmcmc.kalman_filter(None, LocalLevel(1.0), np.zeros(3))
    with jax.enable_x64(True), pytest.raises(pmcmc.InputError, match="float32 values"):
        pmcmc.kalman_filter(None, LocalLevel(1.0), np.zeros(3, np.float32))


@pytest.mark.usefixtures("float64")
def test_more_series_than_are_kept_apart_collapse_as_exactly():
    class Wide(LocalLevel):
        def observation(self):
            return pmcmc.Observation([[1]] * 12, self.error**2)

    data = np.random.default_rng(0).normal(size=(1, 12))
    expected = stats.multivariate_normal(cov=1 + 0.25 * np.eye(12)).logpdf(data[0])
    assert compiled(None, Wide(0.5), data).log_likelihood == pytest.approx(expected, abs=1e-10)

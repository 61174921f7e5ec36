import jax
import numpy as np
import pytest
from oracles import (
    POINT_A,
    POINT_B,
    TABLE_1,
    TWO_VARIANCES,
    appendix_b_log_likelihoods,
    log_mean,
    variance_paths,
)

import pmcmc
from pmcmc.families.long_run_risks.equations.model import LongRunRisks
from pmcmc.priors.space import ParameterSpace
from pmcmc.studies.likelihood import choose, estimator

pytestmark = pytest.mark.usefixtures("float64")


def keys(count):
    return jax.random.split(jax.random.key(0), count)


def yields_of(study):
    return jax.jit(lambda values: LongRunRisks(values, tuple(study.data)).yields)(study.values)


@pytest.fixture(scope="module")
def us():
    study = pmcmc.load("branger")
    run, data = estimator(study, choose(study)), study.data.to_numpy()
    return study, jax.jit(lambda key, values: run(key, values, data, 128)[0])


@pytest.mark.parametrize(
    ("point", "reference", "its_error"), [(POINT_A, -1448.1, 0.2), (POINT_B, -1447.30, 0.05)]
)
def test_us_log_likelihood_equals_an_independent_implementation(us, point, reference, its_error):
    values = [us[1](key, {name: float(x) for name, x in point.items()}) for key in keys(200)]
    centre, error = log_mean(values)
    assert abs(centre - reference) < its_error + 3 * error
    # A one-step proposal has a standard deviation of 3 at the first point.
    assert np.std(values) < 0.7


@pytest.mark.lengthy
def test_no_draw_from_the_prior_gives_nan_or_plus_infinity(us):
    study, log_likelihood = us
    draws = ParameterSpace(study.priors).draw(np.random.default_rng(0), 2000)
    values = np.array(
        [
            log_likelihood(key, {n: float(x[i]) for n, x in draws.items()})
            for i, key in enumerate(keys(2000))
        ]
    )
    possible = jax.jit(
        jax.vmap(lambda p: LongRunRisks(study.values | p, tuple(study.data)).possible)
    )(draws)
    # Equality shows that no NaN was merely turned into minus infinity.
    np.testing.assert_array_equal(np.isfinite(values), possible)
    assert np.isneginf(values[~np.asarray(possible)]).all()
    assert 0.5 < possible.mean() < 0.95
    assert values.max() < -1440


def test_rao_blackwell_equals_kalman_when_variance_is_constant():
    data = pmcmc.load("branger").data.iloc[:60].assign(expected_growth=np.sin(np.arange(60)))
    data = data.mask(np.random.default_rng(0).random(data.shape) < 0.3)
    data.iloc[[5, 6]] = np.nan
    study = pmcmc.load("branger", data=data, values=POINT_B | {"vol_nu": 0.0})
    (exact,) = appendix_b_log_likelihoods(
        study.values, yields_of(study), study.data, np.ones((1, 61, 2))
    )
    found = pmcmc.loglik(study, particles=16, repeats=3)
    assert found["mean"] == pytest.approx(exact, abs=1e-4)
    assert found["sd"] < 1e-4


@pytest.mark.parametrize(
    ("values", "proposal"),
    [
        (TABLE_1, "twisted"),
        (TABLE_1, "one-step"),
        pytest.param(TWO_VARIANCES, "twisted", marks=pytest.mark.lengthy),
    ],
)
@pytest.mark.slow
def test_the_estimate_is_unbiased_against_averaging_over_variance_paths(values, proposal):
    values = values | {"error_yields": 0.35}
    data = pmcmc.simulate(pmcmc.load("branger", values=values), 10, seed=5)
    study = pmcmc.load(
        "branger",
        data=data[["consumption_growth", "inflation", "y3m", "y2y", "y5y", "y10y"]],
        values=values,
    )
    paths = variance_paths(values, 10, 150_000, np.random.default_rng(1))
    brute, brute_error = log_mean(
        appendix_b_log_likelihoods(study.values, yields_of(study), study.data, paths)
    )
    estimate = estimator(study, choose(study, proposal=proposal))
    run = jax.vmap(lambda key: estimate(key, {}, study.data.to_numpy(), 8)[0])
    centre, error = log_mean(jax.jit(run)(keys(30_000)))
    assert abs(centre - brute) < 4 * np.hypot(error, brute_error) < 0.08

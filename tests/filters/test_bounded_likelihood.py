import functools

import jax
import numpy as np
import pytest
from oracles import TABLE_1, appendix_b_log_likelihoods, log_mean, variance_paths

import pmcmc
from pmcmc.families.long_run_risks.equations.bounded_model import BoundedLongRunRisks
from pmcmc.priors.space import ParameterSpace
from pmcmc.studies.likelihood import choose, estimator

pytestmark = pytest.mark.usefixtures("float64")

# Errors so large that blind particles survive them.
SHORT = {"start": "2008-07", "end": "2009-06", "values": TABLE_1 | {"error_yields": 0.8}}


def keys(count):
    return jax.random.split(jax.random.key(0), count)


@functools.cache
def repeated(filter, particles):
    study = pmcmc.load("branger-zlb", **SHORT)
    run = functools.partial(estimator(study, choose(study, filter)), data=study.data.to_numpy())
    return jax.jit(
        lambda keys, v: jax.lax.map(lambda key: run(key, v, particles=particles)[0], keys)
    )


def both_filters(bound):
    return [
        log_mean(repeated(filter, particles)(keys(count), {"bound": bound}))
        for filter, particles, count in [("linearised", 64, 200), ("bootstrap", 8000, 60)]
    ]


@pytest.mark.slow
@pytest.mark.lengthy
def test_with_the_bound_far_away_both_filters_equal_the_rao_blackwellised_likelihood():
    study = pmcmc.load("branger", **SHORT)
    yields = BoundedLongRunRisks(study.values, tuple(study.data)).shadow.yields
    paths = variance_paths(study.values, 12, 30_000, np.random.default_rng(0))
    exact, its_error = log_mean(appendix_b_log_likelihoods(study.values, yields, study.data, paths))
    for centre, error in both_filters(-100.0):
        assert abs(centre - exact) < 4 * np.hypot(error, its_error) < 0.4


@pytest.mark.slow
def test_with_the_bound_binding_the_two_filters_agree():
    (linearised, first_error), (bootstrap, second_error) = both_filters(0.5)
    tolerance = 4 * np.hypot(first_error, second_error)
    assert abs(linearised - bootstrap) < tolerance < 0.4
    assert abs(linearised - both_filters(-100.0)[0][0]) > 3 * tolerance


@pytest.fixture(scope="module")
def us():
    study = pmcmc.load("branger-zlb")
    run, data = estimator(study, choose(study)), study.data.to_numpy()
    compiled = jax.jit(lambda key, values: run(key, values, data, 128).log_likelihood)
    return study, lambda key, changes: float(compiled(key, study.values | changes))


@pytest.mark.lengthy
def test_the_noise_is_low_on_the_us_sample(us):
    assert np.std([us[1](key, {}) for key in keys(30)]) < 1.5


@pytest.mark.lengthy
def test_the_filter_survives_precise_yields(us):
    """At a quarter of the default errors, blind particles miss by thousands of log points."""
    study, log_likelihood = us
    precise = {name: x / 4 for name, x in study.values.items() if name.startswith("error_")}
    assert np.std([log_likelihood(key, precise) for key in keys(20)]) < 5


@pytest.mark.lengthy
def test_no_draw_from_the_prior_gives_nan_or_plus_infinity(us):
    study, log_likelihood = us
    draws = ParameterSpace(study.priors).draw(np.random.default_rng(0), 150)
    values = np.array(
        [
            log_likelihood(key, {n: float(x[i]) for n, x in draws.items()})
            for i, key in enumerate(keys(150))
        ]
    )
    possible = jax.jit(
        jax.vmap(lambda p: BoundedLongRunRisks(study.values | p, tuple(study.data)).is_possible())
    )(draws)
    np.testing.assert_array_equal(np.isfinite(values), possible)
    assert np.isneginf(values[~np.asarray(possible)]).all()

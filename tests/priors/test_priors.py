import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpyro.distributions import biject_to, constraints
from scipy import integrate, stats

import pmcmc
from pmcmc.priors.families import from_parameters, from_percentiles
from pmcmc.priors.space import ParameterSpace


def test_table_1_percentiles_give_the_independently_derived_parameters():
    priors = pmcmc.load("branger").priors
    expected = {
        "beta": [619.3, 1.057],
        "gamma": [17.83, 0.4348],
        "psi": [2.257, 0.669],
        "sigma_c": [1.948, 0.559],
        "vol_pi": [3.534, 0.1218],
        "vol_nu": [14.81, 0.4265],
    }
    for name, parameters in expected.items():
        assert list(priors[name].parameters.values()) == pytest.approx(parameters, rel=1e-3)


@given(
    family=st.sampled_from(["normal", "lognormal", "gamma", "inverse_gamma", "beta", "uniform"]),
    log_low=st.floats(-6, -0.01),
    share=st.floats(0.001, 0.99),
    levels=st.sampled_from([(5, 95), (2.5, 97.5), (50, 90)]),
)
def test_a_prior_has_the_percentiles_it_was_given(family, log_low, share, levels):
    low = 10**log_low
    high = low + share * (min(1, 30 * low) - low)
    prior = from_percentiles(family, dict(zip(levels, (low, high), strict=True)))
    assert prior.quantile(np.array(levels) / 100) == pytest.approx([low, high], rel=1e-6)


def test_percentiles_are_those_after_the_cut():
    prior = from_percentiles("normal", {5: 0.3, 95: 0.95}, lower=0, upper=1)
    mean, sd = prior.parameters.values()
    assert stats.truncnorm(-mean / sd, (1 - mean) / sd, mean, sd).cdf([0.3, 0.95]) == pytest.approx(
        [0.05, 0.95]
    )


PRIORS = [
    from_parameters("normal", {"mean": 1, "sd": 2}),
    from_parameters("normal", {"mean": 0.9, "sd": 0.5}, 0, 1),
    from_parameters("normal", {"mean": 0, "sd": 1}, upper=-1),
    from_parameters("normal", {"mean": 0, "sd": 1}, lower=9),
    from_parameters("lognormal", {"log_mean": -1, "log_sd": 0.5}),
    from_parameters("gamma", {"shape": 2, "scale": 3}, upper=10),
    from_parameters("inverse_gamma", {"shape": 2, "scale": 0.5}),
    from_parameters("beta", {"a": 600, "b": 1.05}),
    from_parameters("uniform", {}, 2, 2.001),
]


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("prior", PRIORS, ids=str)
def test_the_unconstrained_density_integrates_to_the_priors_own_probabilities(prior):
    """This fails without the Jacobian, or if the JAX and SciPy forms of a family differ."""
    space, grid = ParameterSpace({"x": prior}), np.linspace(-30, 30, 120_001)
    density = np.exp(jax.jit(jax.vmap(space.log_density))(grid[:, None]))
    cumulative = np.abs(integrate.cumulative_trapezoid(density, grid, initial=0))
    levels = np.array([0.05, 0.5, 0.95])
    found = np.interp(space.unconstrain({"x": prior.quantile(levels)})[:, 0], grid, cumulative)
    assert cumulative[-1] == pytest.approx(1, abs=1e-6)
    assert np.sort(found) == pytest.approx(levels, abs=1e-5)


@given(st.lists(st.floats(-12, 12), min_size=len(PRIORS), max_size=len(PRIORS)))
def test_mixed_priors_have_numpyros_coordinates_and_scipys_densities(point):
    """Stored checkpoints hold these coordinates."""
    space, point = ParameterSpace({str(prior): prior for prior in PRIORS}), np.array(point)
    with jax.enable_x64(True):
        values, expected = space.constrain(point), 0.0
        for prior, z in zip(PRIORS, point, strict=True):
            lower, upper = prior.support
            kinds = [
                [constraints.real, constraints.less_than(upper)],
                [constraints.greater_than(lower), constraints.interval(lower, upper)],
            ]
            onto = biject_to(kinds[lower > -np.inf][upper < np.inf])
            assert values[str(prior)] == pytest.approx(float(onto(z)), rel=1e-14)
            expected += prior._uncut().logpdf(float(onto(z))) - np.log(prior.kept_mass)
            expected += onto.log_abs_det_jacobian(z, onto(z))
        assert space.log_density(point) == pytest.approx(float(expected), rel=1e-9)
        assert np.isfinite(jax.grad(space.log_density)(point)).all()
        assert space.unconstrain(values) == pytest.approx(point, abs=1e-6)

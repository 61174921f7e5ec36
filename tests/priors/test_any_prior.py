import json
import tomllib

import jax
import numpy as np
import numpyro
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from numpyro import distributions as dist
from numpyro.distributions import constraints, transforms
from scipy import stats

import pmcmc
from pmcmc.priors.space import ParameterSpace
from pmcmc.studies import prior_functions
from pmcmc.studies.prior_files import as_entry, parse_entry

pytestmark = pytest.mark.usefixtures("float64")
LAWS = {
    "half Cauchy": lambda: dist.HalfCauchy(0.1),
    "Student vector": lambda: (
        dist.StudentT(4, 0.3, np.array([1.0, 2, 3])).expand([2, 3]).to_event()
    ),
    "Dirichlet rows": lambda: dist.Dirichlet(np.array([1.0, 2, 3])).expand([2]),
    "LKJ": lambda: dist.LKJCholesky(3, 2.0),
    "ordered": lambda: dist.TransformedDistribution(
        dist.Normal(0, 1).expand([3]), transforms.OrderedTransform()
    ),
    "cut Cauchy": lambda: dist.TruncatedCauchy(0, 2.5, low=0),
    "cut Normals": lambda: dist.TruncatedNormal(np.array([0.0, 1]), 2, low=0, high=3),
    "joint Normal": lambda: dist.MultivariateNormal(np.ones(2), np.array([[2, 0.5], [0.5, 1]])),
    "shifted Beta": lambda: dist.TransformedDistribution(
        dist.Beta(20, 1.5), transforms.AffineTransform(-1, 2, constraints.unit_interval)
    ),
    "mixture": lambda: dist.MixtureSameFamily(
        dist.Categorical(np.array([0.3, 0.7])), dist.Normal(np.array([0.0, 3]), 1)
    ),
    "Wishart": lambda: dist.Wishart(4.0, np.eye(2)),
    "flat": lambda: dist.ImproperUniform(constraints.positive_ordered_vector, (), (2,)),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_stored_law_has_numpyros_density_with_the_jacobian_of_its_map(name):
    law = LAWS[name]()
    prior = parse_entry(law, "x")
    stored = tomllib.loads(tomli_w.dumps(json.loads(json.dumps(as_entry(prior), allow_nan=False))))
    space = ParameterSpace({"x": parse_entry(stored, "x")})
    onto = dist.biject_to(law.support)

    @jax.jit
    def both(point):
        free = onto.inv(value := space.constrain(point)["x"])
        slopes = jax.jacfwd(lambda z: onto.inv(space.constrain(z)["x"]).ravel())(point)
        log_jacobian = (
            onto.log_abs_det_jacobian(free, value).sum() + jax.numpy.linalg.slogdet(slopes)[1]
        )
        return value, space.log_density(point), law.log_prob(value).sum() + log_jacobian

    value, found, expected = both(point := np.random.default_rng(0).normal(size=len(space)))
    assert value.shape == law.shape()
    assert found == pytest.approx(float(expected), abs=1e-9)
    np.testing.assert_allclose(space.unconstrain({"x": value}), point, atol=1e-8)
    assert space.is_proper == (name != "flat")


def hierarchy():
    spread = numpyro.sample("spread", dist.HalfCauchy(1))
    numpyro.sample("levels", dist.Normal(1, spread).expand([3]))
    numpyro.deterministic("twice", 2 * numpyro.sample("part", dist.Uniform(0, spread)))


@pytest.mark.parametrize("fixed", [{}, {"spread": 2.0}])
def test_a_functions_density_integrates_to_its_own_draws(fixed):
    function, rng = prior_functions.of(hierarchy), np.random.default_rng(0)
    names = [x for x in function.joint(1).shapes if x not in fixed]
    space = ParameterSpace({x: prior_functions.Site(function, x, 1) for x in names}, fixed)
    points = 2 * rng.standard_t(5, (40_000, len(space)))
    weights = np.exp(
        jax.jit(space.log_density)(points) - stats.t.logpdf(points, 5, 0, 2).sum(axis=1)
    )
    both = space.values_of(points), space.draw(rng, 40_000)
    one, other = ((x["levels"][:, 1] < 2) & (x["twice"] < 1) for x in both)
    one = one * weights
    assert abs(weights.mean() - 1) < 4 * weights.std() / 200 < 0.15
    assert abs(one.mean() - other.mean()) < 4 * np.hypot(one.std(), other.std()) / 200 < 0.1


@given(
    family=st.sampled_from(["beta", "gamma", "inverse_gamma", "root_inverse_gamma"]),
    mean=st.floats(0.05, 0.9),
    share=st.floats(0.05, 0.3),
)
def test_a_prior_has_the_mean_and_sd_that_it_was_given(family, mean, share):
    law = parse_entry({"family": family, "mean": mean, "sd": share * mean}, "x")._uncut()
    assert (law.mean(), law.std()) == pytest.approx((mean, share * mean), rel=1e-6)


def test_dynares_inverse_gamma_is_of_a_standard_deviation():
    prior = parse_entry({"family": "inv_gamma_pdf", "mean": 0.1, "sd": np.inf}, "x")
    # Its square is inverse gamma with two degrees of freedom, whose root has the mean sqrt(pi b).
    squared = stats.invgamma(1, scale=0.01 / np.pi)
    assert prior.quantile(0.3) == pytest.approx(squared.ppf(0.3) ** 0.5)
    expected = squared.logpdf(0.04) + np.log(0.4 * 0.2)
    assert ParameterSpace({"x": prior}).log_density(np.log([0.2])) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (lambda: dist.Poisson(3.0), "x: A Poisson is discrete"),
        (lambda: {"family": "beta", "mean": 0.5, "sd": 0.6}, "an sd below 0.5"),
        (lambda: {"family": "gamma", "mean": 1, "scale": 2}, "mean and sd together"),
        (lambda: {"family": "half_cauchy", "sd": 1}, "A HalfCauchy takes scale"),
        (lambda: {"family": "normal", "mean": [1, 2], "sd": [1, 2, 3]}, "differ in length"),
        (lambda: {"family": "StudentT", "df": {"family": "os"}}, 'NumPyro has no "os"'),
    ],
)
def test_a_wrong_prior_is_explained(entry, words):
    with pytest.raises(pmcmc.InputError, match=words):
        parse_entry(entry(), "x")

"""Maximum likelihood for a user's model, against a regression's closed form."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.hermite_e import hermegauss
from numpyro.distributions import LogNormal, Normal, Poisson, Uniform
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

import pmcmc
from pmcmc.studies.record import record_of


class Regression(pmcmc.LinearGaussianModel):
    slope: float
    noise: float
    idle: float = 0.0
    x: float = pmcmc.covariate()

    def initial(self):
        return pmcmc.Initial(0, 1)

    def transition(self):
        return pmcmc.Transition(0, 1)

    def observation(self):
        return pmcmc.Observation(self.noise, 1e-12, self.slope * self.x)


RNG = np.random.default_rng(0)
X = RNG.normal(size=200)
DATA = pd.DataFrame({"y": 2 * X + X * RNG.normal(size=200), "x": X})
PRIORS = {"slope": Normal(0, 0.1), "noise": LogNormal(0, 1)}


def test_the_estimate_ignores_the_prior_and_has_whites_standard_error(tmp_path):
    run = pmcmc.mle(Regression, DATA, PRIORS, out=tmp_path / "run", progress=False)
    slope = X @ DATA.y / (X @ X)
    misses = DATA.y - slope * X
    table = pmcmc.table(pmcmc.open_run(tmp_path / "run"))
    assert list(table.estimate) == pytest.approx([slope, np.sqrt(np.mean(misses**2))], abs=1e-4)
    robust = np.sqrt(np.sum((X * misses) ** 2)) / (X @ X)
    assert table.standard_error["slope"] == pytest.approx(robust, rel=1e-3)
    height = -100 * (np.log(2 * np.pi * np.mean(misses**2)) + 1)
    assert f"Log-likelihood: {height:.2f}." in pmcmc.summary(run)
    assert not pmcmc.problems(run)
    for needs_a_posterior in (pmcmc.modes, pmcmc.evidence, lambda x: pmcmc.merge([x, x])):
        with pytest.raises(pmcmc.InputError, match="needs a posterior"):
            needs_a_posterior(run)
    with pytest.raises(pmcmc.InputError, match="already holds a run"):
        pmcmc.mle(Regression, DATA, PRIORS, out=tmp_path / "run")


def test_an_estimate_at_the_end_of_its_range_has_no_standard_error():
    run = pmcmc.mle(Regression, DATA, PRIORS | {"slope": Uniform(0, 1)}, progress=False)
    table = pmcmc.table(run)
    assert table.estimate["slope"] == pytest.approx(1, abs=1e-4)
    assert list(table.standard_error.isna()) == [True, False]
    assert "no standard error: slope" in pmcmc.summary(run)


@pytest.mark.parametrize("prior", [Normal(0, 1), LogNormal(0, 1)])
def test_a_parameter_that_does_nothing_is_reported(prior):
    with pytest.warns(pmcmc.ConvergenceWarning, match="flat in some direction"):
        pmcmc.mle(Regression, DATA, PRIORS | {"idle": prior}, progress=False)


class Hidden(pmcmc.StateSpaceModel):
    """Independent Poisson counts about a lognormal mean, whose likelihood is a quadrature."""

    mean: float
    spread: float

    def initial(self):
        return Normal(0, 1)

    def transition(self, state):
        return Normal(self.mean, self.spread)

    def observation(self, state):
        return Poisson(jnp.exp(state))


def test_a_particle_filters_maximum_and_errors_are_those_of_quadrature():
    rng = np.random.default_rng(0)
    counts, (nodes, weights) = rng.poisson(np.exp(rng.normal(0.5, 0.7, 40))), hermegauss(60)

    def depth(x):
        chances = stats.poisson.pmf(counts[:, None], np.exp(x[0] + x[1] * nodes))
        return -np.log(chances @ weights / weights.sum()).sum()

    best = optimize.minimize(depth, [0.5, 0.7], bounds=[(None, None), (0.01, None)])
    errors = np.sqrt(np.diag(np.linalg.inv(approx_hess(best.x, depth))))
    # These priors would pull a posterior's mode more than a standard error away.
    priors = {"mean": Normal(0, 0.2), "spread": LogNormal(0.3, 0.5)}
    run = pmcmc.mle(Hidden, counts, priors, progress=False)
    table, climbed = pmcmc.table(run), record_of(run).climbed
    assert (np.abs(table.estimate - best.x) / errors).max() < 4 * climbed.imprecision < 0.5
    np.testing.assert_allclose(table.standard_error, errors, rtol=0.15)
    assert climbed.log_likelihood == pytest.approx(-best.fun, abs=4 * climbed.noise + 0.05)
    assert "Monte Carlo error" in pmcmc.summary(run)

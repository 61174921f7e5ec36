"""A user's guide steers the sampler and leaves the posterior as it is; a factor changes it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import Normal
from scipy import stats

import pmcmc
from pmcmc._support.arviz_bridge import mixing
from pmcmc.studies.record import record_of

DATA = np.random.default_rng(4).normal(1, 2**0.5, 20)
PRIORS = {"mean": Normal(0, 3)}
pytestmark = pytest.mark.filterwarnings("ignore::pmcmc.ConvergenceWarning")


class Noisy(pmcmc.StateSpaceModel):
    mean: float

    def initial(self):
        return Normal(self.mean, 1)

    def transition(self, state):
        return Normal(self.mean, 1)

    def observation(self, state):
        return Normal(state, 1)


# Each guide is off by about two posterior standard deviations.
class Smooth(Noisy):
    @pmcmc.guide
    def extended(self, data):
        return pmcmc.extended_kalman_filter(None, self, data + 0.6)


class Random(Noisy):
    @pmcmc.guide
    def shaken(self, data, key):
        return Normal(self.mean, 2**0.5).log_prob(data + 0.6).sum() + 0.1 * jax.random.normal(key)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "sampler"), [(Smooth, "hamiltonian"), (Random, "pmmh")])
def test_a_wrong_guide_gives_the_exact_posterior(model, sampler):
    trace = pmcmc.sample(
        model, DATA, PRIORS, chains=2, draws=600, tune=150, starts=2, progress=False
    )
    assert record_of(trace).settings["sampler"] == sampler
    draws, precision = trace["posterior"]["mean"].to_numpy(), 1 / 9 + len(DATA) / 2
    error = 4 * (precision * mixing(draws)[0]) ** -0.5
    assert error < 0.1
    assert draws.mean() == pytest.approx(DATA.sum() / 2 / precision, abs=error)
    assert draws.std() == pytest.approx(precision**-0.5, abs=error)


def test_the_search_follows_the_guide(float64):
    from pmcmc.studies import likelihood

    study = pmcmc.load(Smooth, data=DATA, priors=PRIORS)
    target = likelihood.target(study, likelihood.choose(study))
    found = jax.jit(target.guide)(jax.random.key(0), {"mean": 0.5}, target.data)
    np.testing.assert_allclose(found, stats.norm.logpdf(DATA + 0.6, 0.5, 2**0.5))


class WithAFactor(Noisy):
    @pmcmc.factor
    def prefers_zero(self):
        return -(self.mean**2) * jnp.ones(len(DATA))


def test_a_factor_joins_every_filter_or_the_sampler_is_refused():
    given = {"data": DATA, "priors": PRIORS}
    for name in ("bootstrap", "extended"):
        plain, more = (
            pmcmc.loglik(pmcmc.load(x, data=DATA, values={"mean": 0.5}), filter=name, repeats=1)
            for x in (Noisy, WithAFactor)
        )
        assert more["mean"] - plain["mean"] == pytest.approx(-0.25 * len(DATA))
    with pytest.raises(pmcmc.InputError, match="has a factor"):
        pmcmc.sample(WithAFactor, **given, sampler="gibbs")
    with pytest.raises(pmcmc.InputError, match="guide that has a gradient"):
        pmcmc.sample(Random, **given, sampler="hamiltonian")


def test_a_smooth_guide_must_give_a_term_for_each_period():
    class Summed(Noisy):
        @pmcmc.guide
        def total(self, data):
            return -jnp.sum((data - self.mean) ** 2)

    with pytest.raises(pmcmc.InputError, match=r"Summed.total.*a number for each period"):
        pmcmc.load(Summed, data=DATA, priors=PRIORS)

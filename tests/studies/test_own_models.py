"""The stumbles of a model's author, and the answers that they get."""

import math
import re

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro import distributions as laws
from numpyro.distributions import Normal
from oracles import assert_mean
from scipy import stats

import pmcmc
from pmcmc.studies import likelihood

Y = pd.DataFrame({"y": [0.3, -0.2, 1.1, 0.4]})
PRIORS = {"level": Normal(0, 1)}
SHORT = {"draws": 1500, "tune": 150, "starts": 4, "progress": False}


class Sound(pmcmc.StateSpaceModel):
    level: float

    def initial(self):
        return Normal(0, 1)

    def transition(self, state):
        return Normal(0.5 * state, 1)

    def observation(self, state):
        return Normal(self.level + state, 1)


class Level(pmcmc.LinearGaussianModel):
    level: float

    def initial(self):
        return pmcmc.Initial(0, 0)

    def transition(self):
        return pmcmc.Transition(0, 1)

    def observation(self):
        return pmcmc.Observation(1, 1, self.level)


def but(base=Sound, **methods):
    return type("Mine", (base,), methods | {"__module__": __name__})


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            but(transition=lambda s, x: Normal(x if x > 0 else 0, 1)),
            r"Mine.transition \(test_own_models.py, line \d+\): .*jnp.where",
        ),
        (but(observation=lambda s, x: Normal(np.exp(x), 1)), "Mine.observation.*jax.numpy"),
        (but(observation=lambda s, x: Normal(math.exp(s.level), 1)), "Mine.observation.*jax.numpy"),
        (but(observation=lambda s, x: Normal(s.levle, 1)), "Mine.observation.*levle"),
        (but(observation=lambda s, x: x), "returns a number, but must return a distribution"),
        (but(initial=lambda s: stats.norm()), "Mine.initial.*numpyro.distributions"),
        (
            but(transition=lambda s, x: Normal(jnp.zeros(2), 1)),
            r"shape \(2,\), but initial gives \(\)",
        ),
        (
            but(observation=lambda s, x: Normal(jnp.zeros(2) + x, 1)),
            "2 series, but the data have 1",
        ),
        (but(initial=lambda s: Normal(0, -1 - s.level**2)), "Mine.initial gives NaN at every draw"),
        (but(log_density=lambda s, x, y: jax.scipy.stats.norm.pdf(y, x)), "looks like a density"),
        (but(proposal=lambda s, x, y: Normal(jnp.zeros(3), 1)), "Mine.proposal.*shape"),
        (
            but(Level, observation=lambda s: pmcmc.Observation([[1, 0]], 1)),
            "1 by 2, but must be 1 by 1",
        ),
        (but(Level, transition=lambda s: pmcmc.Transition(1, -1)), "covariance that is not one"),
        (but(Level, transition=lambda s: (1, 1)), "must return pmcmc.Transition"),
        (but(pmcmc.StateSpaceModel), "has no method initial and no transition"),
        (Sound(0.0), "without brackets"),
    ],
)
def test_a_faulty_model_is_refused_in_its_authors_terms(model, message):
    with pytest.raises(pmcmc.InputError, match=message) as caught:
        pmcmc.sample(model, Y, PRIORS)
    assert not re.search("Traced|Tracer|jaxpr", str(caught.value))


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({}, "neither a value nor a prior for level"),
        ({"levle": Normal(0, 1)}, 'Did you mean "level"'),
        ({"level": laws.Poisson(1)}, "Poisson is discrete"),
        ({"level": 1.0}, "nothing to estimate"),
    ],
)
def test_faulty_priors_are_named(priors, message):
    with pytest.raises(pmcmc.InputError, match=message):
        pmcmc.sample(Sound, Y, priors)


@pytest.mark.parametrize(
    ("law", "same"),
    [
        (laws.HalfNormal(2.0), stats.halfnorm(scale=2)),
        (laws.Gamma(2.0, 4.0), stats.gamma(2, scale=0.25)),
        (laws.Exponential(4.0), stats.expon(scale=0.25)),
        (laws.InverseGamma(3.0, 2.0), stats.invgamma(3, scale=2)),
        (laws.Beta(2.0, 5.0), stats.beta(2, 5)),
        (laws.LogNormal(0.1, 0.3), stats.lognorm(0.3, scale=np.exp(0.1))),
        (laws.Uniform(0.9, 0.9001), stats.uniform(0.9, 0.0001)),
        (laws.TruncatedNormal(1.0, 2.0, low=0.0), stats.truncnorm(-0.5, np.inf, 1, 2)),
    ],
)
def test_a_numpyro_prior_keeps_its_meaning(law, same):
    prior = pmcmc.load("branger", priors={"mu_c": law}).priors["mu_c"]
    np.testing.assert_allclose(prior.quantile([0.1, 0.9]), same.ppf([0.1, 0.9]), rtol=1e-9)


def test_a_prior_that_reaches_impossible_values_is_pointed_out():
    with pytest.warns(pmcmc.InputWarning, match=r"observation gives NaN at \d\d% .* level = -"):
        pmcmc.load(but(observation=lambda s, x: Normal(x, s.level)), data=Y, priors=PRIORS)


@pytest.mark.parametrize(
    ("model", "best"),
    [
        (Level, "kalman"),
        (Sound, "bootstrap"),
        (but(proposal=lambda s, x, y: Normal(y, 2)), "guided"),
        (but(forecast=lambda s, x: Normal(x, 2)), "auxiliary"),
    ],
)
def test_the_best_filter_is_chosen(model, best):
    with jax.enable_x64(True):
        assert likelihood.choose(pmcmc.load(model, data=Y, priors=PRIORS)).name == best


@pytest.mark.lengthy
def test_one_observation_after_missing_ones_under_a_narrow_uniform_prior(tmp_path):
    data = pd.Series([np.nan, np.nan, 900.0], name="y")
    priors = {"level": {"family": "uniform", "lower": 0.5, "upper": 0.501}}
    with pytest.warns(pmcmc.InputWarning, match="one observation"):
        trace = pmcmc.sample(Level, data, priors, out=tmp_path, **SHORT)
    # Over so short a range, the likelihood is an exponential tilt.
    rate = (900 - 0.5005) / 2 * 0.001
    assert_mean((trace.posterior["level"] - 0.5) / 0.001, 1 / -np.expm1(-rate) - 1 / rate, 0.01)
    stored = pmcmc.load(tmp_path / "study.toml")
    assert (len(stored.data), stored.priors["level"].support) == (3, (0.5, 0.501))


@pytest.mark.lengthy
def test_a_constant_series_is_pointed_out_and_gives_finite_draws():
    with pytest.warns((pmcmc.InputWarning, pmcmc.ConvergenceWarning)) as caught:
        trace = pmcmc.sample("local-level", np.full(12, 5.0), **SHORT)
    assert "is 5 throughout" in str(caught[0].message)
    assert np.isfinite(trace.sample_stats["lp"]).all()
    assert pmcmc.table(trace)["median"].max() < 1e-3


class Census(pmcmc.StateSpaceModel):
    """A population that is counted exactly, so that nearly every particle has no weight."""

    rate: float

    def initial(self):
        return laws.Poisson(self.rate)

    def transition(self, state):
        return laws.Poisson(self.rate)

    def log_density(self, state, value):
        return jnp.where(state == value, 0.0, -jnp.inf)


@pytest.mark.lengthy
def test_counts_that_kill_most_particles_and_every_one_at_the_first_guess():
    counts, prior = np.array([14.0, 19, 17, 22]), laws.Gamma(1.0, 0.25)
    study = pmcmc.load(Census, data=counts, priors={"rate": prior})
    with pytest.raises(pmcmc.InputError, match="No particle survives period 1, where y1 is 14"):
        pmcmc.loglik(study, particles=100)
    trace = pmcmc.sample(study, **SHORT | {"draws": 600})
    assert_mean(trace.posterior["rate"], (1 + counts.sum()) / (0.25 + len(counts)), 0.1)
    assert trace.sample_stats["impossible"].any()


def test_data_that_no_particle_can_produce_are_named():
    model = but(observation=lambda s, x: laws.Poisson(jnp.exp(s.level + x)))
    with pytest.raises(pmcmc.InputError, match=r"No particle survives period 2, where y1 is 2\.5"):
        pmcmc.sample(model, [1, 2.5, 3], PRIORS)


def test_a_simulator_with_named_states_is_filtered_like_the_same_model_with_densities():
    def moved(self, state):
        return pmcmc.Simulated(lambda key: {"x": 0.5 * state["x"] + jax.random.normal(key)})

    simulated = but(
        initial=lambda s: pmcmc.Simulated(lambda key: {"x": jax.random.normal(key)}),
        transition=moved,
        observation=lambda s, state: Normal(s.level + state["x"], 1),
    )
    linear = but(
        Level, initial=lambda s: pmcmc.Initial(0, 1), transition=lambda s: pmcmc.Transition(0.5, 1)
    )
    found, exact = (
        pmcmc.states(pmcmc.load(model, data=Y, priors=PRIORS), progress=False)
        for model in (simulated, linear)
    )
    for kind in (0, 1):
        # A 5% point from 5,000 effective draws has an error of 3% of the state's sd, which is 0.7.
        np.testing.assert_allclose(found[kind]["x"], exact[kind]["state"], atol=4 * 0.021)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = (", "model.py: SyntaxError"),
        ("\nimport absent_package", "model.py, line 2: ModuleNotFoundError"),
        ("", "defines no model"),
    ],
)
def test_a_faulty_model_file_gets_one_message(tmp_path, run_command, text, message):
    (tmp_path / "model.py").write_text(text)
    (tmp_path / "study.toml").write_text('model = "model.py"')
    code, _, err = run_command("fit", tmp_path / "study.toml", "--out", tmp_path / "run")
    assert (code, message in err) == (2, True)

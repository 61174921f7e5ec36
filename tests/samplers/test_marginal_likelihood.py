"""Marginal likelihoods with 30 parameters, where fitting a proposal to the points that it then
moves or weighs would bias them upwards."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro.distributions import Normal
from scipy import stats
from stand_ins import economy_trace

import pmcmc
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers import driver
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.evidence import log_mean, log_weights
from pmcmc.samplers.settings import Settings
from pmcmc.samplers.target import Target
from pmcmc.samplers.workers import Silent, Workers
from pmcmc.studies.prior_files import parse_entry
from pmcmc.studies.record import ATTRIBUTE, record_of

NOISE = 0.1
DATA = np.random.default_rng(0).normal(size=30)
NAMES = [f"mean_{i}" for i in range(len(DATA))]


def exact():
    return stats.norm.logpdf(DATA, 0, np.hypot(1, NOISE)).sum()


def target_of(size):
    def log_likelihood(key, parameters, data, particles=0):
        means = jnp.stack([parameters[name] for name in NAMES[:size]])
        return jax.scipy.stats.norm.logpdf(data, means, NOISE).sum()

    space = ParameterSpace({name: parse_entry(Normal(0, 1), name) for name in NAMES[:size]})
    return Target(space, log_likelihood, None, DATA[:size], 0)


@pytest.mark.lengthy
def test_tempering_is_unbiased():
    result = driver.run(target_of(30), Settings(sampler="smc", chains=8, draws=1000))
    estimate, error = log_mean(np.array(result.log_evidence))
    assert abs(estimate - exact()) < 4 * error < 0.5


def test_importance_sampling_is_unbiased_and_its_standard_error_is_honest(float64):
    rng, engine = np.random.default_rng(0), Engine(target_of(30), 0, Workers(Silent()))
    scores = []
    for _ in range(20):
        points = (DATA + NOISE * np.hypot(1, NOISE) * rng.normal(size=(1000, 30))) / (1 + NOISE**2)
        estimate, error = log_mean(log_weights(engine, points, np.zeros(1000, int), 1000, rng))
        scores.append((estimate - exact()) / error)
    assert abs(np.mean(scores)) < 4 / np.sqrt(20)
    assert 1e-3 < stats.chi2.cdf(np.sum(np.square(scores)), 20) < 1 - 1e-3


@pytest.mark.lengthy
def test_a_model_of_the_users_has_both_marginal_likelihoods():
    def observation(self):
        return pmcmc.Observation(
            1, NOISE**2, jnp.stack([getattr(self, x) for x in NAMES])[self.row.astype(int)]
        )

    written = {
        "__module__": __name__,
        "__annotations__": dict.fromkeys([*NAMES, "row"], float),
        "row": pmcmc.covariate(),
        "initial": lambda self: pmcmc.Initial(0, 0),
        "transition": lambda self: pmcmc.Transition(0, 0),
        "observation": observation,
    }
    model = type("Means", (pmcmc.LinearGaussianModel,), written)
    data, priors = pd.DataFrame({"y": DATA, "row": range(30)}), dict.fromkeys(NAMES, Normal(0, 1))
    trace = pmcmc.sample(model, data, priors, sampler="smc", chains=8, progress=False)
    own = log_mean(np.array(record_of(trace).log_evidence))
    for estimate, error in (own, pmcmc.evidence(trace).values()):
        assert abs(estimate - exact()) < 4 * error < 0.5


def test_the_standard_error_grows_with_the_disagreement():
    close = np.log([0.99, 1.0, 1.02, 1.03])
    assert log_mean(close)[1] == pytest.approx(stats.sem(np.exp(close)) / 1.01, rel=0.01)
    # Without the largest, the estimate falls by 10.
    assert log_mean(np.array([0.0, -10, -10, -10]))[1] > 5


class Memory(dict):
    def load(self, name):
        return self.get(name, {})

    save = dict.__setitem__


def test_checkpoints_from_before_the_scout_resume():
    target, settings = target_of(2), Settings(sampler="smc", chains=2, draws=200)
    whole = driver.run(target, settings, store=(store := Memory()))
    old = {x: y for x, y in store["tempering"].items() if "renewal" not in x and ".2." not in x}
    unfinished = old | {"populations.1.is_done": np.array(False)}
    for populations, cure in ((old, "pmcmc.evidence"), (unfinished, "starts again")):
        earlier = Memory(pilot=store["pilot"], populations=populations)
        with pytest.warns(pmcmc.ConvergenceWarning, match=cure):
            resumed = driver.run(target, settings, store=earlier)
        np.testing.assert_array_equal(resumed.steps.position, whole.steps.position)
        assert ("tempering" in earlier) == (populations is unfinished) == resumed.had_scout


@pytest.mark.parametrize("had_scout", [True, False])
def test_the_summary_of_a_run_from_before_the_scout_doubts_its_figure(had_scout):
    trace = economy_trace(draws=20)
    record = record_of(trace)
    changes = {"settings": record.settings | {"sampler": "smc"}, "log_evidence": [1.0, 1.1]}
    record = record.model_copy(update=changes | {"had_scout": had_scout})
    trace.posterior.attrs[ATTRIBUTE] = record.model_dump_json()
    assert ("pmcmc.evidence" in " ".join(str(pmcmc.summary(trace)).split())) != had_scout

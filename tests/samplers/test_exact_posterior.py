"""Every sampler against a posterior and a marginal likelihood found by quadrature."""

import dataclasses

import jax
import numpy as np
import pytest
from oracles import assert_mean, log_mean
from scipy import stats

import pmcmc
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers import driver, kernel
from pmcmc.samplers.batches import SideBySide
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.evidence import log_weights
from pmcmc.samplers.settings import Settings
from pmcmc.samplers.target import Programs
from pmcmc.samplers.workers import Silent, Workers
from pmcmc.studies import likelihood

pytestmark = pytest.mark.usefixtures("float64")

SETTINGS = Settings(draws=8000, tune=400, starts=4, particles=48)


class NoisyAutoregression(pmcmc.LinearGaussianModel):
    persistence: float
    shock: float

    def initial(self):
        return pmcmc.Initial(0, 1)

    def transition(self):
        return pmcmc.Transition(self.persistence, self.shock**2)

    def observation(self):
        return pmcmc.Observation(1, 0.25)


class Memory(dict):
    def load(self, name):
        return self.get(name, {})

    save = dict.__setitem__


@pytest.fixture(scope="module")
def y():
    rng, state, values = np.random.default_rng(0), 0.0, []
    for _ in range(25):
        state = 0.7 * state + 0.8 * rng.normal()
        values.append(state + 0.5 * rng.normal())
    return np.where(np.isin(np.arange(25), [0, 9]), np.nan, values)


@pytest.fixture(scope="module")
def grid(y):
    """Each parameter's values, and the joint density times each cell's area."""
    rho, shock = np.meshgrid(np.linspace(0, 1, 301), np.linspace(0, 3, 601))
    log_joint = stats.beta(2, 2).logpdf(rho) + stats.gamma(2, scale=0.5).logpdf(shock)
    mean, variance = 0.0, 1.0
    for value in y:
        mean, variance = rho * mean, rho**2 * variance + shock**2
        if not np.isnan(value):
            log_joint += stats.norm.logpdf(value, mean, np.sqrt(variance + 0.25))
            gain = variance / (variance + 0.25)
            mean, variance = mean + gain * (value - mean), (1 - gain) * variance
    return {"persistence": rho, "shock": shock}, np.exp(log_joint) / 300 / 200


@pytest.fixture(scope="module")
def targets(y):
    priors = {
        "persistence": {"family": "beta", "a": 2, "b": 2},
        "shock": {"family": "gamma", "shape": 2, "scale": 0.5},
    }
    study = pmcmc.load(NoisyAutoregression, data=y, priors=priors)
    with jax.enable_x64(True):
        return [
            likelihood.target(study, likelihood.choose(study, f)) for f in ("bootstrap", "kalman")
        ]


@pytest.fixture(scope="module")
def warm(targets):
    """One warm-up serves all the samplers."""
    driver.run(targets[0], dataclasses.replace(SETTINGS, draws=1), store=(store := Memory()))
    return {"warm-up": store["warm-up"]}


def run(targets, store, sampler, **changes):
    settings = dataclasses.replace(SETTINGS, sampler=sampler, **changes)
    return driver.run(targets[sampler == "nuts"], settings, store=store)


def assert_exact(result, space, grid):
    (values, weights), draws = grid, space.constrain(result.steps.position)
    for name, each in values.items():
        centre = np.average(each, weights=weights)
        variance = np.average((each - centre) ** 2, weights=weights)
        assert_mean(draws[name], centre, 0.006)
        assert_mean((draws[name] - centre) ** 2, variance, 0.002)


@pytest.mark.parametrize(
    ("sampler", "changes"),
    [
        ("pmmh", {}),
        pytest.param("delayed", {"draws": 11_000}, marks=pytest.mark.lengthy),
        ("random-walk", {"draws": 12_000}),
        ("correlated", {"particles": 32, "draws": 6000}),
        ("gibbs", {"particles": 5, "draws": 6000}),
        ("nuts", {"draws": 2000}),
    ],
)
def test_each_chain_has_the_exact_posterior_and_resumes_bit_for_bit(
    targets, warm, grid, sampler, changes
):
    whole = run(targets, Memory(warm), sampler, **changes)
    assert_exact(whole, targets[0].space, grid)
    run(targets, store := Memory(warm), sampler, **changes | {"draws": 70})
    resumed = run(targets, store, sampler, **changes | {"draws": 230})
    for part, unbroken in zip(resumed.steps, whole.steps, strict=True):
        np.testing.assert_array_equal(part, unbroken[:, :230])


def test_the_batched_path_has_the_exact_posterior_in_few_calls_and_resumes(
    targets, grid, monkeypatch
):
    calls, sharded = [], SideBySide._sharded
    monkeypatch.setattr(SideBySide, "_sharded", lambda *x: calls.append(1) or sharded(*x))
    whole = run(targets, Memory(), "pmmh", batch=64, draws=6400)
    assert_exact(whole, targets[0].space, grid)
    assert len(calls) < 150
    run(targets, store := Memory(), "pmmh", batch=64, draws=100)
    resumed = run(targets, store, "pmmh", batch=64, draws=6400)
    np.testing.assert_array_equal(resumed.steps.position, whole.steps.position)


@pytest.mark.lengthy
@pytest.mark.parametrize("sampler", ["delayed", "random-walk", "correlated", "gibbs", "nuts"])
def test_every_other_kernel_runs_batched(targets, warm, grid, sampler):
    result = run(targets, Memory(warm), sampler, batch=16, draws=12_000)
    assert_exact(result, targets[0].space, grid)


@pytest.mark.lengthy
def test_tempering_has_the_exact_posterior_and_marginal_likelihood(targets, grid):
    class Failing(Memory):
        def save(self, name, arrays):
            if arrays.get("stage") == 3:
                raise KeyboardInterrupt
            self[name] = arrays

    result = run(targets, Memory(), "smc", chains=12, draws=1000)
    assert_exact(result, targets[0].space, grid)
    estimate, error = log_mean(result.log_evidence)
    assert abs(estimate - np.log(grid[1].sum())) < 4 * error < 0.15
    with pytest.raises(KeyboardInterrupt):
        run(targets, store := Failing(), "smc", draws=1000)
    resumed = run(targets, Memory(store), "smc", draws=1000)
    np.testing.assert_array_equal(resumed.steps.position, result.steps.position[:4])


def test_importance_sampling_has_the_marginal_likelihood(targets, warm, grid):
    result, rng = run(targets, Memory(warm), "pmmh", draws=500), np.random.default_rng(0)
    engine, points = (
        Engine(targets[0], 100, Workers(Silent())),
        np.concatenate(result.steps.position),
    )
    estimate, error = log_mean(log_weights(engine, points, result.mode.ravel(), 20_000, rng))
    assert abs(estimate - np.log(grid[1].sum())) < 4 * error < 0.06


def test_the_check_catches_a_missing_jacobian(targets, warm, grid):
    class NoJacobian(ParameterSpace):
        def log_density(self, point):
            values = self.constrain(point).items()
            return sum(self.priors[name].terms.log_density(x) for name, x in values)

    space = NoJacobian(targets[0].space.priors)
    broken = dataclasses.replace(targets[0], space=space, programs=Programs())
    result = run([broken], Memory(warm), "pmmh")
    with pytest.raises(AssertionError, match="biased"):
        assert_exact(result, space, grid)


@pytest.mark.lengthy
def test_the_check_catches_a_redrawn_current_likelihood(targets, warm, grid, monkeypatch):
    def redrawing(ask, state, move, dice, filtered=kernel.filtered):
        again = ask("true", dice.key(), state.position)
        return filtered(ask, state._replace(logdensity=again), move, dice)

    monkeypatch.setattr(kernel, "filtered", redrawing)
    result = run(targets, Memory(warm), "pmmh")
    assert result.noise > 0.8
    with pytest.raises(AssertionError, match="biased"):
        assert_exact(result, targets[0].space, grid)

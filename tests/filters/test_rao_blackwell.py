import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import distributions
from oracles import joint_normal_log_density, log_mean
from scipy.special import logsumexp

import pmcmc

pytestmark = pytest.mark.usefixtures("float64")

Y = np.array([[np.nan, np.nan], [0.3, 1.2], [1.5, np.nan], [-0.4, 0.8], [2.0, 2.4], [0.1, -1.0]])


class OneState(pmcmc.ConditionallyLinearModel):
    def initial(self, regime):
        return pmcmc.Initial([0.5], [2.0])

    def transition(self, previous, regime):
        return pmcmc.Transition([[0.8]], [0.6])


class GaussianRegime(OneState):
    """The regime is one more Gaussian state, so the likelihood is known."""

    def initial_regime(self):
        return distributions.Normal(0.0, 1.0)

    def regime_transition(self, previous):
        return distributions.Normal(0.7 * previous, 0.9)

    def observation(self, regime):
        return pmcmc.Observation([[1], [0.5]], [0.3, 0.2], regime_matrix=[[0.4], [1]])


class Switching(OneState):
    """A two-state Markov chain moves both the mean and the variances."""

    def initial_regime(self):
        return distributions.Bernoulli(0.3)

    def regime_transition(self, previous):
        return distributions.Bernoulli(jnp.where(previous, 0.8, 0.1))

    def transition(self, previous, regime):
        return pmcmc.Transition([[0.8]], [0.6 + previous])

    def observation(self, regime):
        return pmcmc.Observation([[1], [0.5]], [0.3 + regime, 0.2], offset=[0, regime])


class IdleRegime(GaussianRegime):
    def observation(self, regime):
        return pmcmc.Observation([[1], [0.5]], [0.3, 0.2], regime_matrix=[[0], [0]])


def estimates(model, repeats, **settings):
    keys = jax.random.split(jax.random.key(0), repeats)
    run = jax.vmap(lambda key: pmcmc.rao_blackwell_filter(key, model, Y, **settings))
    return jax.jit(run)(keys).log_likelihood


def given_regimes(path):
    return joint_normal_log_density(
        Y, [0.5], [[2.0]], np.array([[0.8]]), [[[0.6 + s]] for s in path[:-1]], 0,
        np.array([[1], [0.5]]), np.zeros((2, 1)), [np.diag([0.3 + s, 0.2]) for s in path[1:]],
        [np.array([0, s]) for s in path[1:]],
    )  # fmt: skip


@pytest.mark.parametrize("proposal", ["twisted", "one-step", "blind"])
def test_rao_blackwell_equals_kalman_when_the_regime_has_no_effect(proposal):
    found = estimates(IdleRegime(), 3, particles=5, proposal=proposal)
    np.testing.assert_allclose(found, given_regimes([0] * 7), atol=1e-10)


@pytest.mark.parametrize("proposal", ["twisted", "one-step", "blind"])
def test_the_estimate_is_unbiased_with_few_particles_and_a_gaussian_regime(proposal):
    exact = joint_normal_log_density(
        Y, [0.5, 0], np.diag([2.0, 1]), np.diag([0.8, 0.7]), [np.diag([0.6, 0.81])] * 6, 0,
        np.array([[1, 0.4], [0.5, 1]]), np.zeros((2, 2)), [np.diag([0.3, 0.2])] * 6,
        np.zeros((6, 2)),
    )  # fmt: skip
    found = estimates(GaussianRegime(), 40_000, particles=6, proposal=proposal)
    centre, error = log_mean(found)
    assert abs(centre - exact) < 4 * error + 1e-7 < 0.1
    if proposal == "twisted":  # The stand-in is then the model itself, and the twist is optimal.
        assert found.std() < 1e-6


class Pushed(GaussianRegime):
    push: float = pmcmc.covariate()

    def transition(self, previous, regime):
        return pmcmc.Transition([[0.8]], [0.6 + self.push])

    def observation(self, regime):
        return super().observation(regime)._replace(offset=[self.push, 0])


@pytest.mark.parametrize("run", [pmcmc.rao_blackwell_filter, pmcmc.linearised_filter])
def test_the_twist_stays_optimal_with_covariates(run):
    push = np.array([0.0, 2, 0.5, 3, 1, 0.2])
    exact = joint_normal_log_density(
        Y, [0.5, 0], np.diag([2.0, 1]), np.diag([0.8, 0.7]),
        [np.diag([0.6 + x, 0.81]) for x in push], 0, np.array([[1, 0.4], [0.5, 1]]),
        np.zeros((2, 2)), [np.diag([0.3, 0.2])] * 6, np.c_[push, 0 * push],
    )  # fmt: skip
    found = jax.jit(run, static_argnums=3)(jax.random.key(0), Pushed(push=push), Y, 3)
    assert found.log_likelihood == pytest.approx(exact, abs=1e-5)


def test_the_estimate_is_unbiased_against_enumerating_a_markov_chain():
    def log_chance(path):
        chances = [0.3, *(0.8 if s else 0.1 for s in path[:-1])]
        return np.log([p if s else 1 - p for p, s in zip(chances, path, strict=True)]).sum()

    exact = logsumexp(
        [log_chance(path) + given_regimes(path) for path in itertools.product([0, 1], repeat=7)]
    )
    centre, error = log_mean(estimates(Switching(), 20_000, particles=8))
    assert abs(centre - exact) < 4 * error < 0.05

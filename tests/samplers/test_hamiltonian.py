"""A wrong guide and a noisy likelihood must still give the exact posterior, over two modes."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm

from pmcmc._support.arviz_bridge import mixing
from pmcmc.priors.families import from_parameters
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers import driver
from pmcmc.samplers.settings import Settings
from pmcmc.samplers.target import Target

SETTINGS = Settings(chains=2, draws=2500, tune=300, starts=24, sampler="hamiltonian")
PRIOR_SD, MODES = 3.0, [(0.7, -2.0, 0.3), (0.3, 2.5, 0.1)]


class Memory(dict):
    def load(self, name):
        return self.get(name, {})

    save = dict.__setitem__


def log_likelihood(values, shift=0.0, scale=1.0):
    parts = [np.log(w) + norm.logpdf(values["a"], m + shift * s, scale * s) for w, m, s in MODES]
    # The prior is divided out, so that the posterior of a is just that mixture.
    flat = -norm.logpdf(values["a"], 0, PRIOR_SD)
    return jnp.logaddexp(*parts) + flat + norm.logpdf(values["b"], 1 + shift / 2, scale / 2)


@pytest.fixture(scope="module")
def target():
    prior = from_parameters("normal", {"mean": 0.0, "sd": PRIOR_SD}, -np.inf, np.inf)
    return Target(
        ParameterSpace({"a": prior, "b": prior}),
        lambda key, values, *_: log_likelihood(values) + 0.4 * jax.random.normal(key) - 0.08,
        lambda _, values, __: log_likelihood(values, 0.8, 1.3),
        np.zeros(1),
        is_guide_smooth=True,
    )


@pytest.mark.parametrize(
    "changes", [{}, {"sampler": "pmmh"}, {"sampler": "delayed"}, {"batch": 16, "draws": 4000}]
)
def test_the_chains_have_the_exact_posterior(target, changes):
    result = driver.run(target, dataclasses.replace(SETTINGS, **changes))
    a, b = np.moveaxis(result.steps.position, -1, 0)
    precision = 4 + 1 / PRIOR_SD**2
    for draws, exact in (
        (1.0 * (a < 0), 0.7),
        ((a < 0) * (a + 2), 0),
        ((a > 0) * (a - 2.5) ** 2, 0.3 * 0.1**2),
        (b, 4 / precision),
        ((b - 4 / precision) ** 2, 1 / precision),
    ):
        assert draws.mean() == pytest.approx(exact, abs=4 * draws.std() / mixing(draws)[0] ** 0.5)
    assert mixing(1.0 * (a < 0))[0] > 100
    # A batch's many walkers now and then cross the valley, and the two then count as one mode.
    assert (result.mode == (a > 0)).all() or ("batch" in changes and not result.mode.any())


def test_a_lengthened_run_equals_an_unbroken_one_on_any_cores(target):
    short, store = dataclasses.replace(SETTINGS, draws=100, tune=20, starts=4), Memory()
    driver.run(target, dataclasses.replace(short, draws=50), store=store, cores=1)
    resumed, whole = driver.run(target, short, store=store), driver.run(target, short)
    np.testing.assert_array_equal(resumed.steps.position, whole.steps.position)


def test_trajectories_learn_the_period_in_which_the_guide_errs():
    """No tilt can mend a guide that is five times too sure of one of three observations."""

    def terms(values):
        return norm.logpdf(jnp.array([values["a"], values["b"], values["a"] + values["b"]]))

    prior = from_parameters("normal", {"mean": 0.0, "sd": 100.0}, -np.inf, np.inf)
    target = Target(
        ParameterSpace({"a": prior, "b": prior}),
        lambda key, values, *_: terms(values).sum() + 0.1 * jax.random.normal(key),
        lambda _, values, __: terms(values) * np.array([1, 1, 25]),
        np.zeros(3),
        is_guide_smooth=True,
    )
    settings, store = dataclasses.replace(SETTINGS, draws=500, starts=2), Memory()
    steps = driver.run(target, settings, store=store).steps
    stresses = store["warm-up"]["learnt.correction.stresses"]
    np.testing.assert_allclose(stresses[:, :3] - [0, 0, 1 / 25 - 1], 0, atol=0.2)
    squares = steps.position.sum(axis=2) ** 2
    error = squares.std() / mixing(squares)[0] ** 0.5
    assert squares.mean() == pytest.approx(2 / 3, abs=4 * error)

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracles import assert_mean, log_mean
from scipy import stats

import pmcmc
from pmcmc.priors.families import from_parameters
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers import driver
from pmcmc.samplers.settings import Settings
from pmcmc.samplers.target import Target

pytestmark = [pytest.mark.usefixtures("float64"), pytest.mark.slow]


def two_modes(key, p, data, particles=64):
    """A banana with 75% of the mass and a narrow ball with 25%, cut off at z < -1, with noise."""
    normal = jax.scipy.stats.norm.logpdf
    banana = normal(p["x"], 3, 0.7) + normal(p["y"], (p["x"] - 3) ** 2, 0.2) + jnp.log(0.75)
    ball = normal(p["x"], -4, 0.1) + normal(p["y"], -5, 0.1) + jnp.log(0.25)
    value = jnp.logaddexp(banana, ball) + normal(p["z"])
    # The noise differs between the modes, which biases any sampler that is not exact.
    sd = jnp.where(p["x"] > 0, 12.0, 2.0) / np.sqrt(particles)
    return jnp.where(p["z"] < -1, jnp.nan, value + sd * jax.random.normal(key) - sd**2 / 2)


BOX = ParameterSpace({name: from_parameters("uniform", {}, -15, 15) for name in "xyz"})
TWO_MODES = Target(BOX, two_modes, lambda key, p, data: two_modes(key, p, data, 10_000))


@pytest.fixture(scope="module")
def result():
    return driver.run(TWO_MODES, Settings(draws=15_000, starts=32))


def test_two_known_modes_get_their_weights(result):
    x = BOX.constrain(result.steps.position)["x"]
    assert_mean(x > 0, 0.75, 0.008)
    np.testing.assert_array_equal(result.mode, x < 0)
    assert result.mode_mass == pytest.approx([0.75, 0.25], abs=0.08)
    assert result.mode_climbs.sum(axis=0).min() >= 2


def test_tempering_finds_both_modes_and_the_marginal_likelihood():
    result = driver.run(TWO_MODES, Settings(sampler="smc", chains=8, draws=2000, particles=200))
    x = np.asarray(BOX.constrain(result.steps.position)["x"])
    shares, (estimate, error) = (x > 0).mean(axis=1), log_mean(result.log_evidence)
    assert abs(shares.mean() - 0.75) < 4 * shares.std(ddof=1) / np.sqrt(8) < 0.3
    assert abs(estimate - np.log(stats.norm.cdf(1) / 30**3)) < 4 * error < 0.5
    np.testing.assert_array_equal(result.mode, x < 0)


def test_the_curved_mode_has_its_tails(result):
    draws = BOX.constrain(result.steps.position)
    assert_mean(draws["x"] > 3 + 0.7 * stats.norm.ppf(0.98), 0.75 * 0.02, 0.003)
    assert_mean(draws["y"], 0.75 * 0.49 - 0.25 * 5, 0.1)


def test_impossible_proposals_are_rejected_and_counted(result):
    z = BOX.constrain(result.steps.position)["z"]
    impossible = np.isneginf(result.steps.candidate_log_density)
    assert impossible.any()
    assert not result.steps.accepted[impossible].any()
    assert z.min() >= -1
    assert_mean(z, stats.truncnorm(-1, np.inf).mean(), 0.02)


def test_the_current_estimate_is_carried_and_never_drawn_again(result):
    stayed = ~result.steps.accepted[:, 1:]
    assert stayed.any()
    assert not np.diff(result.steps.log_density, axis=1)[stayed].any()


def test_the_number_of_particles_follows_the_noise(result):
    """The banana's noise is 12 / sqrt(particles), and the aim is at most 0.9."""
    assert result.particles in (128, 256)


def test_the_seed_decides_the_draws_whatever_the_number_of_cores():
    def draws(seed, cores):
        settings = Settings(chains=3, draws=60, tune=100, starts=8, particles=500, seed=seed)
        return driver.run(TWO_MODES, settings, cores=cores).steps.position

    first = draws(1, cores=1)
    np.testing.assert_array_equal(first, draws(1, cores=3))
    assert not np.array_equal(first, draws(2, cores=3))
    assert not np.array_equal(first[0], first[2])


def test_a_likelihood_that_is_zero_everywhere_is_explained():
    def nothing(key, parameters, data, particles=1):
        return -jnp.inf

    with pytest.raises(pmcmc.InputError, match=r"zero at all of .* draws from the prior"):
        driver.run(Target(BOX, nothing, nothing), Settings(draws=10))

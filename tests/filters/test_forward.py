import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import Bernoulli, Categorical, Normal
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import pmcmc
from pmcmc.filters import forward

pytestmark = pytest.mark.usefixtures("float64")
VALUES = {"means": np.array([-0.4, 1.0]), "stays": np.array([0.7, 0.95]), "noise": 0.7}


@pytest.fixture(scope="module")
def study():
    return pmcmc.load("regimes", values=VALUES)


@pytest.fixture(scope="module")
def peer(study):
    return MarkovRegression(study.data["growth"].to_numpy(), 2).smooth([0.7, 0.05, -0.4, 1, 0.49])


def test_the_likelihood_and_the_chances_are_those_of_statsmodels(study, peer):
    found, states = pmcmc.loglik(study, repeats=2), pmcmc.states(study, progress=False)
    assert (found["mean"], found["sd"]) == pytest.approx((peer.llf, 0), abs=1e-9)
    for frame, chances in zip(
        states,
        (peer.filtered_marginal_probabilities, peer.smoothed_marginal_probabilities),
        strict=False,
    ):
        np.testing.assert_allclose(frame["P(phase=0)"]["mean"], chances[:, 0], atol=1e-10)
        np.testing.assert_allclose(frame["phase"]["mean"], chances[:, 1], atol=1e-10)
        np.testing.assert_array_equal(frame["phase"]["median"], chances[:, 1] > 0.5)


def test_drawn_paths_have_the_smoothed_chances_of_each_pair_of_periods(study, peer):
    model, data = study.build()
    paths = np.asarray(forward.draws(jax.random.key(0), model, data, 10_000)[1])
    both = np.mean((paths[1:] == 0) & (paths[:-1] == 1), axis=1)
    assert np.abs(both - peer.smoothed_joint_probabilities[0, 1, 1:]).max() < 4.5 * 0.5 / 100


class Absorbing(pmcmc.StateSpaceModel):
    """It starts in the first regime, and never returns to it."""

    chance: float

    def initial(self):
        return Categorical(jnp.array([1.0, 0.0]))

    def transition(self, state):
        return Bernoulli(jnp.where(state == 1, 1.0, self.chance))

    def observation(self, state):
        return Normal(100.0 * state, 1)


def test_certainties_gaps_and_far_data_leave_the_likelihood_and_its_gradient_exact():
    data = np.array([0, np.nan, 100, 0])
    run = jax.value_and_grad(lambda x: pmcmc.forward_filter(None, Absorbing(x), data)[0])
    # Either it switched in the second or third period, or it never did; one value is far off.
    total, slope = 0.8 * 0.2 + 0.8**2 * 0.2 + 0.8**4, 0.6 + 0.8 * 0.4 - 4 * 0.8**3
    assert run(0.2)[0] == pytest.approx(np.log(total) - 5000 - 1.5 * np.log(2 * np.pi))
    assert run(0.2)[1] == pytest.approx(slope / total)
    assert run(1.2)[0] == -np.inf

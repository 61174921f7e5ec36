"""A user's model in the linearised filter, against quadrature and the Kalman filter."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import Delta, MultivariateNormal, Normal, StudentT
from oracles import log_mean
from scipy import stats

import pmcmc
from pmcmc.filters import additive, choice, structure
from pmcmc.filters.extended_kalman import extended_kalman_states
from pmcmc.filters.state_draws import named_draws
from pmcmc.state_space.roles import first_point

pytestmark = pytest.mark.usefixtures("float64")

NAN = np.nan
Y = np.array([[NAN, 1.1], [0.3, 1.2], [1.5, NAN], [NAN, NAN], [0.1, 0.1], [0.2, -0.2]])
PUSH = np.array([0.5, -0.3, 0.8, 0.0, -1.0, 0.4])


class Floored(pmcmc.StateSpaceModel):
    """Its covariate moves both laws' means and scales."""

    push: float = pmcmc.covariate()

    def initial(self):
        return Normal(0.5, 1)

    def transition(self, state):
        return Normal((0.8 + self.push / 9) * state + self.push, 0.6 + self.push / 5)

    def observation(self, state):
        mean = jnp.array([jax.nn.softplus(3 * state) / 3, state + self.push])
        return Normal(mean, jnp.array([0.2, 0.5 + self.push / 5]))


class Marked(Floored):
    @first_point
    def above_the_floor(self):
        return 1.0


def on_a_grid():
    """Floored's log predictive densities, and its filtered and smoothed means."""
    x = np.linspace(-7, 7, 701)
    law, periods, log_density = stats.norm.pdf(x, 0.5) * 0.02, [], []
    for row, push in zip(Y, PUSH, strict=True):
        move = 0.02 * stats.norm.pdf(x[:, None], (0.8 + push / 9) * x + push, 0.6 + push / 5)
        means = np.column_stack([np.logaddexp(0, 3 * x) / 3, x + push])
        fit = np.exp(np.nansum(stats.norm.logpdf(row, means, [0.2, 0.5 + push / 5]), axis=1))
        law = move @ law * fit
        log_density.append(np.log(law.sum()))
        periods.append((law := law / law.sum(), move, fit))
    later, smoothed = np.ones_like(x), []
    for law, move, fit in periods[::-1]:
        smoothed.insert(0, law * later @ x / (law @ later))
        later = move.T @ (later * fit)
    return np.array(log_density), np.array([each[0] @ x for each in periods]), np.array(smoothed)


def repeated(function, count):
    return jax.jit(jax.vmap(function))(jax.random.split(jax.random.key(0), count))


@pytest.mark.slow
def test_the_estimate_is_unbiased_with_gaps_and_covariates():
    runs = repeated(lambda key: pmcmc.linearised_filter(key, Floored(push=PUSH), Y, 4)[0], 20_000)
    centre, error = log_mean(runs)
    assert abs(centre - on_a_grid()[0].sum()) < 4 * error < 0.02


@pytest.mark.slow
def test_filtered_and_smoothed_draws_have_the_means_found_by_quadrature():
    runs = repeated(lambda key: named_draws(key, Marked(push=PUSH), Y, 2000, 2000), 30)
    means = (each["state"].mean(axis=2) for each in runs[:2])
    for found, exact in zip((runs.log_density, *means), on_a_grid(), strict=True):
        error = found.std(axis=0) / np.sqrt(len(found))
        assert np.all(np.abs(found.mean(axis=0) - exact) < 4.5 * error)
        assert error.max() < 0.005


class SecondOrder(pmcmc.StateSpaceModel):
    """Its lagged state has no shock, its start is known, and its level dwarfs its noise."""

    shock: float

    def initial(self):
        return Delta(jnp.full(2, 1e7))

    def transition(self, state):
        mean = jnp.array([1.3 * state[0] - 0.3 * state[1], state[0]])
        return Normal(mean, jnp.array([self.shock, 0]))

    def observation(self, state):
        return Normal(jnp.array([state[0], (state[0] + state[1]) / 2]), 0.05)

    @first_point
    def anywhere(self):
        return [1e7, 1e7]


class LinearSecondOrder(pmcmc.LinearGaussianModel):
    def initial(self):
        return pmcmc.Initial([1e7, 1e7], [0, 0])

    def transition(self):
        return pmcmc.Transition([[1.3, -0.3], [1, 0]], [0.49, 0])

    def observation(self):
        return pmcmc.Observation([[1, 0], [0.5, 0.5]], [0.05**2] * 2)


@pytest.mark.slow
def test_a_singular_transition_gives_the_kalman_filters_answers_and_a_negative_scale_none():
    @jax.jit
    def run(shock):
        keys, model = jax.random.split(jax.random.key(0), 400), SecondOrder(shock)
        runs = jax.vmap(lambda key: pmcmc.linearised_filter(key, model, Y + 1e7, 32)[0])(keys)
        return runs, extended_kalman_states(None, model, Y + 1e7, 3)

    exact = jax.jit(pmcmc.kalman_smoother)(None, LinearSecondOrder(), Y + 1e7)
    (runs, states), (impossible, _) = run(0.7), run(-0.7)
    centre, error = log_mean(runs)
    assert abs(centre - exact.estimate.log_likelihood) < 4 * error < 0.05
    for found, expected in zip(states, (*exact.filtered, exact.estimate[2]), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)
    assert np.all(impossible == -np.inf)


def test_only_a_first_point_makes_it_the_default():
    blind, approximate = ["bootstrap", "laplace"], list(choice.APPROXIMATE)
    assert choice.allowed(Floored(push=PUSH)) == [*blind, "linearised", *approximate]
    assert choice.allowed(Marked(push=PUSH)) == ["linearised", *blind, *approximate]


@pytest.mark.parametrize(
    ("method", "law", "words"),
    [
        ("initial", lambda _: StudentT(4), "initial law is not Normal"),
        ("transition", lambda _, x: StudentT(4, x), "transition is not a Normal"),
        ("transition", lambda _, x: Normal(jnp.sin(x), 1), "mean is not linear"),
        ("transition", lambda _, x: Normal(x / 2 + jnp.sign(x), 1), "mean is not linear"),
        ("transition", lambda _, x: Normal(x, jnp.exp(x)), "transition's scale depends"),
        ("observation", lambda _, x: Normal(jnp.ones(2) * x, x**2), "observation's scale depends"),
        ("observation", lambda _, x: MultivariateNormal(x, jnp.eye(2)), "independent errors"),
        ("observation", lambda _, x: Normal(jnp.ones(2), 1), "does not depend on the state"),
        ("log_density", lambda _, x, y: -jnp.sum((y - x) ** 2), "log_density of its own"),
    ],
)
def test_a_model_of_another_form_is_refused_with_the_reason(method, law, words):
    model = type("Other", (Marked,), {method: law})(push=PUSH)
    assert "linearised" not in choice.allowed(model)
    assert not additive.is_preferred(model)
    with pytest.raises(pmcmc.InputError, match=words):
        pmcmc.linearised_filter(jax.random.key(0), model, Y)


@pytest.mark.parametrize(
    ("function", "degree"),
    [
        (lambda x: jnp.ones_like(x), 0),
        (lambda x: jnp.exp(jnp.ones((2, 2))) @ x / 3 - 1, 1),
        (lambda x: jnp.stack([x[1], x.mean()]).at[0].add(x[0]), 1),
        (lambda x: jnp.where(np.array([True, False]), x[::-1], jnp.roll(x, 1)), 1),
        (lambda x: jnp.where(x > 0, x + 1, x), 2),
        (lambda x: x.astype(int) * 1.0, 2),
        (lambda x: jnp.arange(3.0)[x.astype(int)], 2),
        (lambda x: x[0] * x[1], 2),
        (lambda x: 1 / x, 2),
        (jax.lax.stop_gradient, 2),
        (jax.nn.relu, 2),
    ],
)
def test_only_an_affine_function_passes_for_one(function, degree):
    assert structure.degrees(function, jnp.zeros(2)) == [degree]

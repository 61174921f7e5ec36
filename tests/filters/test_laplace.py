"""The filter that needs no proposal, against the Kalman filter and quadrature."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from linear_cases import Linear, in_statsmodels, random_case
from numpyro.distributions import Normal, Poisson, StudentT
from oracles import log_mean
from scipy import stats

import pmcmc
from pmcmc.studies import likelihood

pytestmark = pytest.mark.usefixtures("float64")


def repeated(run, model, data, particles=100):
    keys = jax.random.split(jax.random.key(0), 200)
    return np.asarray(jax.lax.map(lambda key: run(key, model, data, particles)[0], keys))


def test_it_is_unbiased_on_sharp_series_with_singular_shocks_and_gaps():
    values, _ = random_case(0, 6, 2, is_singular=True)
    values["errors"] = np.full(2, 0.02)
    data = pmcmc.simulate(pmcmc.load(Linear, data=np.eye(2), values=values), 30).to_numpy().copy()
    data[3, 1] = data[8] = np.nan
    estimate, error = log_mean(repeated(pmcmc.laplace_filter, Linear(**values), data, 1000))
    assert abs(estimate - in_statsmodels(values, data).loglike()) < 4 * error < 0.5


class Walk(pmcmc.StateSpaceModel):
    def initial(self):
        return Normal(0, 0.5)

    def transition(self, state):
        return Normal(0.9 * state, 0.3)


class Volatile(Walk):
    def observation(self, state):
        return Normal(0, jnp.exp(state / 2))


class Counted(Walk):
    def observation(self, state):
        return Poisson(1000 * jnp.exp(state))


class Curved(Walk):
    def observation(self, state):
        return StudentT(4, state + state**3, 0.01)


CASES = [
    (Volatile, [0.5, -1, 40, 2], lambda x, y: stats.norm.pdf(y, 0, np.exp(x / 2))),
    (Counted, [1200, 900, 9000, 7000], lambda x, y: stats.poisson.pmf(y, 1000 * np.exp(x))),
    (Curved, [0.3, -0.2, 1.1, 0.9], lambda x, y: stats.t.pdf(y, 4, x + x**3, 0.01)),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "data", "density"), CASES, ids=lambda x: getattr(x, "__name__", "")
)
def test_it_equals_quadrature_through_outliers_where_blind_particles_fail(model, data, density):
    grid, exact = np.linspace(-3, 7, 4001), 0.0
    chances, moves = (
        stats.norm.pdf(grid, 0, 0.5) / 400,
        stats.norm.pdf(grid[:, None], 0.9 * grid, 0.3) / 400,
    )
    for value in data:
        chances = moves @ chances * density(grid, value)
        exact, chances = exact + np.log(chances.sum()), chances / chances.sum()
    found, blind = (
        repeated(x, model(), np.array(data, float))
        for x in (pmcmc.laplace_filter, pmcmc.bootstrap_filter)
    )
    if model is Volatile:
        # That outlier is best explained by earlier shocks too, which no one-step proposal sees.
        assert 0 < exact - found.mean() < (exact - blind.mean()) / 4
    else:
        estimate, error = log_mean(found)
        assert abs(estimate - exact) < 4 * error < 0.5
    assert found.var() < blind.var() / 10


def test_it_is_the_default_only_where_the_data_are_sharp():
    studies = (pmcmc.load(x, data=[0.1, 0.2]) for x in (Curved, Volatile))
    assert [likelihood.choose(x).name for x in studies] == ["laplace", "bootstrap"]

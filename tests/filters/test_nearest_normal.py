"""The stand-in that steers particles, against quadrature and dense algebra."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import Normal
from oracles import log_mean
from scipy import stats

import pmcmc
from pmcmc.filters import nearest_normal
from pmcmc.state_space.matrices import cholesky, inverse_root

pytestmark = pytest.mark.usefixtures("float64")


def floored(state, sharpness):
    return np.logaddexp(0, sharpness * state) / sharpness


class Floored(pmcmc.StateSpaceModel):
    sharpness: float

    def initial(self):
        return Normal(1, 1)

    def transition(self, state):
        return Normal(0.98 * state, 0.3)

    def observation(self, state):
        return Normal(jax.nn.softplus(self.sharpness * state) / self.sharpness, 0.05)

    @pmcmc.first_point
    def above_the_floor(self):
        return 1.0


@pytest.mark.parametrize("sharpness", [4.0, 200.0])
def test_years_below_a_kink_have_the_likelihood_found_on_a_grid(sharpness):
    path = np.r_[np.linspace(1.5, -2, 15), np.full(30, -2), np.linspace(-2, 1.5, 15)]
    data = floored(path, sharpness) + np.random.default_rng(0).normal(0, 0.05, len(path))
    x, width = np.linspace(-10, 7, 1701, retstep=True)
    law, move = stats.norm.pdf(x, 1) * width, stats.norm.pdf(x[:, None], 0.98 * x, 0.3) * width
    for value in data:
        law = move @ law * stats.norm.pdf(value, floored(x, sharpness), 0.05)
    model = Floored(sharpness)
    run = jax.jit(jax.vmap(lambda key: pmcmc.linearised_filter(key, model, data, 64)[0]))
    centre, error = log_mean(run(jax.random.split(jax.random.key(0), 1000)))
    assert abs(centre - np.log(law.sum())) < 4 * error < 0.08


@pytest.mark.parametrize("size", [1, 4, 9])
def test_the_negative_part_is_that_of_the_eigenvalues(size):
    rng = np.random.default_rng(size)
    matrices = rng.normal(size=(50, size, size)) * 10.0 ** rng.integers(-8, 8, (50, 1, 1))
    values, vectors = np.linalg.eigh(matrices := matrices + matrices.mT)
    exact = vectors * np.minimum(values, 0)[:, None] @ vectors.mT
    found = jax.jit(jax.vmap(nearest_normal._negative_part))(matrices)
    np.testing.assert_allclose((found - exact) / np.abs(values).max(1)[:, None, None], 0, atol=1e-4)


def test_a_singular_root_is_undone_on_the_space_that_it_spans():
    spread = jnp.array([[1.0, 0], [2, 0], [1, 3]])
    root = cholesky(spread @ spread.T)
    np.testing.assert_allclose(root @ inverse_root(root) @ spread, spread, atol=1e-12)

import jax
import numpy as np
import pytest
from scipy import stats

from pmcmc.samplers import emulator, mixture, proposal

TWO = mixture.Mixture(
    np.array([0.3, 0.7]),
    np.array([[0.0, 1.0], [9.0, -2.0]]),
    np.array([[[1.0, 0.6], [0.6, 2.0]], [[0.2, 0.0], [0.0, 0.5]]]),
)


def test_the_density_equals_scipys():
    points = np.random.default_rng(0).normal(3, 4, (50, 2))
    parts = [
        w * stats.multivariate_t(m, s, mixture.DEGREES).pdf(points)
        for w, m, s in zip(*TWO, strict=True)
    ]
    np.testing.assert_allclose(TWO.log_density(points), np.log(sum(parts)))


def test_fitting_recovers_the_mixture_that_made_the_points():
    rng = np.random.default_rng(0)
    points = TWO.draw(rng, 40_000)
    fitted = mixture.grow(points, 8, rng)
    assert abs(np.mean(TWO.log_density(points) - fitted.log_density(points))) < 0.01
    modes = mixture.modes_of(fitted, points, np.ones(len(points)))
    assert np.sort(np.bincount(modes, fitted.weights)) == pytest.approx([0.3, 0.7], abs=0.01)


@pytest.mark.usefixtures("float64")
def test_the_walks_density_is_that_of_its_draws():
    """Between two components, where the choice of shape matters, importance weights average one."""
    network = emulator.untrained(np.zeros(2), np.eye(2), np.zeros(2), 0.0, np.random.default_rng(0))
    moves, origin = proposal.build(TWO, [network], 0.0, 0.7), np.array([5.5, -1.0])
    assert 0.2 < TWO.responsibilities(origin[None])[0, 0] < 0.8
    keys = jax.random.split(jax.random.key(0), 100_000)
    ends = jax.vmap(proposal.walk, (0, None, None))(keys, moves, origin)
    log_density = jax.vmap(proposal.log_walk_density, (None, None, 0))(moves, origin, ends)
    log_density -= np.log(2 * np.pi * 0.7**2)
    weights = np.exp(stats.multivariate_normal(origin, 0.2).logpdf(ends) - log_density)
    assert abs(weights.mean() - 1) < 4 * weights.std() / np.sqrt(len(keys)) < 0.02

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pmcmc.filters.resampling import lattice_points, random_lattices, systematic

pytestmark = pytest.mark.usefixtures("float64")

GRID = (np.arange(2000) + 0.5) / 2000
resample_all = jax.jit(jax.vmap(systematic, (0, None)))


@given(st.lists(st.just(0.0) | st.floats(1e-12, 1), min_size=9, max_size=9).filter(any))
def test_each_particle_gets_its_share_on_average_and_within_one(weights):
    weights = np.array(weights)
    counts = (np.asarray(resample_all(GRID, weights))[..., None] == np.arange(9)).sum(axis=1)
    share = 9 * weights / weights.sum()
    assert np.all(np.abs(counts - share) < 1 + 1e-9)
    assert not counts[:, weights == 0].any()
    np.testing.assert_allclose(counts.mean(axis=0), share, atol=2 / len(GRID))


def test_lattice_points_fill_every_stratum_and_are_each_uniform():
    lattices = random_lattices(jax.random.key(0), (5000, 1), 12)
    points = np.asarray(lattice_points(lattices, np.arange(12)))
    assert np.all(np.sort(np.floor(12 * points), axis=1) == np.arange(12))
    assert min(stats.kstest(column, "uniform").pvalue for column in points.T) > 0.001 / 12

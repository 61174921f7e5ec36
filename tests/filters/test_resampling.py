import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pmcmc.filters import passes
from pmcmc.filters.resampling import Resampling, lattice_points, random_lattices, systematic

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


@pytest.mark.parametrize("scheme", ["stratified", "residual", "multinomial"])
def test_every_scheme_gives_each_particle_its_share_on_average(scheme):
    rule = Resampling(scheme)
    keys = rule.randomness(jax.random.key(0), 4000)
    resample = jax.jit(jax.vmap(rule.ancestors, (0, None)))

    @given(st.lists(st.just(0.0) | st.floats(1e-12, 1), min_size=9, max_size=9).filter(any))
    def check(weights):
        share = 9 * np.array(weights) / sum(weights)
        counts = (np.asarray(resample(keys, np.array(weights)))[..., None] == np.arange(9)).sum(1)
        assert np.all(np.abs(counts.mean(axis=0) - share) <= 5 * np.sqrt(share / 4000) + 1e-3)
        assert not counts[:, share == 0].any()
        assert scheme != "residual" or np.all(counts >= np.floor(share - 1e-9))

    check()


@given(st.lists(st.integers(0, 4), min_size=6, max_size=6).filter(any))
def test_both_ways_of_filling_slots_equal_repetition(counts):
    ends, expected = np.cumsum(counts), np.repeat(np.arange(6), counts)
    padded = np.append(ends, 24).astype(np.uint32)
    for filled in (fill_in_turn(padded), fill_side_by_side(padded[:-1])):
        assert list(filled) == [*expected, *[6] * (24 - ends[-1])]


fill_in_turn = jax.jit(lambda ends: passes.owners(ends, 24))
fill_side_by_side = jax.jit(lambda starts: passes._side_by_side(starts, 24))


def test_stratified_resampling_equals_a_search_for_each_stratum():
    key, weights = jax.random.key(1), np.random.default_rng(0).gamma(0.3, size=500)
    points = (np.arange(500) + jax.random.uniform(key, (500,))) / 500
    expected = np.searchsorted(np.cumsum(weights), points * weights.sum())
    np.testing.assert_array_equal(Resampling("stratified").ancestors(key, weights), expected)


def test_weights_that_are_all_lost_still_give_particles_that_exist():
    for weights in (np.zeros(9), np.full(9, np.nan)):
        assert set(np.ravel(resample_all(GRID, weights))) <= set(range(9))

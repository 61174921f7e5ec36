import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from pmcmc.filters import normals
from pmcmc.filters.quantiles import normal_quantile

pytestmark = pytest.mark.usefixtures("float64")
WORDS = st.integers(0, 2**64 - 1)
from_words = jax.jit(normals.from_words)


@pytest.fixture(scope="module")
def draws():
    """Twenty million, by (period, particle), as a filter draws them."""
    with jax.enable_x64(True):
        seeds = normals.seeds(jax.random.key(0), 2000)
        return np.asarray(jax.jit(jax.vmap(lambda seed: normals.draw(seed, (10_000,))))(seeds))


def test_words_are_the_published_outputs_of_splitmix64():
    found = normals.words(np.uint64(1234567), np.arange(1, 4, dtype=np.uint64))
    assert list(found) == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@given(WORDS, WORDS)
def test_any_two_words_give_box_and_mullers_pair(first, second):
    radius = np.sqrt(-2 * np.log1p(-(first >> 12) / 2**52)) * (-1) ** (first % 2)
    angle = np.pi * ((second >> 12) / 2**52 - 0.5)
    found = from_words(*np.array([[first], [second]], np.uint64))[:, 0]
    np.testing.assert_allclose(found, radius * np.array([np.cos(angle), np.sin(angle)]), atol=1e-14)


def test_the_tails_reach_past_eight_standard_deviations():
    assert -8.5 < from_words(*np.array([[2**64 - 1], [2**63]], np.uint64))[0, 0] < -8.4


def test_draws_fill_a_thousand_equal_bins_evenly(draws):
    counts = np.bincount((1000 * special.ndtr(draws.ravel())).astype(int))
    assert 0.001 < stats.chisquare(counts).pvalue < 0.999


@pytest.mark.parametrize("level", [3, 4, 4.5, 5])
def test_each_tail_has_its_share(draws, level):
    for count in (np.sum(draws > level), np.sum(draws < -level)):
        assert stats.binomtest(count, draws.size, special.ndtr(-level)).pvalue > 0.001 / 8


@pytest.mark.parametrize(("axis", "lag"), [(0, 1), (1, 1), (1, 2), (1, 5000)])
def test_periods_neighbours_and_pairs_are_independent(draws, axis, lag):
    cells = (16 * special.ndtr(draws[:400])).astype(int).swapaxes(0, axis)
    # Each draw is in one pair at most, so that the counts are multinomial.
    first = np.flatnonzero(np.arange(len(cells)) // lag % 2 == 0)
    counts = np.bincount((16 * cells[first] + cells[first + lag]).ravel())
    assert stats.chisquare(counts).pvalue > 0.001 / 4


def test_a_periods_sum_is_as_variable_as_that_of_independent_draws(draws):
    assert stats.kstest(draws.sum(axis=1) / 100, "norm").pvalue > 0.001


def test_an_odd_count_has_no_repeats():
    assert len(np.unique(np.abs(normals.draw(np.uint64(3), (7, 3))))) == 21


def test_the_quantile_equals_scipys_from_the_centre_to_the_furthest_tail():
    small = np.geomspace(1e-300, 0.499, 5000)
    points = np.concatenate([small, 1 - small[small > 1e-16], np.linspace(0.001, 0.999, 999)])
    np.testing.assert_allclose(normal_quantile(points), special.ndtri(points), rtol=1e-14)

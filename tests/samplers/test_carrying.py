"""Old draws that are carried over to a shifted Normal, whose moments are known."""

import numpy as np
import pytest
from scipy import signal

from pmcmc._support.arviz_bridge import mixing
from pmcmc.samplers.carrying import carried

SHIFT, MEMORY = 0.7, 0.7


def carried_over(rng, noise):
    shocks = rng.normal(0, (1 - MEMORY**2) ** 0.5, (4, 1050))
    draws = signal.lfilter([1], [1, -MEMORY], shocks)[:, 50:]
    # An estimate that a chain holds is high by as much as a fresh one is low.
    old = -(draws**2) / 2 + rng.normal(noise**2 / 2, noise, draws.shape)
    new = -((draws - SHIFT) ** 2) / 2 + rng.normal(-(noise**2) / 2, noise, draws.shape)
    return carried(draws[..., None], old, new, 50, rng)


@pytest.mark.parametrize("noise", [0, 0.6])
def test_they_follow_the_new_posterior_and_their_ess_tells_their_error(noise):
    rng, repeats = np.random.default_rng(0), 150
    runs = [carried_over(rng, noise).position[..., 0] for _ in range(repeats)]
    errors = np.array([(x.mean() - SHIFT) * mixing(x)[0] ** 0.5 for x in runs])
    assert errors.mean() == pytest.approx(0, abs=4 / repeats**0.5)
    assert errors.std() == pytest.approx(1, abs=4 / (2 * repeats) ** 0.5)
    variances = np.array([x.var() for x in runs])
    assert variances.mean() == pytest.approx(1, abs=4 * variances.std() / repeats**0.5)


def test_even_weights_keep_every_draw_and_a_stay_is_no_move():
    points, zeros = np.repeat(np.arange(100.0), 2).reshape(2, 100, 1), np.zeros((2, 100))
    steps = carried(points, zeros, zeros - 3, 50, np.random.default_rng(0))
    np.testing.assert_array_equal(steps.position, points)
    assert (steps.accepted.mean(), steps.log_density.max()) == (0.5, -3)


def test_none_are_kept_if_a_chain_is_ruled_out_or_a_few_take_all_the_weight():
    rng, points = np.random.default_rng(0), np.arange(200.0).reshape(2, 100, 1)
    zeros = np.zeros((2, 100))
    assert carried(points, zeros, zeros + np.array([[0], [-np.inf]]), 50, rng) is None
    assert carried(points, zeros, points[..., 0], 50, rng) is None

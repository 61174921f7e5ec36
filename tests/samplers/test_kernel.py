"""Chains that start as exact draws from a Normal target must stay so, however poor the proposal."""

import jax
import numpy as np
import pytest
from blackjax.mcmc.random_walk import RWState
from scipy import stats

from pmcmc.samplers import gliding, hamiltonian, kernel, mixture, proposal
from pmcmc.samplers.anywhere import HostDice
from pmcmc.samplers.correction import Correction

CHAINS, STEPS = 20_000, 8
# Off centre, of unlike widths, bent and warped. The guide and its correction are both wrong too.
POOR = mixture.Mixture(
    np.array([0.7, 0.3]),
    np.array([[-0.5, 0.0], [1.0, 0.5]]),
    np.array([0.2 * np.eye(2), 1.5 * np.eye(2)]),
    np.tile([[0.0, 0, 0, 0, 0], [0.3, 0, 0, 0, 0]], (2, 1, 1)),
    np.array([[[0.0, 0.5], [1.0, -0.5]], [[-1.0, 0.0], [0.0, 2.0]]]),
)
KERNELS = [kernel.Pmmh(1), kernel.Pmmh(6), kernel.Pmmh(1, True), kernel.Pmmh(6, True)]


def log_normal(points):
    return stats.norm.logpdf(points).sum(axis=1)


@jax.jit
@jax.vmap
def glide(*item):
    return gliding.glide(lambda x: -((1.2 * x - 0.3) ** 2) / 2, *item)


def ask(role, *items, needed=True):
    if role == "glide":
        return jax.tree.map(np.asarray, glide(*items))
    return np.where(needed, log_normal(items[1] if role == "true" else 1.5 * items[1] - 1), 1e3)


def least_p_value(step):
    correction = Correction.flat(POOR)._replace(tilts=np.array([[0.5, 0.0], [-1.0, 0.3]]))
    correction.stresses[:, 0] = 0.4, -0.5
    moves, rng = proposal.build(POOR, correction, 1.0, 0.6), np.random.default_rng(0)
    starts = rng.normal(size=(CHAINS, 2))
    state = RWState(starts, log_normal(starts))
    with np.errstate(all="ignore"):
        for _ in range(STEPS):
            state, _ = step(ask, moves, state, HostDice(rng, CHAINS))
    assert np.mean(starts != state.position) > 0.8
    return min(stats.kstest(each, "norm").pvalue for each in state.position.T)


@pytest.mark.parametrize("step", KERNELS)
def test_the_target_is_left_as_it_is(step):
    assert least_p_value(step) > 0.001


@pytest.mark.parametrize("step", KERNELS)
def test_the_check_catches_a_hastings_ratio_that_is_left_out(step, monkeypatch):
    def without_it(*given, move=kernel.hop_or_jump):
        return move(*given)._replace(log_ratio=np.zeros(CHAINS))

    monkeypatch.setattr(kernel, "hop_or_jump", without_it)
    assert least_p_value(step) < 1e-6


@pytest.mark.usefixtures("float64")
def test_trajectories_in_warped_coordinates_leave_the_target_as_it_is(monkeypatch):
    assert least_p_value(hamiltonian.step) > 0.001

    def without_the_warp(*items, whole=glide):
        return whole(*items)._replace(log_stretch=np.zeros(CHAINS))

    monkeypatch.setitem(globals(), "glide", without_the_warp)
    assert least_p_value(hamiltonian.step) < 1e-6

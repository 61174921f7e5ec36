import jax
import numpy as np
import pytest
from scipy import stats

from pmcmc.samplers import bending, correction, mixture, proposal, warping
from pmcmc.samplers.anywhere import DeviceDice, HostDice
from pmcmc.samplers.target import key_data

TWO = mixture.Mixture(
    np.array([0.3, 0.7]),
    np.array([[0.0, 1.0], [9.0, -2.0]]),
    np.array([[[1.0, 0.6], [0.6, 2.0]], [[0.2, 0.0], [0.0, 0.5]]]),
    np.zeros((2, 2, 0)),
    np.zeros((2, 2, 2)),
)
# The second coordinate is shifted by the first one's square and cube.
BENT = TWO._replace(
    bends=np.tile([[0.0, 0, 0, 0, 0], [0.8, 0, 0, 0.1, 0]], (2, 1, 1)),
    warps=np.array([[[0.0, 1.0], [0.1, -0.05]], [[9.0, -2.0], [0.0, 0.02]]]),
)


def test_the_density_equals_scipys():
    points = np.random.default_rng(0).normal(3, 4, (50, 2))
    parts = [
        w * stats.multivariate_t(m, s, mixture.DEGREES).pdf(points)
        for w, m, s in zip(*TWO[:3], strict=True)
    ]
    np.testing.assert_allclose(TWO.log_density(points), np.log(sum(parts)))


def test_fitting_recovers_the_mixture_that_made_the_points():
    rng = np.random.default_rng(0)
    points = TWO.draw(rng, 40_000)
    fitted = mixture.grow(points, 8, rng)
    assert abs(np.mean(TWO.log_density(points) - fitted.log_density(points))) < 0.01
    modes = mixture.modes_of(fitted, points, np.ones(len(points)))
    assert np.sort(np.bincount(modes, fitted.weights)) == pytest.approx([0.3, 0.7], abs=0.01)


def assert_mean_of_one(weights):
    assert abs(weights.mean() - 1) < 4 * weights.std() / np.sqrt(len(weights)) < 0.05


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("is_compiled", [False, True])
def test_the_densities_of_bent_walks_and_jumps_are_those_of_their_draws(is_compiled):
    """Between two components, where the choice of shape matters, importance weights average one."""
    rng, count = np.random.default_rng(0), 100_000
    moves, line = proposal.build(BENT, None, 0.7), np.linspace([4, 8], [8, 0], 500)
    origin = line[np.abs(BENT.responsibilities(line)[:, 0] - 0.5).argmin()]
    assert 0.1 < BENT.responsibilities(origin[None])[0, 0] < 0.9

    def draw(moves, origins, keys):
        dice = DeviceDice(keys) if is_compiled else HostDice(rng, count)
        here = proposal.place(moves, origins)
        walks, jumps = proposal.draw_walks(dice, moves, here), proposal.draw_jumps(dice, moves)
        log_walk = proposal.log_walk_density(moves, here, proposal.place(moves, walks))
        return walks, log_walk, jumps, proposal.place(moves, jumps).log_jump

    given = moves, np.tile(origin, (count, 1)), key_data(rng, count)
    walks, log_walk, jumps, log_jump = map(
        np.asarray, (jax.jit(draw) if is_compiled else draw)(*given)
    )
    log_walk = log_walk - np.log(2 * np.pi * 0.7**2)
    assert_mean_of_one(np.exp(stats.multivariate_normal(origin, 0.05).logpdf(walks) - log_walk))
    assert_mean_of_one(np.exp(stats.multivariate_normal([0, 1.5], 0.5).logpdf(jumps) - log_jump))
    np.testing.assert_allclose(log_jump, BENT.log_jump_density(jumps))


def test_one_component_bends_to_fit_a_banana_and_stays_straight_on_a_normal():
    rng, weights = np.random.default_rng(0), np.full(4000, 1 / 4000)
    normal = rng.normal(size=(8000, 3))
    banana = normal * [1, 1, 0.2] + [0, 0, 0.5] * normal[:, :1] ** 2
    exact = stats.norm.logpdf(normal[4000:]).sum(axis=1).mean() - np.log(0.2)
    start = mixture.single(np.zeros(3), np.eye(3))
    bent = mixture.refit(
        start, banana[:4000], weights, 5, bending.choose(banana[:4000], weights, 4000)
    )
    # A warp comes first, and takes some of the skew that the bend would explain better.
    warped = mixture.follow(start, banana[:4000], weights, 1, 1.0, rng)
    straight = mixture.refit(start, banana[:4000], weights, 5)
    gaps = [exact - each.log_density(banana[4000:]).mean() for each in (bent, warped, straight)]
    assert gaps[0] < 0.25
    assert gaps[1] < 0.5 < 1 < gaps[2]
    assert not mixture.follow(start, normal[:4000], weights, 1, 1.0, rng).bends.any()


@pytest.mark.parametrize("can_curve", [False, True])
def test_points_beyond_a_cliff_leave_the_correction_as_it_is(can_curve):
    rng, slope = np.random.default_rng(0), np.array([0.3, -0.2])
    points = np.vstack([rng.normal(size=(400, 2)), [[9, 0], [0, 5]]])
    gaps = points @ slope + np.r_[0.05 * rng.normal(size=400), -300, -np.inf]
    found = correction.fit(TWO, points, gaps, can_curve)
    np.testing.assert_allclose(found.at(TWO, points[:20]), points[:20] @ slope, atol=0.03)


def test_a_warp_is_undone_and_has_the_slopes_of_its_differences():
    rng = np.random.default_rng(0)
    warps = rng.normal(size=(500, 2, 3)) * 10 ** rng.uniform(-2, 1, (500, 1, 3))
    points = 3 * rng.normal(size=(500, 3))
    moved, slopes = warping.warped(warps, points)
    np.testing.assert_allclose(warping.unwarped(warps, moved), [points, slopes], rtol=1e-9)
    ahead, behind = (warping.warped(warps, points + x)[0] for x in (1e-6, -1e-6))
    np.testing.assert_allclose((ahead - behind) / 2e-6, slopes, rtol=1e-5)


def test_a_warp_takes_out_the_skew_of_a_logarithm_and_leaves_a_normal_alone():
    rng = np.random.default_rng(0)
    points = np.c_[np.log(rng.exponential(size=2000)), rng.normal(size=2000)]
    warp = warping.fit(points, np.ones(2000), 2000)
    assert abs(stats.skew(warping.warped(warp, points)[0][:, 0])) < 0.2 < -stats.skew(points[:, 0])
    assert warp[1, 1] == 0

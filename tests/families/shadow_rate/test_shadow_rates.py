"""The two models' formulas against simulation, enumeration and the Gaussian affine model."""

import itertools
import re

import jax
import numpy as np
import pytest
import shadow_rate_cases as cases
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, stats
from shadow_rate_cases import DELTA, FORWARDS, RHO_Q, SIGMA, THREE_FACTORS, model_of

from pmcmc.families.shadow_rate.equations import deposit_regimes, expectations, futures
from pmcmc.families.shadow_rate.equations.model import Policy

pytestmark = pytest.mark.usefixtures("float64")
DEEP = np.array([1.0, -3.5, -1.0, -0.2])


def last_months_rates(model, state):
    def read(state):
        observation = model.in_period(-1).observation
        return observation(state).mean, jax.vmap(lambda x: observation(x).mean)(state[None])[0]

    one, of_many = jax.device_get(jax.jit(read)(state))
    np.testing.assert_allclose(one, of_many, atol=1e-9)
    return one


def yields_at(model, months, state, level, direction=0.0, has_spread=0.0):
    policy = Policy(*np.array([[level], [direction], [has_spread]]))
    return np.asarray(jax.jit(lambda x: model.yields(months, policy, x))(state[None]))[0]


def test_the_study_holds_table_3():
    found = jax.jit(lambda: model_of(cases.euro_study()).in_papers_terms())()
    expected = {f"mu_{i + 1}": x for i, x in enumerate(cases.MU)} | {"delta_0": DELTA}
    for name, matrix in (("rho", cases.RHO), ("sigma", SIGMA)):
        expected |= {f"{name}_{i + 1}{j + 1}": x for (i, j), x in np.ndenumerate(matrix) if x}
    expected |= {f"rho_q_{i + 1}": x for i, x in enumerate(RHO_Q)}
    assert found == pytest.approx(expected, abs=1e-5)


# The error grows with the shocks. It is Krippner's approximation, said to be within 10 basis points
# at ten years; that holds for shocks of the size found in US data, and not for those of Table 3.
@pytest.mark.parametrize(("size", "errors"), [(0.4, (0, 0.1)), (1.0, (0.1, 0.2))])
def test_wu_and_xias_curve_against_risk_neutral_simulation(size, errors):
    shocks = {n: size * x for n, x in cases.euro_study().values.items() if re.match(r"sigma_\d", n)}
    rng, count, model = np.random.default_rng(0), 50_000, model_of(cases.euro_study(values=shocks))
    factors, spread = np.tile(cases.papers_factors(DEEP), (count, 1)), np.full(count, DEEP[3])
    steps, direction, total, log_prices = np.full(count, 4), -np.ones(count, int), 0, [0.0]
    for _ in range(121):
        total = total + np.maximum(DELTA + factors.sum(axis=1), spread - 0.1 * steps) / 1200
        log_prices.append(np.log(np.mean(np.exp(-total))))
        shocks = np.vstack([half := rng.normal(size=(count // 2, 4)), -half])
        factors = RHO_Q * factors + size * shocks[:, :3] @ SIGMA.T
        spread = cases.RHO_SP * spread + cases.SIGMA_SP * shocks[:, 3]
        steps, direction = cases.next_regimes(rng, steps, direction)
    forwards = -1200 * np.diff(log_prices)
    gaps = np.abs(last_months_rates(model, DEEP) - forwards[FORWARDS])
    # The approximation is in the convexity, which is next to nothing for a year.
    assert gaps[:3].max() < 0.01
    yields = yields_at(model, (1, 24, 120), DEEP, -0.4, -1, 1)
    assert yields[:2] == pytest.approx([-0.6, forwards[:24].mean()], abs=0.01)
    assert errors[0] < abs(yields[2] - forwards[:120].mean()) < errors[1]


@pytest.mark.parametrize("bound", ["none", -200])
def test_wu_and_xias_curve_becomes_the_affine_one(bound):
    constant, slopes, log_prices = 0.0, np.zeros(3), [0.0]
    for _ in range(121):
        constant += slopes @ SIGMA @ SIGMA.T @ slopes / 2 - DELTA / 1200
        slopes = RHO_Q * slopes - 1 / 1200
        log_prices.append(constant + slopes @ cases.papers_factors(DEEP))
    forwards, model = -1200 * np.diff(log_prices), model_of(cases.euro_study(lower_bound=bound))
    assert last_months_rates(model, DEEP[:3]) == pytest.approx(forwards[FORWARDS], abs=1e-6)
    exact = [forwards[:n].mean() for n in (7, 50, 120)]
    assert yields_at(model, (7, 50, 120), DEEP[:3], -200) == pytest.approx(exact, abs=2e-4)


def test_regime_chances_equal_an_enumeration_of_paths():
    p, pi, months = 0.8, 0.6, (5, 0, 2)
    found = np.asarray(deposit_regimes.chances_ahead(p, pi, months))
    for (start, way), (column, n) in itertools.product(
        itertools.product((0, 1, 3, 9, 10), (1, -1)), enumerate(months)
    ):
        exact = np.zeros(11)
        for path in itertools.product(itertools.product((False, True), repeat=2), repeat=n):
            steps, direction, chance = start, way, 1.0
            for turns, moves in path:
                direction *= -1 if turns else 1
                steps = min(steps - direction, 10) if moves and steps else steps
                chance *= (1 - p if turns else p) * (1 - pi if moves else pi)
            exact[steps] += chance
        regime = deposit_regimes.regime_of(-0.1 * start, way)
        assert found[regime, column] == pytest.approx(exact, abs=1e-12)


def test_the_deposit_rates_path_has_the_papers_likelihood():
    # Of 59 steps one turns, and of the 31 months below zero four have a cut.
    exact = (
        58 * np.log(cases.P)
        + np.log(1 - cases.P)
        + 27 * np.log(cases.PI)
        + 4 * np.log(1 - cases.PI)
    )
    assert model_of(cases.euro_study()).log_covariate_density().sum() == pytest.approx(exact)


def test_kortelas_months_are_the_exact_steps_of_his_diffusion():
    model = model_of(cases.kortela_study(THREE_FACTORS))
    mu, kappa, _, sigma = cases.matrices(THREE_FACTORS)
    step, long_run = jax.jit(lambda: (model.dynamics(), model.long_run()))()
    for found, exact in zip(step[1:], cases.over(1 / 12, kappa, sigma), strict=True):
        np.testing.assert_allclose(found, exact, atol=1e-12)
    np.testing.assert_allclose(long_run.offset, np.linalg.solve(kappa, mu), atol=1e-9)
    stationary = linalg.solve_continuous_lyapunov(kappa, sigma @ sigma.T)
    np.testing.assert_allclose(long_run.covariance, stationary, atol=1e-9)


@pytest.mark.parametrize("state", [[3.0, -1.0, 0.0], [1.5, -3.5, -1.0], [2.0, -2.45, 3.0]])
def test_kortelas_yields_equal_quadrature_and_become_the_affine_ones(state):
    model, (_, _, neutral, sigma) = (
        model_of(cases.kortela_study(THREE_FACTORS)),
        cases.matrices(THREE_FACTORS),
    )
    # With the integral of the shadow rate as a fourth state, convexity is their covariance.
    kappa = np.block([[neutral, np.zeros((3, 1))], [-np.array([[1, 1, 0, 0]])]])
    rate = np.array([1, 1, 0, 0])

    def forward(years):
        matrix, covariance = cases.over(years, kappa, np.pad(sigma, (0, 1)))
        mean = rate @ matrix[:, :3] @ state - rate @ covariance[3] / 100
        sd = np.sqrt(rate @ covariance @ rate)
        z = (mean + 0.6) / sd
        return np.array([sd * (z * stats.norm.cdf(z) + stats.norm.pdf(z)) - 0.6, mean])

    exact = np.array([integrate.quad_vec(forward, 0, n, 1e-6)[0] / n for n in (0.25, 1, 3, 10)])
    assert last_months_rates(model, np.array(state)) == pytest.approx(exact[:, 0], abs=5e-4)
    lifted = yields_at(model, (3, 12, 36, 120), np.array(state), -200)
    assert lifted == pytest.approx(exact[:, 1], abs=1e-4)


def test_kortelas_yields_are_within_ten_basis_points_of_blacks():
    rng, count, (_, _, neutral, sigma) = (
        np.random.default_rng(0),
        40_000,
        cases.matrices(THREE_FACTORS),
    )
    matrix, covariance = cases.over(1 / 48, neutral, sigma)
    states, total, black = np.tile(DEEP[:3], (count, 1)), 0.6 / 9600, {}
    for step in range(481):
        rate = np.maximum(states[:, 0] + states[:, 1], -0.6) / 4800
        black[step / 4] = -np.log(np.mean(np.exp(-total - rate / 2))) * 4800 / max(step, 1)
        total = total + rate
        shocks = rng.normal(size=(count // 2, 3)) @ np.linalg.cholesky(covariance).T
        states = states @ matrix.T + np.vstack([shocks, -shocks])
    found = last_months_rates(model_of(cases.kortela_study(THREE_FACTORS)), DEEP[:3])
    gaps = np.abs(found - [black[n] for n in (3, 12, 36, 120)])
    assert (gaps < [0.005, 0.005, 0.02, 0.1]).all()


def test_yields_stay_above_the_bound_and_the_shadow_yield_and_rise_with_the_bound():
    model, months = model_of(cases.kortela_study(THREE_FACTORS)), (1, 24, 360)
    levels = lambda bound: Policy(bound + np.array([-500, 0, 0.1]), np.zeros(3), np.zeros(3))  # noqa: E731
    price = jax.jit(lambda x, bound: model.yields(months, levels(bound), jax.numpy.tile(x, (3, 1))))

    @given(st.lists(st.floats(-15, 15), min_size=3, max_size=3), st.floats(-2, 1))
    def check(state, bound):
        shadow, bounded, higher = np.asarray(price(np.array(state), bound))
        assert (bounded >= np.maximum(shadow, bound) - 1e-9).all()
        assert ((higher >= bounded - 1e-9) & (higher <= bounded + 0.1 + 1e-9)).all()

    check()


def test_expectations_in_closed_form_equal_the_means_of_simulated_futures():
    model, count = model_of(cases.euro_study()), 20_000
    path = np.tile(DEEP, (60, 1))

    @jax.jit
    def both():
        starts = np.tile(DEEP, (count, 1))
        today = Policy(*(x[-1] for x in model.policy))
        rates = futures.simulate(jax.random.key(0), model, starts, today, None, (1, 3, 4), 23)[0]
        later = expectations.observed_later(model, 12, path, np.zeros((60, 4, 4)))
        return rates, expectations.average_short_rate(model, (24,), path)[-1, 0], later[-1, 0]

    rates, average, forward = jax.device_get(both())
    for draws, exact in (
        (rates[..., 0].mean(axis=0), average),
        (4 * rates[12, :, 2] - 3 * rates[12, :, 1], forward),
    ):
        assert draws.mean() == pytest.approx(exact, abs=4 * draws.std() / count**0.5)


def test_the_wait_for_lift_off_equals_a_plain_simulation():
    rng, (_, _, neutral, sigma) = np.random.default_rng(0), cases.matrices(THREE_FACTORS)
    matrix, covariance = cases.over(1 / 12, neutral, sigma)
    states, run, wait = np.tile(DEEP[:3], (20_000, 1)), 0, np.full(20_000, 180)
    for month in range(185):
        run = np.where(states[:, 0] + states[:, 1] > 0, run + 1, 0)
        wait = np.where(run == 6, np.minimum(wait, month - 5), wait)
        states = rng.multivariate_normal(np.zeros(3), covariance, 20_000) + states @ matrix.T
    model, starts = model_of(cases.kortela_study(THREE_FACTORS)), np.array([DEEP[:3], [5.0, 0, 0]])
    found = jax.jit(
        lambda: expectations.median_wait(
            jax.random.key(0), model, starts, np.zeros(2), 6, 180, 20_000
        )
    )()
    # Four standard errors of the gap between two medians, as quantiles.
    low, high = np.quantile(wait, [0.48, 0.52])
    assert low <= found[0] <= high
    assert found[1] == 0


@pytest.mark.parametrize("half_width", [1e-5, 0.6])
def test_yields_under_an_uncertain_bound_average_those_under_known_ones(half_width):
    values = THREE_FACTORS | {"bound": -0.4, "bound_half_width": half_width}
    model = model_of(cases.kortela_study(values, lower_bound="uncertain"))
    known, state = model_of(cases.kortela_study(THREE_FACTORS)), np.array([1.0, -1.5, -1.0])
    bounds = -0.4 + half_width * (np.arange(2000) + 0.5 - 1000) / 1000
    policy, states = Policy(bounds, 0 * bounds, 0 * bounds), np.tile(state, (2000, 1))
    exact = jax.jit(lambda: known.yields((3, 12, 36, 120), policy, states))().mean(axis=0)
    np.testing.assert_allclose(last_months_rates(model, state), exact, atol=1e-6)
    last = model.in_period(-1)
    read = lambda x: last.observed_curve.read(last.floor, x)  # noqa: E731
    np.testing.assert_allclose(*jax.jit(jax.jacfwd(read, has_aux=True))(state), atol=1e-9)

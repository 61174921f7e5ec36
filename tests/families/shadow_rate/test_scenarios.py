"""Second-order pricing and scenarios, against simulation and closed forms."""

import jax
import numpy as np
import pandas as pd
import pytest
import shadow_rate_cases as cases
from shadow_rate_cases import THREE_FACTORS, TWO_FACTORS

import pmcmc
from pmcmc import plots
from pmcmc.families.shadow_rate import exhibits, scenarios
from pmcmc.families.shadow_rate.equations import futures

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DEEP = {"level": 2.0, "slope": -4.5, "curvature": -1.0}
COUNT = 20_000


@pytest.mark.parametrize(
    ("make", "first_orders_miss"),
    [
        (lambda **more: cases.euro_study(lower_bound=0, **more), 0.1),
        pytest.param(
            lambda **more: cases.kortela_study(THREE_FACTORS, **more),
            0.005,
            marks=pytest.mark.lengthy,
        ),
    ],
)
def test_second_order_yields_are_within_two_basis_points_of_blacks(make, first_orders_miss):
    months = [3, 24, 60, 120]
    found = pmcmc.price(make(pricing="second-order"), DEEP, months=months, black_paths=200_000)
    assert found.black_error.max() < 0.002
    assert (found.bounded - found.black).abs().max() < 0.02
    first = pmcmc.price(make(), DEEP, months=months)
    assert found.black[120] - first.bounded[120] > first_orders_miss
    free = pmcmc.price(
        make(pricing="second-order"), DEEP, months=months, bound=-99, black_paths=9999
    )
    np.testing.assert_allclose(free.bounded, first.shadow, atol=1e-9)
    assert ((free.black - free.shadow).abs() < 4 * free.black_error + 1e-4).all()


def free_paths(starts, months):
    """By (month, path, factor), in plain NumPy."""
    drift, kappa, _, sigma = cases.matrices(TWO_FACTORS)
    (matrix, covariance), theta = cases.over(1 / 12, kappa, sigma), np.linalg.solve(kappa, drift)
    path, rng = [starts], np.random.default_rng(1)
    for _ in range(months):
        shocks = rng.multivariate_normal([0, 0], covariance, len(starts))
        path.append(theta + (path[-1] - theta) @ matrix.T + shocks)
    return np.array(path)


def given_the_path(study, starts, rates, months):
    today = scenarios.today(study, study.values, None)
    path = scenarios.path(study, today, pd.Series(rates), months)
    run = jax.jit(futures.simulate, static_argnums=(5, 6))
    return run(jax.random.key(1), cases.model_of(study), starts, today, path, (120,), months)


@pytest.mark.usefixtures("float64")
def test_a_conditional_forecast_equals_the_closed_form_without_a_bound():
    study, rates = cases.kortela_study(lower_bound="none"), {2: 1.0, 6: 1.8}
    mean, spread = np.array([3.0, -2.0]), np.diag([0.01, 0.02])
    starts = np.random.default_rng(0).multivariate_normal(mean, spread, COUNT)
    found = given_the_path(study, starts, rates, 9)
    np.testing.assert_allclose(found.rates[np.array([2, 6]), :, 1].T, [[1.0, 1.8]] * COUNT)
    drift, kappa, _, sigma = cases.matrices(TWO_FACTORS)
    (matrix, shocks), theta = cases.over(1 / 12, kappa, sigma), np.linalg.solve(kappa, drift)
    powers = [np.linalg.matrix_power(matrix, n) for n in range(10)]
    effects = np.block([[powers[t - s] * (s <= t) for s in range(10)] for t in range(10)])
    covariance = effects @ (np.kron(np.diag([0] + [1] * 9), shocks) + np.pad(spread, (0, 18)))
    covariance = covariance @ effects.T
    means = np.concatenate([theta + power @ (mean - theta) for power in powers])
    seen = np.kron(np.eye(10)[list(rates)], [1, 1])
    gain = covariance @ seen.T @ np.linalg.inv(seen @ covariance @ seen.T)
    means, covariance = (
        means + gain @ ([1.0, 1.8] - seen @ means),
        covariance - gain @ seen @ covariance,
    )
    model = cases.model_of(study)
    curve = model.curve(*model.yield_rule((120,)))
    loadings = np.kron(np.eye(10), curve.weights @ curve.loadings)
    sd, error = np.sqrt(np.diag(loadings @ covariance @ loadings.T)), 4 / found.effective**0.5
    misses = found.rates[..., 0].mean(axis=1) - curve.shadow(np.zeros(2)) - loadings @ means
    assert (np.abs(misses) < error * sd).all()
    np.testing.assert_allclose(found.rates[..., 0].std(axis=1), sd, rtol=error)


@pytest.mark.usefixtures("float64")
def test_months_at_the_bound_equal_free_paths_that_happen_to_stay_there():
    starts = np.random.default_rng(0).normal([2, -2.2], 0.2, (10 * COUNT, 2))
    shadow = free_paths(starts, 12).sum(axis=2)
    kept = shadow[:, (shadow[[1, 2, 3, 8]] <= 0).all(axis=0)]
    rates = dict.fromkeys([1, 2, 3, 8], -0.1)
    found = given_the_path(cases.kortela_study(lower_bound=0), starts[:COUNT], rates, 12)
    assert found.at_bound[np.array(list(rates))].all()
    error = 4 * kept.std(axis=1) * (1 / kept.shape[1] + 1 / found.effective) ** 0.5
    assert (np.abs(found.rates[..., 1].mean(axis=1) - kept.mean(axis=1)) < error).all()
    assert (np.abs(found.rates[..., 1].std(axis=1) - kept.std(axis=1)) < error).all()


@pytest.fixture(scope="module")
def history():
    data = cases.flat(["y3m", "y1y", "y3y", "y10y"], "2000-01", "2001-12") * [0.8, 0.9, 1.2, 1.8]
    return pmcmc.analyse(cases.kortela_study(data=data, lower_bound=0), particles=500)


def test_a_new_bound_moves_yields_from_today_and_leaves_the_shadow_rate_alone(history):
    asked = {"months": [3, 24, 120], "horizon": 12, "paths": 2000}
    old, new = (pmcmc.forecast(history, bound=x, **asked) for x in (None, 0.7))
    pd.testing.assert_frame_equal(old.shadow_rate, new.shadow_rate)
    assert new.yields[3].lower.min() >= 0.7 > old.yields[3].lower.min()
    assert new.yields[24]["mean"].iloc[0] > old.yields[24]["mean"].iloc[0]
    chances = old.lift_off
    assert chances.reached.is_monotonic_increasing
    assert chances.reached.iloc[-1] > chances.at_bound.max() > 0
    axes = plots.forecast(old)
    assert len(axes) == 3
    assert {"fitted history", "30% band", "60% band", "90% band"} < set(
        axes[0].get_legend_handles_labels()[1]
    )


def test_a_step_that_the_bound_cannot_take_gets_no_empty_panel(history):
    levels = [["cut", "first rise"], ["myopic"], ["estimate"]]
    columns = pd.MultiIndex.from_product(levels, names=["change", "agents", "statistic"])
    frame = pd.DataFrame([[-0.01, np.nan], [-0.03, np.nan]], [12, 120], columns)
    (exhibit,) = (x for x in exhibits.exhibits(history) if x.name == "bound_effect")
    assert [len(panel.lines) for panel in exhibit.draw(frame)] == [1]


def test_lift_off_is_told_only_at_the_bound(history):
    view = history.study.family.forecast_view
    asked = {"months": [3, 24, 120], "horizon": 12, "paths": 2000}
    above, at = (view(pmcmc.forecast(history, bound=x, **asked), 0.9).words() for x in (None, 2))
    assert ("Lift-off" in above, "Lift-off" in at, "reaching" in above) == (False, True, True)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"given": {"policy_rate": [1], "y1y": [1]}}, "y1y cannot go with policy_rate"),
        ({"given": {"policy": [1]}}, 'Did you mean "policy_rate"'),
        ({"bound": np.nan}, "bound is"),
    ],
)
def test_a_scenario_that_cannot_be_is_refused(history, more, message):
    with pytest.raises(pmcmc.InputError, match=message):
        pmcmc.forecast(history, **more)

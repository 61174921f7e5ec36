"""Surveys, other frequencies and any path of the deposit rate."""

import jax
import numpy as np
import pandas as pd
import pytest
import shadow_rate_cases as cases
from hypothesis import given
from hypothesis import strategies as st
from shadow_rate_cases import TWO_FACTORS

import pmcmc
from pmcmc.data import windows
from pmcmc.data.settings import DataSection
from pmcmc.families.shadow_rate.equations import deposit_regimes, surveys
from pmcmc.families.shadow_rate.equations.autoregression import Autoregression
from pmcmc.studies import newer_data, trace

pytestmark = pytest.mark.usefixtures("float64")
YIELDS = ["y3m", "y1y", "y3y", "y10y"]


@pytest.mark.parametrize("months", [0.23, 3])
def test_a_step_of_any_length_is_that_of_the_diffusion(months):
    drift, kappa, _, sigma = cases.matrices(cases.THREE_FACTORS)

    def exact(months):
        matrix, covariance = cases.over(months / 12, kappa, sigma)
        return (np.eye(3) - matrix) @ np.linalg.solve(kappa, drift), matrix, covariance

    found = Autoregression(*exact(1)).over(months)
    for ours, theirs in zip(found, exact(months), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.slow
def test_quarterly_data_have_the_likelihood_of_months_with_gaps():
    data = cases.flat(YIELDS, "2000-01", "2003-12").cumsum() / 20 + [0, 0.1, 0.3, 0.6]
    studies = [
        cases.kortela_study(data=data[2::3], lower_bound=0, **more)
        for more in ({}, {"quarterly": "last-month"})
    ]
    assert [len(x.data) for x in studies] == [16, 46]
    own, gapped = (pmcmc.loglik(x, filter="iterated")["mean"] for x in studies)
    assert own == pytest.approx(gapped, abs=1e-7)


def test_weekly_data_keep_their_weeks_only_if_asked_and_are_stored_as_they_are(tmp_path):
    days = pd.date_range("2019-01-02", periods=30, freq="7D")
    data = pd.DataFrame(1 + np.arange(120).reshape(30, 4) / 100, days, YIELDS)
    assert "--frequency weekly" in " ".join(cases.kortela_study(data=data, lower_bound=0).notes)
    more = {"frequency": "weekly", "end": "2019-06", "missing": "2019-03-06", "lower_bound": 0}
    study = cases.kortela_study(data=data, **more)
    assert study.period == "2019-01-04 to 2019-06-28 (26 weeks)"
    assert list(np.flatnonzero(study.data.y1y.isna())) == [9]
    stored = trace.data_groups(study)["observed_data"]["date"]
    again = pd.DatetimeIndex(stored.to_numpy()).to_period(stored.attrs["frequency"])
    assert again.equals(study.data.index)


@given(st.integers(1950, 2050), st.integers(1, 12))
def test_a_month_has_the_weeks_that_end_in_it(year, month):
    first, last = (windows.limit(f"{year}-{month:02}", "", x, "W-FRI") for x in (1, 12))
    assert [x.end_time.month == month for x in (first - 1, first, last, last + 1)] == [0, 1, 1, 0]


@pytest.fixture
def survey_workbook(tmp_path):
    quarters = {"YEAR": np.repeat([2000, 2001], 4), "QUARTER": [1, 2, 3, 4] * 2}
    sheets = {
        "CPI": {"CPI1": 2.0, "CPI10": 2.5},
        "TBILL": {f"TBILL{n}": float(n) for n in range(1, 7)} | {"TBILLA": 9.0},
        "BILL10": {"BILL10": [4.0, "#N/A", "#N/A", "#N/A"] * 2},
        "TBOND": {"TBOND1": 6.0, "TBOND2": 6.0},
    }
    with pd.ExcelWriter(path := tmp_path / "meanLevel.xlsx") as book:
        for name, columns in sheets.items():
            pd.DataFrame(quarters | columns).to_excel(book, sheet_name=name, index=False)
    return path


def test_the_surveys_workbook_is_read_as_published(survey_workbook):
    yields = cases.flat(YIELDS, "2000-01", "2000-12")
    study = cases.kortela_study(data=[yields, survey_workbook], lower_bound=0, missing="2000-11")
    assert study.observed == [*YIELDS, *surveys.SPANS]
    assert list(study.data.survey_1q.dropna().index.month) == [2, 5, 8]
    # A discount of 3% on 91 days of 360.
    assert study.data.survey_1q["2000-02"] == pytest.approx(
        -365 / 0.91 * np.log(1 - 0.03 * 91 / 360)
    )
    assert study.data.survey_10y.count() == 1
    assert "error_survey_10y" in study.priors
    with pytest.raises(pmcmc.InputError, match="surveys alone"):
        cases.kortela_study(data=survey_workbook)
    with pytest.raises(pmcmc.InputError, match="Mean_TBILL_Level"):
        cases.kortela_study(
            data=[yields, pd.read_excel(survey_workbook, "TBOND", engine="calamine")]
        )


def test_a_survey_is_the_mean_of_simulated_three_month_yields():
    data = cases.flat([*YIELDS, *surveys.SPANS], "2000-01", "2000-03")
    model = cases.model_of(cases.kortela_study(data=data, lower_bound=0))
    state, count, rng = np.array([2.0, -2.5]), 4000, np.random.default_rng(0)
    drift, kappa, _, sigma = cases.matrices(TWO_FACTORS)
    matrix, covariance = cases.over(1 / 12, kappa, sigma)
    theta, path = np.linalg.solve(kappa, drift), [np.tile(state, (count, 1))]
    for _ in range(120):
        shocks = rng.multivariate_normal([0, 0], covariance, count)
        path.append(theta + (path[-1] - theta) @ matrix.T + shocks)
    now = model.in_period(0)
    bills = jax.jit(jax.vmap(lambda x: now.observation(x).mean[0]))(np.concatenate(path))
    bills = np.reshape(np.asarray(bills), (121, count))
    draws = [*bills[3:13:3], np.trapezoid(bills, axis=0) / 120]
    for found, each in zip(jax.jit(lambda: now.observation(state).mean)()[4:], draws, strict=True):
        # The bill's middle forward rate stands in for their average, to a basis point.
        assert found == pytest.approx(each.mean(), abs=0.01 + 4 * each.std() / count**0.5)


@given(st.floats(-3, 0), st.sampled_from([-1, 1]))
def test_the_regimes_grid_passes_through_any_level(level, direction):
    levels = np.asarray(deposit_regimes.levels_through(np.array(level)))
    regime = int(deposit_regimes.regime_of(level, direction))
    assert levels[regime % len(levels)] == pytest.approx(level, abs=1e-12)
    assert levels.max() <= 0


def test_the_deposit_rate_may_leap_and_leave_the_bound():
    study = cases.euro_study(data=cases.flat(["f3m", "f6m", "f12m", "f24m"], "2022-05", "2027-01"))
    model = cases.model_of(study)
    assert list(model.level[:5]) == [-0.5, -0.5, 0, 0, 0]
    assert list(model.has_spread[:5]) == [1, 1, 1, 1, 0]
    turn_and_move = np.log((1 - cases.P) * (1 - cases.PI))
    np.testing.assert_allclose(model.log_covariate_density()[2:4], [turn_and_move, np.log(cases.P)])


def test_newer_rows_continue_a_running_minimum():
    data = cases.flat(YIELDS, "2000-01", "2000-08").cumsum() / 4 - 1
    whole, early = (
        cases.kortela_study(data=x, lower_bound="running-minimum") for x in (data, data[:6])
    )
    joined = newer_data.study_with(early, data[6:], DataSection())
    pd.testing.assert_frame_equal(joined.data, whole.data)

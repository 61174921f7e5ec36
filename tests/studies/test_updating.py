"""Updates and real-time history of a local level, against fresh fits and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pmcmc
from pmcmc.analysis import accuracy
from pmcmc.data.settings import DataSection
from pmcmc.samplers.rewarming import news
from pmcmc.studies import checkpoint, newer_data
from pmcmc.studies.record import record_of

RNG = np.random.default_rng(5)
MONTHS = pd.period_range("2010-01", periods=100, freq="M", name="date")
DATA = pd.DataFrame(
    {"flow": 900 + RNG.normal(0, 50, 100).cumsum() + RNG.normal(0, 90, 100)}, MONTHS
)
QUIET = {"progress": False}


def study(data):
    return pmcmc.load("local-level", data=data)


def peer(data, shock, noise):
    model = sm.tsa.UnobservedComponents(data.flow.to_numpy(), "llevel")
    model.ssm.initialize_known(np.zeros(1), np.eye(1) * (1e8 + shock**2))
    model.loglikelihood_burn = 0
    return model.smooth([noise**2, shock**2])


@pytest.fixture(scope="module")
def maximum(tmp_path_factory):
    pmcmc.mle(study(DATA[:94]), out=(folder := tmp_path_factory.mktemp("old") / "run"), **QUIET)
    return folder


@pytest.fixture(scope="module")
def fresh():
    return pmcmc.mle(study(DATA), **QUIET)


def test_an_updated_maximum_is_the_fresh_one_and_its_revisions_are_the_smoothers(
    maximum, fresh, run_command, tmp_path
):
    before = {x: x.read_bytes() for x in maximum.iterdir() if x.is_file()}
    DATA[94:].to_csv(tmp_path / "new.csv")
    command = "update", maximum, "--data", tmp_path / "new.csv", "--out"
    code, out, err = run_command(*command, tmp_path / "new")
    assert (code, "2018-04, filtered" in out, "search" in out) == (0, True, True), err
    assert run_command(*command, maximum, "--overwrite")[0] == 2
    assert before == {x: x.read_bytes() for x in before}
    old, new = (pmcmc.table(pmcmc.open_run(x)) for x in (maximum, tmp_path / "new"))
    pd.testing.assert_frame_equal(new, pmcmc.table(fresh), rtol=2e-3)
    found = pmcmc.revisions(maximum, tmp_path / "new", **QUIET)["level"]
    first, between, last = (
        peer(data, **table.estimate).smoothed_state[0, :94]
        for data, table in ((DATA[:94], old), (DATA, old), (DATA, new))
    )
    expected = np.column_stack([first, last, between - first, last - between])
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_large_news_is_told_and_fitted_afresh(maximum, capsys):
    wild = DATA + np.r_[np.zeros(94), np.tile([450, -450], 3)][:, None]
    found = pmcmc.update(maximum, wild)
    assert "too much news, so this fits afresh" in capsys.readouterr().err
    assert not record_of(found).searched


@pytest.fixture(scope="module")
def posterior(tmp_path_factory):
    pmcmc.sample(study(DATA[:88]), out=(folder := tmp_path_factory.mktemp("old") / "run"), **QUIET)
    return folder


@pytest.mark.parametrize("has_checkpoint", [True, False])
def test_an_updated_posterior_has_the_moments_that_quadrature_gives(
    posterior, has_checkpoint, tmp_path
):
    trace = pmcmc.open_run(posterior)
    old = posterior if has_checkpoint else trace
    revised = DATA + 30.0 * (np.arange(100) == 80)[:, None]
    new = pmcmc.update(old, revised, out=tmp_path / "new", **QUIET)
    assert record_of(new).searched == record_of(trace).period
    first = new["posterior"]["noise"].to_numpy()[:, :50]
    assert np.isin(first, trace["posterior"]["noise"]).mean() > 0.5
    assert (checkpoint.last_warm_up(tmp_path / "new").drift > 0) == has_checkpoint
    grid, priors = np.linspace(2, 200, 34), study(DATA).priors
    heights = np.array([[peer(revised, x, y).llf for y in grid] for x in grid])
    levels = np.linspace(0, 1, 100_001)[1:-1]
    masses = (np.interp(grid, priors[x].quantile(levels), levels) for x in ("shock", "noise"))
    log_priors = [np.log(np.gradient(x) + 1e-300) for x in masses]
    weights = np.exp(heights - heights.max() + log_priors[0][:, None] + log_priors[1])
    table = pmcmc.table(new)
    for axis, name in enumerate(["noise", "shock"]):
        draws = new["posterior"][name].to_numpy()
        error = draws.std() / table.ess_bulk[name] ** 0.5
        exact = np.average(grid, weights=weights.sum(axis))
        assert draws.mean() == pytest.approx(exact, abs=4 * error)
    again = pmcmc.update(old, revised, out=tmp_path / "new", resume=True, **QUIET)
    pd.testing.assert_frame_equal(pmcmc.table(again), table)


class Pair(pmcmc.LinearGaussianModel):
    noise: float

    def initial(self):
        return pmcmc.Initial(0, 100)

    def transition(self):
        return pmcmc.Transition(1, 1)

    def observation(self):
        return pmcmc.Observation(np.ones((2, 1)), self.noise**2 * np.eye(2))


PAIR = DATA.assign(stock=DATA.flow.to_numpy()[::-1])


@pytest.mark.parametrize(
    ("newer", "message"),
    [
        (PAIR.assign(stock=PAIR.stock / 100), '"stock" is about 0.01 times'),
        (PAIR[90:].assign(stock=PAIR.stock * 100), '"stock" is about .* times'),
        (PAIR.set_axis(["stock", "flow"], axis=1), '"flow" of these data is the run\'s "stock"'),
        (PAIR.assign(flow=PAIR.flow + 400), '"flow" typically differs .* by 400'),
        (PAIR[["flow"]], 'no column "stock"'),
        (PAIR[93:], "begin in 2017-10, but the run's end in 2017-06"),
        (PAIR[:90], "add nothing"),
        (PAIR.reset_index(drop=True), "dates of the same kind"),
    ],
)
def test_data_that_contradict_the_old_are_refused_by_name(newer, message):
    old = pmcmc.load(Pair, data=PAIR[:90], values={"noise": 1})
    with pytest.raises(pmcmc.InputError, match=message):
        newer_data.study_with(old, newer, DataSection())


def test_real_time_is_what_a_fit_then_gave_and_scores_its_forecasts(maximum, fresh):
    found = pmcmc.real_time(fresh, start="2016-01", horizons=[1, 3], **QUIET)
    then = pmcmc.table(pmcmc.open_run(maximum)).estimate
    np.testing.assert_allclose(found.parameters.loc["2017-10"], then, rtol=1e-3)
    exact = peer(DATA[:94], **then)
    level, ahead = found.states["level"], exact.get_forecast(3)
    assert level["real_time"]["mean"]["2017-10"] == pytest.approx(
        exact.filtered_state[0, -1], abs=0.05
    )
    today = peer(DATA, **pmcmc.table(fresh).estimate).filtered_state[0, 72:]
    np.testing.assert_allclose(level["today"]["mean"], today, rtol=1e-7)
    expected = [ahead.predicted_mean[2], *ahead.conf_int(alpha=0.1)[2]]
    # A 5% quantile of 3,000 draws has a standard error of 0.04 deviations.
    error = 4 * 0.04 * ahead.se_mean[2]
    np.testing.assert_allclose(found.forecasts.loc["2017-10"][3]["flow"], expected, atol=error)
    scores = found.scores.loc[3, "flow"]
    assert scores.forecasts == 25
    assert scores.random_walk == pytest.approx((DATA.flow.diff(3)[75:] ** 2).mean() ** 0.5)


@pytest.mark.lengthy
def test_a_posteriors_real_time_history_agrees_with_a_fresh_fit():
    run, then = (pmcmc.sample(study(x), **QUIET) for x in (DATA, DATA[:94]))
    found = pmcmc.real_time(run, start="2016-01", horizons=[1], **QUIET)
    for name, mean in found.parameters.loc["2017-10"].items():
        draws = then["posterior"][name].to_numpy()
        # Weighed draws are worth a hundred at the least.
        assert mean == pytest.approx(draws.mean(), abs=4 * draws.std() * (1 / 100 + 1 / 400) ** 0.5)


@given(st.integers(0, 100), st.integers(1, 4))
def test_diebold_mariano_is_a_corrected_regression_on_a_constant(seed, horizon):
    gaps = np.convolve(np.random.default_rng(seed).normal(0.1, 1, 203), np.ones(4), "valid")
    ours = accuracy.diebold_mariano(gaps, horizon)
    robust = {"maxlags": horizon - 1, "kernel": "uniform", "use_correction": False}
    plain = sm.OLS(gaps, np.ones(200)).fit(cov_type="HAC", cov_kwds=robust).tvalues[0]
    assert ours[0] == pytest.approx(plain * ((200 - horizon) * (201 - horizon)) ** 0.5 / 200)
    if horizon == 1:
        assert ours == pytest.approx(tuple(stats.ttest_1samp(gaps, 0)))


def test_news_is_how_far_a_normal_posterior_moves():
    draws, noise = np.random.default_rng(0).normal(size=(2, 20_000))
    log_weights = stats.norm(2).logpdf(draws) - stats.norm.logpdf(draws) + 2**0.5 * 0.8 * noise
    assert news(log_weights, 0.8) == pytest.approx(2, abs=0.1)

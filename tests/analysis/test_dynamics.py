"""Forecasts, responses, shocks and residuals: against statsmodels, closed forms and each other."""

import io

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from linear_cases import Linear, in_statsmodels, random_case
from numpyro.distributions import Normal, Poisson
from scipy import stats

import pmcmc

QUIET = {"progress": False}


def part(frame, statistic):
    return frame.xs(statistic, axis=1, level="statistic").to_numpy()


@pytest.fixture(
    scope="module",
    params=[
        (6, 4, "diffuse"),
        pytest.param((1, 1, "stationary"), marks=pytest.mark.lengthy),
        pytest.param((50, 10, "stationary"), marks=pytest.mark.lengthy),
    ],
    ids=str,
)
def linear(request):
    values, data = random_case(0, *request.param, is_singular=request.param[0] > 1, gaps=0.2)
    first = values.pop("first")

    class Started(Linear):
        def __init__(self, matrix, impact, offset, loadings, errors, levels):
            super().__init__(matrix, impact, offset, loadings, errors, levels, first)

    analysis = pmcmc.analyse(pmcmc.load(Started, data=data, values=values), **QUIET)
    return analysis, values | {"first": first}, data


@pytest.mark.parametrize("is_conditional", [False, True])
def test_linear_forecasts_are_those_of_statsmodels(linear, is_conditional):
    analysis, values, data = linear
    future, given = np.full((5, data.shape[1]), np.nan), None
    if is_conditional:
        future[[1, 3], 0], given = (2, -1), {"y1": {2: 2, 4: -1}}
    found = pmcmc.forecast(analysis, horizon=5, given=given)
    peer = in_statsmodels(values, np.vstack([data, future])).smooth()
    states, covariances = peer.smoothed_state.T[-5:], peer.smoothed_state_cov.T[-5:]
    mean = values["levels"] + states @ values["loadings"].T
    sd = np.sqrt(
        np.abs(np.einsum("ij,tjk,ik->ti", values["loadings"], covariances, values["loadings"]))
        + values["errors"] ** 2
    )
    mean, sd = np.where(np.isnan(future), mean, future), sd * np.isnan(future)
    np.testing.assert_allclose(part(found.states, "mean"), states, atol=1e-7)
    np.testing.assert_allclose(part(found.series, "mean"), mean, atol=1e-7)
    np.testing.assert_allclose(
        part(found.series, "upper"), mean + stats.norm.ppf(0.95) * sd, atol=1e-6
    )
    by_step, error = found.paths.groupby("step"), 4.5 * sd / 20_000**0.5 + 1e-7
    assert (np.abs(by_step.mean() - mean) < error).all(axis=None)
    assert (np.abs(by_step.std() - sd) < error).all(axis=None)


def test_linear_responses_shocks_and_residuals_are_those_of_statsmodels(linear):
    analysis, values, data = linear
    peer, count = in_statsmodels(values, data), np.count_nonzero(np.diag(values["impact"]))
    found, smoothed = pmcmc.responses(analysis, horizon=6).series, peer.smooth()
    assert len(found.columns.unique("shock")) == count
    for j, name in enumerate(found.columns.unique("shock")):
        np.testing.assert_allclose(
            part(found[name], "median"), peer.impulse_responses(7, j)[:7], atol=1e-9
        )
    shocks = pmcmc.shocks(analysis)
    np.testing.assert_allclose(
        part(shocks, "mean")[1:], smoothed.smoothed_state_disturbance.T[:-1, :count], atol=1e-6
    )
    variances = np.diagonal(smoothed.smoothed_state_disturbance_cov)[:-1, :count]
    np.testing.assert_allclose(part(shocks, "sd")[1:] ** 2, variances, atol=1e-6)
    steps, residuals = peer.filter(), pmcmc.residuals(analysis).series
    mean = values["levels"] + steps.predicted_state.T[:-1] @ values["loadings"].T
    variances = np.einsum(
        "ij,jkt,ik->ti", values["loadings"], steps.predicted_state_cov[..., :-1], values["loadings"]
    )
    expected = stats.norm.cdf(data, mean, np.sqrt(variances + values["errors"] ** 2))
    np.testing.assert_allclose(part(residuals, "pit")[4:], expected[4:], atol=1e-7)


def test_a_decomposition_is_the_shocks_times_their_responses_and_sums_to_the_data(linear):
    analysis, _, data = linear
    parts, shock = pmcmc.decomposition(analysis).series["y1"], pmcmc.shocks(analysis).iloc[:, 0]
    response = pmcmc.responses(analysis, horizon=6).series.iloc[:, 1]
    np.testing.assert_allclose(parts.iloc[:7, 0], np.convolve(shock, response)[:7], atol=1e-8)
    np.testing.assert_allclose(parts.sum(axis=1, skipna=False), data[:, 0], atol=1e-8)
    assert "interaction" not in parts


class Exact(pmcmc.LinearGaussianModel):
    push: float = pmcmc.covariate()

    def initial(self):
        return pmcmc.Initial(0, 1)

    def transition(self):
        return pmcmc.Transition(0.8, 0.25, self.push)

    def observation(self):
        return pmcmc.Observation(1, 0.09)


class General(pmcmc.StateSpaceModel):
    push: float = pmcmc.covariate()

    def initial(self):
        return Normal(0, 1)

    def transition(self, state):
        return Normal(0.8 * state + self.push, 0.5)

    def observation(self, state):
        return Normal(state, 0.3)

    @pmcmc.output
    def level(self, state):
        return jnp.exp(state)


@pytest.fixture(scope="module")
def twins():
    data = pd.DataFrame({"y": np.sin(np.arange(12) / 2), "push": 0.1 * np.cos(np.arange(12))})
    return [pmcmc.analyse(pmcmc.load(x, data=data), **QUIET) for x in (Exact, General)]


@pytest.mark.parametrize("path", [{}, {"y": [None, 0.2]}])
def test_particles_forecast_as_the_exact_filter_does_with_future_covariates(twins, path):
    exact, found = (pmcmc.forecast(x, given={"push": [1, -1, 0.5]} | path) for x in twins)
    assert len(found.series) == 3
    np.testing.assert_allclose(found.series, exact.series, atol=0.06)
    np.testing.assert_allclose(found.states["state"], exact.states["state"], atol=0.06)


def test_particles_give_the_exact_filters_shocks_and_residuals(twins):
    for result in (pmcmc.shocks, lambda x: pmcmc.residuals(x).series):
        exact, found = map(result, twins)
        np.testing.assert_allclose(found[1:], exact[1:], atol=0.15)
    parts = pmcmc.decomposition(twins[1])
    smoothed = pmcmc.states(twins[1]).smoothed["level"]["mean"]
    np.testing.assert_allclose(parts.states["level"].sum(axis=1), smoothed, rtol=0.05)
    np.testing.assert_allclose(parts.series["y"].sum(axis=1), twins[1].data["y"], atol=1e-9)


def test_a_generalised_response_is_that_of_the_lognormal_mean(twins):
    ahead = pmcmc.forecast(twins[0], given={"push": [twins[0].data["push"].iloc[-1]] * 4}).states[
        "state"
    ]
    found = pmcmc.responses(twins[1], horizon=3, size=-2).states["state"]
    shift = -2 * 0.5 * 0.8 ** np.arange(4)
    np.testing.assert_allclose(found["state"]["median"], shift, atol=1e-9)
    expected = np.exp(ahead["mean"] + ahead["sd"] ** 2 / 2) * np.expm1(shift)
    np.testing.assert_allclose(found["level"]["median"], expected, rtol=0.04)


class Branching(pmcmc.StateSpaceModel):
    def initial(self):
        return Poisson(100.0)

    def transition(self, state):
        return Poisson(50 + state / 2)

    def observation(self, state):
        return Poisson(state / 10)


@pytest.mark.lengthy
def test_counts_respond_by_a_standard_deviation_and_have_uniform_pits():
    blank = pmcmc.load(Branching, data=[9, 11])
    study = pmcmc.load(Branching, data=pmcmc.simulate(blank, 150))
    analysis = pmcmc.analyse(study, particles=500, **QUIET)
    found = pmcmc.responses(analysis, horizon=2).states.iloc[:, 1]
    np.testing.assert_allclose(found, [10, 5, 2.5], rtol=0.06)
    assert pmcmc.residuals(analysis).checks.min(axis=None) > 0.001
    assert list(pmcmc.decomposition(analysis).series["y1"]) == ["shocks", "baseline", "error"]


def test_the_commands_read_a_path_and_write_the_promised_columns(run_command, tmp_path):
    (path := tmp_path / "path.csv").write_text("year,flow\n1972,1000\n")
    flags = "--format", "csv", "--horizon", 3
    out = run_command(
        "forecast", "local-level", "--given", path, *flags, "--paths-out", tmp_path / "p.csv"
    )[1]
    assert pd.read_csv(io.StringIO(out)).loc[1].tolist() == pytest.approx(
        [2, "flow", 1000, 0, 1000, 1000, 1000]
    )
    assert list(pd.read_csv(tmp_path / "p.csv")) == ["path", "step", "flow"]
    found = pd.read_csv(io.StringIO(run_command("responses", "local-level", *flags)[1]))
    assert list(found) == ["step", "shock", "series", "lower", "median", "upper"]
    np.testing.assert_allclose(found["median"], [38] * 4)
    for command in ("responses", "shocks", "decomposition", "residuals"):
        code, out, err = run_command(command, "local-level", "--plot", tmp_path / f"{command}.png")
        assert (code, "flow" in out or "level" in out) == (0, True), err


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (None, '"push" has no value at step 1'),
        ({"push": [1]}, "at step 2"),
        ({"psuh": [1]}, 'mean "push"'),
    ],
)
def test_a_missing_future_covariate_is_named(twins, given, words):
    with pytest.raises(pmcmc.InputError, match=words):
        pmcmc.forecast(twins[0], horizon=2, given=given)


class Level(pmcmc.LinearGaussianModel):
    mean: float

    def initial(self):
        return pmcmc.Initial(0, 0)

    def transition(self):
        return pmcmc.Transition(0, 0)

    def observation(self):
        return pmcmc.Observation(1, 1, self.mean)


def test_left_out_scores_are_the_conjugate_predictive_densities_across_a_break():
    data = np.random.default_rng(0).normal(size=30) + 3 * (np.arange(30) >= 20)
    study, seen = pmcmc.load(Level, data=data, priors={"mean": Normal(0, 1)}), np.arange(15, 30)
    found = pmcmc.leave_future_out(study, **QUIET)
    exact = stats.norm.logpdf(
        data[15:], data.cumsum()[14:-1] / (seen + 1), np.sqrt(1 + 1 / (seen + 1))
    )
    np.testing.assert_allclose(found.scores["Level"], exact, atol=0.25)
    assert 1 < found.table.loc["Level", "fits"] < 10
    trace = pmcmc.pointwise(pmcmc.sample(study, **QUIET))
    expected = stats.norm.logpdf(data, trace["posterior"]["mean"].values[..., None])
    np.testing.assert_allclose(trace["log_likelihood"]["y1"], expected)

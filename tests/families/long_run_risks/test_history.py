"""Every test filters 1987 to 2014 with 200 particles, so that they share one compiled program."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from oracles import TABLE_1, PlainEconomy
from scipy import linalg, stats
from stand_ins import economy_trace

import pmcmc
from pmcmc import plots, results
from pmcmc._support.precision import in_float64
from pmcmc.families.long_run_risks.equations.curves import curves_for

pytestmark = pytest.mark.filterwarnings("ignore::pmcmc.FilterWarning")
SMALL = {"particles": 200, "progress": False}
GAUSSIAN = TABLE_1 | {"vol_nu": 0.0}


@pytest.fixture(scope="module")
def analysis():
    return pmcmc.analyse(economy_trace(), draws=4, simulated=20_000, **SMALL)


@pytest.fixture(scope="module")
def gaussian():
    """An analysis whose bound never binds, and the Kalman filter's exact (xc, xpi)."""
    # Of the model's own data: the tolerances take its particles to be typical of the filter's law.
    study = pmcmc.load("branger", values=GAUSSIAN | {"bound": -50.0})
    found = pmcmc.analyse(study, data=pmcmc.simulate(study, 120), units="percent", **SMALL)
    v, economy = found.values, PlainEconomy(GAUSSIAN)
    constant, on_x, on_nu = in_float64(curves_for)(v, 120).shadow_at(
        (3, 6, 12, 24, 36, 60, 84, 120)
    )
    # The state is (xc, xpi, eta), and then the same a month before.
    move, seen = np.eye(6, k=-3), np.zeros((10, 6))
    move[:2, :2], seen[2:, :2] = economy.matrix[:2, :2], on_x
    seen[:2] = [[0, 0, 1, 1, 0, -1], [0, 0, 0, 0, 1, 0]]
    shocks = np.diag([*economy.sd[:2] ** 2, 12 * v["sigma_eta"] ** 2, 0, 0, 0])
    errors = [12**0.5 * v["sigma_c"], 12**0.5 * v["sigma_pi"]]
    errors += [v[f"error_{column}"] for column in found.data.columns[2:]]
    offset = [v["mu_c"], v["mu_pi"], *constant + on_nu.sum(axis=1)]
    mean, covariance, kept = np.zeros(6), linalg.solve_discrete_lyapunov(move, shocks), []
    for row in found.data.to_numpy():
        mean, covariance = move @ mean, move @ covariance @ move.T + shocks
        spread = seen @ covariance @ seen.T + np.diag(np.square(errors))
        gain = covariance @ seen.T @ np.linalg.inv(spread)
        mean, covariance = (
            mean + gain @ (row - offset - seen @ mean),
            covariance - gain @ spread @ gain.T,
        )
        kept.append((mean[:2], covariance[:2, :2]))
    return found, *map(np.array, zip(*kept, strict=True))


@pytest.mark.lengthy
def test_states_and_their_bands_are_the_kalman_filters_when_it_is_exact(gaussian):
    found, mean, covariance = gaussian
    frame = results.macro_states(found, bands=True)
    for model in ("unbounded", "bounded"):
        for i, (name, mu) in enumerate([("expected_growth", 1.56), ("expected_inflation", 2.76)]):
            scores = frame[model][name].sub(mu + mean[:, i], axis=0)
            scores = scores.div(np.sqrt(covariance[:, i, i]), axis=0)
            # Ten filters keep perhaps a quarter of their 200 particles effective.
            assert np.sqrt(np.mean(scores["estimate"] ** 2)) < 2 / np.sqrt(500)
            assert list(scores[["lower", "upper"]].mean()) == pytest.approx(
                [-1.645, 1.645], abs=0.08
            )
        np.testing.assert_allclose(frame[model]["inflation_volatility"], 0.084)


@pytest.mark.lengthy
def test_a_gaussian_forecast_has_its_closed_form(gaussian):
    found, mean, covariance = gaussian
    outlook, economy = pmcmc.forecast(found, horizon=24), PlainEconomy(GAUSSIAN)
    study = pmcmc.load("branger", values=GAUSSIAN)
    at_mean, *moved = (
        pmcmc.price(study, state, months=[120], bound=-50).shadow[120]
        for state in ({}, {"xc": 1}, {"xpi": 1})
    )
    loadings, matrix = np.array(moved) - at_mean, economy.matrix[:2, :2]
    centre, spread = mean[-1], covariance[-1]
    for _, row in outlook.yields[120].iterrows():
        law = stats.norm(at_mean + loadings @ centre, np.sqrt(loadings @ spread @ loadings))
        # The last state's draws are the fewer, so they set the error.
        np.testing.assert_allclose(
            row, law.ppf([0.5, 0.05, 0.5, 0.95]), atol=0.03 + 0.06 * law.std()
        )
        centre, spread = matrix @ centre, matrix @ spread @ matrix.T + np.diag(economy.sd[:2] ** 2)
    assert list(outlook.yields.index[[0, -1]].astype(str)) == ["1996-12", "1998-12"]
    assert (outlook.waiting == 0).all()


@pytest.mark.lengthy
def test_each_way_of_the_split_is_the_reference_price_at_those_states(analysis):
    month, values = "2012-07", analysis.values
    split, fitted = results.yield_split(analysis).loc[month], results.fitted_yields(analysis)
    study = pmcmc.load("branger", values=values)
    for model in ("unbounded", "bounded"):
        growth, inflation, volatility = results.macro_states(analysis)[model].loc[month]
        state = {"xc": growth - values["mu_c"], "xpi": inflation - values["mu_pi"]}
        state["nu"] = (volatility / values["vol_pi"]) ** 2
        curve = pmcmc.price(study, state, months=list(split[model][model].index))
        np.testing.assert_allclose(split[model]["unbounded"], curve.shadow, atol=1e-9)
        np.testing.assert_allclose(split[model]["bounded"], curve.bounded, atol=0.0025)
        np.testing.assert_array_equal(fitted[model].loc[month], split[model][model])
    assert split["bounded"]["unbounded"][3] < split["unbounded"]["unbounded"][3] - 0.5
    np.testing.assert_array_equal(fitted["data"][12], analysis.data["y1y"])


def test_lift_off_is_sure_exactly_where_the_shadow_yield_is_above_the_bound(analysis):
    chances = results.lift_off(analysis, months=[3], horizons=[1, 12], paths=1000)
    for model in ("unbounded", "bounded"):
        shadow = results.yield_split(analysis)[model]["unbounded"][3]
        assert (chances[model][3][shadow > 0] == 1).all(axis=None)
        assert (chances[model][3][1][shadow < 0] < 0.7).all()
    assert chances["bounded"][3][12]["2012-07"] < chances["unbounded"][3][12]["2012-07"]


def test_a_forecasts_waiting_times_follow_from_its_chances(analysis):
    outlook = pmcmc.forecast(analysis, horizon=36, paths=4000)
    lifted, waiting = outlook.lift_off["lifted"].to_numpy(), outlook.waiting
    assert np.all(np.diff(lifted) >= 0)
    assert np.all(outlook.lift_off["at_bound"] >= 1 - lifted - 1e-12)
    assert waiting["lift_off_mean"] == pytest.approx(np.sum(1 - lifted[:-1]))
    assert waiting["lift_off_median"] == np.argmax(lifted >= 0.5) > 0
    assert (lifted[-1] < 0.95, waiting["lift_off_upper"]) == (True, np.inf)
    assert waiting["time_at_bound_mean"] == pytest.approx(outlook.lift_off["at_bound"][1:].sum())
    assert outlook.yields.min(axis=None) >= 0 > outlook.shadow_rate["lower"].iloc[-1]


def test_the_command_forecasts_from_the_last_month_of_other_data(analysis, tmp_path, run_command):
    pmcmc.save_run(economy_trace(), tmp_path / "run")
    later = analysis.data.set_axis(analysis.data.index + 120)
    later.to_csv(tmp_path / "later.csv")
    command = ["forecast", tmp_path / "run", "--data", tmp_path / "later.csv", "--draws", 4]
    command += ["--particles", 200, "--horizon", 36, "--paths", 4000]
    code, out, _ = run_command(*command, "--format", "csv")
    frame = pd.read_csv(io.StringIO(out), dtype=str).set_index("date").astype(float)
    assert (code, frame.index[0], frame.index[-1]) == (0, "2024-12", "2027-12")
    same = pmcmc.forecast(analysis, horizon=36, paths=4000)
    np.testing.assert_array_equal(frame["y10y_upper"], same.yields[120]["upper"])
    assert frame["time_at_bound"].iloc[-1] == pytest.approx(same.waiting["time_at_bound_mean"])
    code, out, _ = run_command(*command, "--plot", tmp_path / "fan.pdf")
    assert "to over 36" in " ".join(out.split())
    assert (tmp_path / "fan.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("name", sorted(set(plots.__all__) & set(results.__all__)))
def test_each_plot_takes_and_returns_axes_with_labels(name, analysis):
    frame = getattr(results, name)(analysis)
    made = getattr(plots, name)(frame)
    assert all(axes.get_title("left") and (axes.get_ylabel() or axes.get_xlabel()) for axes in made)
    _, mine = pyplot.subplots(len(made))
    assert list(getattr(plots, name)(frame, mine)) == list(np.ravel(mine))
    values = frame.to_numpy() * (100 if name == "probit" else 1)
    for axes in np.ravel(mine):
        x, y = axes.lines[0].get_data()
        assert np.isin(np.nan_to_num(x if name == "probit" else y), [0, *values.ravel()]).all()
    with pytest.raises(pmcmc.InputError, match="panels"):
        getattr(plots, name)(frame, pyplot.subplots(len(made) + 1)[1])
    with pytest.raises(pmcmc.InputError, match="Pass that frame"):
        getattr(plots, name)(analysis)
    pyplot.close("all")

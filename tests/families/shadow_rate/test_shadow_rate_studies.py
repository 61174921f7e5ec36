"""From data and a choice of bound to a study; and from a simulated one back to its truth."""

import io

import numpy as np
import pandas as pd
import pytest
import shadow_rate_cases as cases
from numpyro import distributions as d
from shadow_rate_cases import TWO_FACTORS

import pmcmc
from pmcmc import term_structure
from pmcmc.families.shadow_rate import deposit_rate

pytestmark = pytest.mark.filterwarnings("ignore::pmcmc.FilterWarning")
FREE = ["phi", "sigma_11", "sigma_21", "sigma_22"]


def test_each_bound_is_made_as_kortela_defines_it():
    data = cases.flat(["y3m", "y1y", "y5y", "y10y"], "2014-05", "2014-09")
    data["y3m"], data["y1y"] = [0.1, -0.2, 0.3, -0.1, np.nan], [0.2, 0.1, -0.3, 0.2, -0.05]
    data["floor"] = [1, 2, 3, 4, 5]
    for bound, expected in {
        "cross-section": [0, -0.2, -0.3, -0.1, -0.05],
        "running-minimum": [0, -0.2, -0.3, -0.3, -0.3],
        "deposit-rate": [0, -0.1, -0.1, -0.1, -0.2],
        "column": [1, 2, 3, 4, 5],
    }.items():
        named = {"lower_bound": "floor"}
        study = pmcmc.load("kortela", data=data, lower_bound=bound, series=named, units="percent")
        assert list(study.data["lower_bound"]) == pytest.approx(expected)
    assert pmcmc.load("kortela", values={"bound": -0.3}).fixed == {"bound": -0.3}
    assert "bound" in pmcmc.load("kortela", lower_bound="constant").priors


def test_the_five_models_have_the_papers_parameter_counts_and_a_late_start_knows_the_direction():
    study = cases.euro_study(start="2015-01")
    assert [len(x.priors) for x in (study, *map(study.with_bound, study.rivals))] == [
        27,
        25,
        23,
        23,
        23,
    ]
    assert set(study.data["direction"]) == {-1}


@cases.needs_outside_data
def test_the_shipped_deposit_rate_averages_to_the_published_monthly_series():
    published = pmcmc.read_data(cases.OUTSIDE / "ecb-deposit-rate.xlsx")["deposit_rate"]
    days = deposit_rate.by_day()
    gaps = days.groupby(days.index.to_period("M")).mean().reindex(published.index) - published
    assert gaps.abs().max(skipna=False) < 0.0051


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": None}, "no data of its own"),
        (
            {"data": cases.flat(["f3m", "f6m", "f12m", "f24m"], first="1998-01")},
            "no value for 1998-01",
        ),
        ({"frequency": "quarterly"}, "regimes switch once a month"),
        ({"frequency": "weekly"}, "weeks apart"),
        ({"pricing": "third"}, "no pricing"),
        ({"pricing": "second-order", "lower_bound": "uncertain"}, "takes a known bound"),
        ({"data": cases.flat(["f3m", "f6m"])}, "at least 4 maturities"),
        ({"lower_bound": "regime"}, 'Did you mean "regimes"'),
        ({"lower_bound": "column"}, 'no column "lower_bound"'),
        ({"factors": 2}, "has 3"),
        ({"columns": ["y3m"]}, "observes forward rates"),
        ({"values": {"omega": -1}}, "omega is -1, but must be above 0"),
        ({"values": {"sigma_s": 1}}, 'Did you mean "sigma_'),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(pmcmc.InputError, match=message):
        cases.euro_study(**changes)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit kortela --method mle --draws 5", "--draws goes with --method posterior"),
        ("fit kortela --compare none", "--compare goes with --method mle"),
        ("fit kortela --method mle --filter bootstrap", "Choose from: iterated, extended"),
        ("fit kortela --sampler gibbs", "is not for kortela"),
        ("fit branger --lower-bound 0", "lower_bound is not a setting of long-run-risks"),
        ("loglik wu-xia --set rho_11=1.01", "not stationary"),
    ],
)
def test_a_command_that_cannot_work_says_why(command, message, run_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, _, err = run_command(*command.split())
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert message in err


@pytest.fixture(scope="module")
def simulated():
    truth = pmcmc.simulate(cases.kortela_study(), 120, seed=0, states=True)
    truth["shadow_rate"] = truth.pop("level") + truth.pop("slope")
    assert (truth.shadow_rate < truth.lower_bound).mean() > 0.2, "the bound must bind"
    fixed = {name: x for name, x in TWO_FACTORS.items() if name not in FREE}
    return cases.kortela_study(fixed, data=truth.drop(columns="shadow_rate")), truth


@pytest.fixture(scope="module")
def estimate(simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mle") / "run"
    pmcmc.mle(simulated[0], starts=3, out=folder, progress=False)
    return folder


def test_maximum_likelihood_recovers_the_truth_under_a_moving_negative_bound(estimate):
    table = pmcmc.table(pmcmc.open_run(estimate))
    assert (
        (table.estimate - pd.Series(TWO_FACTORS)[FREE]).abs() < 3.5 * table.standard_error
    ).all()
    assert table.standard_error.max() < 0.15


@pytest.mark.lengthy
@pytest.mark.parametrize("highest", [1.0, 0.999])
def test_a_maximum_at_an_edge_is_restated_without_false_precision(highest):
    truth = cases.euro_study(lower_bound=-50, values={"rho_q_level": 0.9999, "rho_q_gap": 0})
    # Too little drift calls for more persistence than is allowed.
    fixed = {name: x for name, x in truth.values.items() if name not in ("rho_q_level", "omega")}
    study = cases.euro_study(
        data=pmcmc.simulate(truth, 60, seed=0),
        lower_bound=-50,
        values=fixed | {"mu_q": -0.05},
        priors={"rho_q_level": d.Uniform(0.99, highest)},
    )
    found = term_structure.papers_parameters(pmcmc.mle(study, starts=2, compare=[], progress=False))
    assert found.estimate["rho_q_1"] == pytest.approx(highest, abs=1e-5)
    assert found.standard_error.isna().all()
    delta = np.nan if highest == 1 else -0.05 / (1 - highest)
    assert found.estimate["delta_0"] == pytest.approx(delta, rel=1e-2, nan_ok=True)


@pytest.mark.filterwarnings("ignore::pmcmc.ConvergenceWarning")
@pytest.mark.lengthy
def test_the_posterior_recovers_it_too_and_its_bands_cover_the_shadow_rate(simulated):
    study, truth = simulated
    trace = pmcmc.sample(
        study, chains=2, draws=150, tune=80, starts=2, particles=32, progress=False
    )
    for name in FREE:
        draws = trace["posterior"][name].to_numpy()
        assert draws.std() < 0.15
        assert abs(draws.mean() - TWO_FACTORS[name]) < 3.5 * draws.std()
    history = term_structure.analyse(trace, draws=10, particles=200, progress=False)
    band = term_structure.shadow_rate(history)["shadow_rate"]
    # Misses run on for a few months, so these 120 count as about 60.
    covered = truth.shadow_rate.between(band.lower, band.upper).mean()
    assert covered == pytest.approx(0.9, abs=2.5 * (0.09 / 60) ** 0.5)


def test_a_run_loads_as_the_study_that_made_it(simulated, estimate):
    again = pmcmc.load(estimate / "study.toml")
    pd.testing.assert_frame_equal(again.data, simulated[0].data)
    assert (again.fixed, again.family) == (simulated[0].fixed, simulated[0].family)


def test_the_results_add_up(estimate):
    history = term_structure.analyse(pmcmc.open_run(estimate), progress=False)
    changes = term_structure.rate_changes(history, [36]).droplevel("statistic", axis=1)[36]
    fitted = term_structure.fitted_rates(history)[36]["model"]["estimate"]
    np.testing.assert_allclose(changes.total, fitted.diff()[1:], atol=1e-4)
    assert changes.error.abs().mean() < 0.15 * changes.total.abs().mean()
    assert list(changes.index[changes.bound != 0].astype(str)) == ["2002-07", "2005-01", "2007-07"]
    # Over a month the yield moves with the bound by the chance that it binds.
    chance = term_structure.censoring(history, [60]).iloc[-1, 0]
    moved = term_structure.bound_effect(history, months=[54, 66])
    slope = (moved["first rise"] - moved["cut"]).iloc[:, 0] / 0.2
    assert (66 * slope[66] - 54 * slope[54]) / 12 == pytest.approx(chance, abs=0.005)
    errors = term_structure.fit_errors(history).rmse
    stored = term_structure.bound_comparison(history)["column"]
    assert list(errors) == pytest.approx([stored[f"rmse {name}"] for name in errors.index])


def test_a_maximums_premia_have_bands_that_allow_for_the_parameters(
    estimate, run_command, tmp_path
):
    run = pmcmc.open_run(estimate)
    history = term_structure.analyse(run, progress=False)
    band = term_structure.term_premia(history, [120])[120]["term_premium"].iloc[-1]
    last, newest = history.about_the_maximum, term_structure.latest(history, [120])
    assert newest.loc["10-year term premium", "estimate"] == pytest.approx(band.estimate)
    assert band.lower < band.estimate < band.upper
    drawn, table = pd.DataFrame(last.sets)[FREE], pmcmc.table(run)
    # 400 draws in opposite pairs give a standard deviation to 5%.
    np.testing.assert_allclose(drawn.std(), table.standard_error[FREE], rtol=0.2)
    arguments = "--what", "shadow_rate", "--layout", "wide", "--out", tmp_path / "wide.csv"
    assert run_command("export", estimate, *arguments)[0] == 0
    wide = pd.read_csv(tmp_path / "wide.csv")
    assert len(wide) == 120
    assert wide.filtered_shadow_rate_estimate.iloc[-1] == pytest.approx(newest.estimate.iloc[0])
    curve = pmcmc.price(run, months=[36]).bounded[36]
    assert curve == pytest.approx(term_structure.fitted_curve(history).iloc[2, 0], abs=1e-4)


@pytest.mark.lengthy
def test_forecasts_out_of_sample_use_no_later_data(simulated):
    study = simulated[0]
    found = term_structure.out_of_sample(study, until="2006-12", horizons=[1], starts=1)[1]
    walk = 100 * (study.data.y10y.diff().loc["2007":] ** 2).mean() ** 0.5
    assert found.random_walk["y10y"] == pytest.approx(walk)
    # A month ahead, the true model can do little better than a random walk, and no worse.
    assert (found.model / found.random_walk).between(0.6, 1.15).all()


@pytest.mark.lengthy
def test_a_recursive_bound_follows_the_truth_and_uses_no_later_data(simulated):
    data = simulated[0].data.drop(columns="lower_bound")
    changed = data.copy()
    changed.iloc[-10:] += 0.2
    first, second = (
        cases.kortela_study(data=x, lower_bound="recursive").data.lower_bound
        for x in (data, changed)
    )
    np.testing.assert_allclose(first[:-10], second[:-10], atol=1e-9)
    assert first.iloc[-1] != second.iloc[-1]
    assert (first[:35] == 0).all()
    assert -0.65 < first.iloc[-1] < -0.1


@pytest.mark.lengthy
def test_the_commands_take_the_estimate(estimate, run_command, tmp_path):
    code, out, _ = run_command("filter", estimate, "--format", "csv", "--particles", 4000)
    assert code == 0
    assert "smoothed_shadow_rate_lower" in pd.read_csv(io.StringIO(out))
    assert run_command("report", estimate, "--tables", "csv")[0] == 0
    page = (estimate / "report.html").read_text("utf-8")
    assert all(words in page for words in ("Term premia", "--method mle", "less the exact one"))
    assert run_command("export", estimate, "--out", tmp_path / "all.xlsx")[0] == 0
    sheets = pd.read_excel(tmp_path / "all.xlsx", None, engine="calamine")
    assert list(sheets) == ["table1", "covariance", "about", "parameters"]
    assert run_command("export", estimate, "--what", "wedge", "--out", tmp_path / "w.csv")[0] == 0
    exported = pd.read_csv(tmp_path / "w.csv")
    assert set(exported.pop("states")) == {"filtered"}
    pd.testing.assert_frame_equal(exported, pd.read_csv(estimate / "report-files" / "wedge.csv"))
    assert page.index("10-year term premium") < page.index("sigma_11")
    code, out, _ = run_command("forecast", estimate, "--format", "csv")
    assert pd.read_csv(io.StringIO(out)).y3m_lower.min() >= -0.6 - 1e-9


def uncertain_study(values, data=None):
    truth = TWO_FACTORS | {"bound": -0.5, "bound_half_width": 0.6}
    made = cases.kortela_study(truth, lower_bound="uncertain")
    data = pmcmc.simulate(made, 120, seed=0) if data is None else data
    return cases.kortela_study(values, lower_bound="uncertain", data=data)


@pytest.mark.lengthy
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pmcmc.ConvergenceWarning")
def test_an_uncertain_bound_is_recovered_near_it_and_left_to_its_prior_far_above():
    size = {"chains": 2, "draws": 200, "tune": 80, "starts": 2, "particles": 32, "progress": False}
    near = uncertain_study(TWO_FACTORS)
    trace = pmcmc.sample(near, **size)
    for name, truth in (("bound", -0.5), ("bound_half_width", 0.6)):
        draws = trace["posterior"][name].to_numpy()
        assert abs(draws.mean() - truth) < 3.5 * draws.std()
    assert term_structure.bound_beliefs(trace).sd_ratio["mean"] < 0.2
    high = TWO_FACTORS | {"mu_1": 6.6, "mu_2": -3.2}
    data = pmcmc.simulate(cases.kortela_study(high, lower_bound="none"), 120)
    trace = pmcmc.sample(uncertain_study(high, data), **size)
    assert term_structure.bound_beliefs(trace).sd_ratio.between(0.75, 1.25).all()
    assert any(x.startswith("WEAKLY IDENTIFIED") for x in pmcmc.problems(trace))


@pytest.mark.lengthy
def test_a_range_that_reaches_above_the_rates_seen_is_pointed_out():
    study = uncertain_study(TWO_FACTORS | {"bound": -0.5})
    with pytest.warns(pmcmc.ConvergenceWarning, match="NOT BELIEFS"):
        found = pmcmc.table(pmcmc.mle(study, starts=2, progress=False)).loc["bound_half_width"]
    assert found.estimate == pytest.approx(0.6, abs=3.5 * found.standard_error)

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import TABLE_1

import pmcmc
from pmcmc.studies import revisiting
from pmcmc.studies.files import DataSection

# Every test filters five years with these settings, so that they share one compiled program.
SETTINGS = {"particles": 1000, "progress": False}
PANDEMIC = {"start": "2017-01", "end": "2021-12"}
STORED_RUN = Path(__file__).parents[1] / "cli" / "stored_runs" / "format-1"


@pytest.mark.filterwarnings("ignore::pmcmc.FilterWarning")
@pytest.mark.lengthy
def test_bands_cover_simulated_states_at_their_stated_rate():
    """The bound is near the mean short rate, so that it binds about half the time."""
    study = pmcmc.load("branger", values=TABLE_1 | {"bound": 3.0, "error_yields": 0.25})
    names, inside, misses, binding = ["xc", "xpi", "nu"], [], [], []
    for seed in range(40):
        truth = pmcmc.simulate(study, 60, seed=seed, states=True)
        found = pmcmc.states(study, data=truth.drop(columns=names), band=0.8, seed=seed, **SETTINGS)
        binding.append(np.mean(found.smoothed["shadow_rate"]["mean"] < 3))
        for bands in found[:2]:
            lower, mean, upper = (
                bands.xs(which, axis=1, level="statistic")[names]
                for which in ("lower", "mean", "upper")
            )
            inside.append(((lower < truth[names]) & (truth[names] < upper)).mean())
            misses.append(((mean - truth[names]) ** 2).mean())
    inside, misses = (np.reshape(each, (40, 2, 3)) for each in (inside, misses))
    error = inside.std(axis=0) / np.sqrt(40)
    assert np.all(np.abs(inside.mean(axis=0) - 0.8) < 3.5 * error)
    assert error.max() < 0.04
    filtered, smoothed = misses.mean(axis=0)
    assert np.all(smoothed < filtered)
    assert 0.2 < np.mean(binding) < 0.8


@pytest.mark.lengthy
def test_the_shadow_rate_is_the_one_month_shadow_yield_of_the_states():
    study = pmcmc.load("branger-zlb", values=TABLE_1)
    found = pmcmc.states(study, start="2008-01", end="2012-12", **SETTINGS)
    mean = found.smoothed.xs("mean", axis=1, level="statistic").loc["2012-06"]
    curve = pmcmc.price(study, mean[["xc", "xpi", "nu"]].to_dict(), months=[1, 3])
    np.testing.assert_allclose(mean[["shadow_rate", "shadow_y3m"]], curve.shadow, atol=1e-9)


@pytest.mark.lengthy
def test_the_pandemic_is_finite_and_named():
    with pytest.warns(pmcmc.FilterWarning) as caught:
        found = pmcmc.states(pmcmc.load("branger-zlb"), **PANDEMIC, **SETTINGS)
    assert all(np.isfinite(frame).all(axis=None) for frame in found)
    assert any(
        "2020-03, 2020-04" in str(w.message) and "log points" in str(w.message) for w in caught
    )


def test_a_study_file_can_mark_the_pandemic_as_missing(tmp_path, run_command):
    path = tmp_path / "to-2021.toml"
    path.write_text(
        'based_on = "branger-zlb"\n[data]\nend = "2021-12"\nmissing = ["2020-03:2020-07"]'
    )
    code, out, err = run_command(
        "filter", path, "--start", "2017-01", "--particles", 1000, "--format", "csv"
    )
    frame = pd.read_csv(io.StringIO(out), index_col="date")
    assert (code, len(frame)) == (0, 60)
    assert not any("2020-04" in line for line in err.splitlines() if "Warning" in line)
    assert frame.log_density["2020-04"] == pytest.approx(0, abs=0.05)
    width = frame.filtered_xc_upper - frame.filtered_xc_lower
    assert width["2020-07"] > width["2020-02"]


def test_a_collapse_is_named_by_month():
    study = pmcmc.load("branger", values={"bound": 0, "error_yields": 0.003})
    with pytest.warns(pmcmc.FilterWarning) as caught:
        found = pmcmc.states(study, start="2008-01", end="2012-12", **SETTINGS)
    first = found.diagnostics.query("effective_particles < 20").index[0]
    assert any(f"collapsed in {first}" in str(warning.message) for warning in caught)


def test_a_run_is_filtered_over_its_posterior_and_beyond_its_sample():
    run = pmcmc.open_run(STORED_RUN)
    sets = pd.DataFrame(
        revisiting.parameter_sets(run, revisiting.study_of(run), {"bound": 0.0}, 40)
    )
    for name, row in pmcmc.table(run).iterrows():
        assert row.posterior_5 < sets[name].median() < row.posterior_95
    found = pmcmc.states(
        run, start="2008-01", end="2012-12", values={"bound": 0.0}, draws=4, **SETTINGS
    )
    assert str(found.smoothed.index[-1]) == "2012-12"
    assert found.smoothed["shadow_rate"]["mean"]["2012-06"] < 0.5


def test_only_the_shipped_sample_is_continued_with_the_shipped_sample():
    shipped = pmcmc.load("branger", missing="2001-09")
    longer = revisiting.data_for(shipped, None, DataSection(end="2009-12"))
    assert (len(longer), longer.isna().all(axis=1).sum()) == (276, 1)
    own = pmcmc.load("branger", data=shipped.data + 0.01)
    with pytest.warns(pmcmc.InputWarning, match="2007-12"):
        assert len(revisiting.data_for(own, None, DataSection(end="2009-12"))) == 252

"""A family in one file outside the package gets all that a shipped one does."""

import io
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pmcmc
from pmcmc.cli.main import main
from pmcmc.studies import own_model

SOURCE, PACKAGE = Path(__file__).with_name("rivers.py"), Path(pmcmc.__file__).parent
STUDY = """
model = "rivers.py"
[data]
files = "nile.csv"
[priors]
shock = { family = "lognormal", percentiles = { 5 = 0.01, 95 = 0.2 } }
noise = { family = "lognormal", percentiles = { 5 = 0.02, 95 = 0.5 } }
"""
NILE = pmcmc.load("local-level").data
pytestmark = pytest.mark.filterwarnings("ignore::pmcmc.ConvergenceWarning")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rivers")
    shutil.copy(SOURCE, folder)
    NILE.to_csv(folder / "nile.csv")
    (folder / "rivers.toml").write_text(STUDY)
    with pytest.raises(SystemExit, match="0"):
        main(f"fit {folder}/rivers.toml --draws 200 --tune 100 --out {folder}/run".split())
    (folder / "rivers.py").unlink()
    return folder / "run"


@pytest.fixture
def run(fitted, monkeypatch):
    """As a later process finds it, with nothing loaded."""
    monkeypatch.setattr(own_model, "_LOADED", {})
    return fitted


@pytest.fixture(scope="module")
def rivers():
    return own_model.from_file(SOURCE.name, SOURCE.parent).__class__


def test_the_summary_shows_symbols_meanings_and_units_and_runs_no_code(run, run_command):
    code, out, err = run_command("summary", run)
    assert (code, "Running" in err) == (0, False)
    assert "1871 to 1970 (100 years)" in out
    assert "| shock | σ_η | 0.0" in run_command("summary", run, "--format", "markdown")[1]
    assert re.search(r"^shock +σ_η +shock to the level +log points$", out, re.MULTILINE)
    assert r"$\sigma$\textsubscript{$\eta$}" in run_command("summary", run, "--format", "latex")[1]


@pytest.mark.lengthy
def test_the_report_has_its_exhibits_once_its_code_may_run(run, run_command, tmp_path):
    code, _, err = run_command("report", run, "--out", tmp_path / "plain.html")
    assert (code, "Running" in err, "--states" in err) == (0, False, True)
    flags = "--states", "--tables", "csv", "--figures", "png"
    assert run_command("report", run, "--out", tmp_path / "page.html", *flags)[0] == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    assert re.findall(r"<h2.*>(.*)</h2>", page)[2:6] == [
        "States",
        "The river",
        "Results",
        "Forecasts",
    ]
    for text in ("The usual flow by decade", "σ<sub>η</sub>", "error of the &lt;gauge&gt;"):
        assert text in page
    saved = {path.name for path in (tmp_path / "page-files").iterdir()}
    assert {"decades.csv", "flow.csv", "flow.png", "forecast.png"} <= saved


def test_the_export_has_them_too_and_they_describe_the_river(run, run_command, tmp_path):
    assert run_command("export", run, "--out", tmp_path / "all.xlsx", "--what", "all")[0] == 0
    sheets = pd.read_excel(tmp_path / "all.xlsx", None, index_col=0, engine="calamine")
    assert {"draws", "parameters", "states", "decades", "flow", "forecast"} <= set(sheets)
    decades = sheets["decades"]["mean"]
    np.testing.assert_allclose(decades, NILE["flow"].groupby(NILE.index // 10 * 10).mean(), 0.1)
    assert run_command("export", run, "--out", tmp_path / "one.nc", "--what", "decades")[0] == 0
    assert 'mean "decades"' in run_command("export", run, "--out", "x.csv", "--what", "decade")[2]


def test_new_data_are_converted_for_a_forecast_and_the_stored_ones_are_not(run, run_command):
    def first_step(*flags):
        code, out, err = run_command("forecast", run, "--horizon", 3, "--format", "csv", *flags)
        assert code == 0, err
        assert out.startswith("step,series,mean,sd,lower,median,upper\n1,flow,")
        return pd.read_csv(io.StringIO(out))["mean"][0]

    assert np.exp(own := first_step()) == pytest.approx(800, rel=0.1)
    assert first_step("--data", run.parent / "nile.csv") == pytest.approx(own)
    assert first_step("--data", run / "data.csv") == pytest.approx(own)
    pd.testing.assert_frame_equal(pmcmc.load(run / "study.toml").data, np.log(NILE))


def test_a_family_given_as_a_class_is_stored_with_its_model(rivers, tmp_path):
    study = pmcmc.load(rivers, data=NILE, values={"shock": 0.04, "noise": 0.14})
    (path := tmp_path / "model.py").write_text(study.family.code.source, "utf-8")
    assert "pmcmc.Family" in path.read_text("utf-8")
    assert runpy.run_path(str(path))["Rivers"].model.__name__ == "LogFlow"


@pytest.mark.parametrize(
    ("exhibit", "message"),
    [
        (lambda: pmcmc.Exhibit("../up", pd.DataFrame), "letters, digits and underscores"),
        (lambda: pmcmc.Exhibit("draws", pd.DataFrame), 'the name "draws" is taken'),
        (lambda: pmcmc.Exhibit("posterior", pd.DataFrame), 'the name "posterior" is taken'),
        (lambda: pmcmc.Exhibit("mine", NILE), "needs a function"),
        (lambda: pmcmc.Exhibit("mine", lambda: 3), "must compute a DataFrame"),
        (lambda: pmcmc.Exhibit("mine", lambda: NILE["x"]), r"exhibits \(test.*line \d+\): KeyE"),
        (lambda: NILE, "must return a list of pmcmc.Exhibit"),
    ],
)
def test_a_faulty_exhibit_is_named(run, tmp_path, exhibit, message):
    family = type(pmcmc.load(run / "study.toml").family)
    own_model.from_class(type("Rivers", (family,), {"exhibits": lambda *_: [exhibit()]}), "")
    with pytest.raises(pmcmc.InputError, match=message):
        pmcmc.export(run, tmp_path / "out.csv", what="mine")


def test_the_engine_reaches_no_family_by_name():
    """The import contracts cannot see a name in text, or a module that loads on first use."""
    released = "results|plots|term_structure|uncertain_bound|new_keynesian|option_densities"
    named = re.compile(rf'"(long-run-risks|wu-xia|kortela)"|(?<!`)pmcmc\.(families|{released})\.')
    files = [x for x in PACKAGE.glob("*/**/*.py") if x.relative_to(PACKAGE).parts[0] != "families"]
    found = {path.name for path in files if named.search(path.read_text("utf-8"))}
    assert found == {"registry.py"}

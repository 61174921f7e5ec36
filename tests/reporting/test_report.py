import base64
import html
import json
import re
import shlex
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from stand_ins import AWKWARD, awkward_trace, economy_trace
from typesetting import complaints

import pmcmc
from pmcmc.samplers import driver
from pmcmc.studies.record import record_of

OWN_RUN = Path(__file__).parents[1] / "cli" / "stored_runs" / "format-1-own-model"
SETTING = {"simulated": 20_000, "values": {"bound": 0.3}}


@pytest.fixture(scope="module")
def economy(tmp_path_factory):
    pmcmc.save_run(economy_trace(), run := tmp_path_factory.mktemp("report") / "run")
    with pytest.warns(pmcmc.InputWarning, match="well below the bound"):
        return pmcmc.report(run, tables="latex", draws=2, particles=200, **SETTING)


def test_the_economys_report_has_every_table_and_figure_and_needs_no_other_file(economy):
    page = economy.read_text()
    numbers = re.findall(r"<figcaption><b>Figure (\d+)", page)
    assert sorted(set(map(int, numbers))) == list(range(1, 13))
    order = [
        "passed its checks",
        "well below the bound",
        "Table 1",
        "Ranks",
        "Table 2B",
        "pmcmc fit",
    ]
    assert sorted(order, key=page.index) == order
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:", "#part"}
    for image in re.findall(r'base64,([^"]*)', page):
        assert ElementTree.fromstring(base64.b64decode(image)).tag.endswith("svg")
    assert not re.search(r">[^<]*\bnan\b", page)
    assert not pyplot.get_fignums()


@pytest.mark.filterwarnings("ignore::pmcmc.InputWarning")
def test_the_pages_table_2_has_the_numbers_of_the_function(economy):
    analysis = pmcmc.analyse(pmcmc.open_run(economy.parent), **SETTING)
    expected = pmcmc.results.yield_moments(analysis).loc["at_bound", 12]
    expected = expected.drop("autocorrelation", level="moment")
    row = re.search(r"Table 2B.*?1-year</th>(.*?)</tr>", economy.read_text(), re.DOTALL)[1]
    np.testing.assert_allclose(
        np.array(re.findall(r"<td>(.*?)<", row), float), expected, atol=0.005
    )


def test_the_economys_latex_compiles(economy, tmp_path):
    tables = sorted(economy.with_name("report-files").glob("*.tex"))
    assert len(tables) == 5
    assert complaints("".join(path.read_text() for path in tables), tmp_path, "11pt") == []


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    page = tmp_path_factory.mktemp("awkward") / "page.html"
    return pmcmc.report(awkward_trace(), page, figures="pdf", tables="latex", progress=False)


def test_a_users_text_stays_text(awkward):
    page, latex = awkward.read_text(), (awkward.parent / "page-files" / "table-1.tex").read_text()
    for name in AWKWARD:
        assert f'<th scope="row">{html.escape(name)}</th>' in page
    assert r"{a\_b \& 5\%}" in latex
    assert "NOT CONVERGED" in latex
    shown = pmcmc.summary(awkward_trace())._repr_html_()
    assert "<table>" in shown
    study = pmcmc.load("local-level")
    object.__setattr__(study, "title", "<i>")
    assert "<i>" not in page + shown + study._repr_html_()


def test_latex_with_a_users_text_compiles(awkward, tmp_path):
    assert complaints((awkward.parent / "page-files" / "table-1.tex").read_text(), tmp_path) == []


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_users_model_gets_the_general_parts_and_a_command_that_repeats_it(
    tmp_path, run_command, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(OWN_RUN, "my run")
    code = Path("my run/model.py").read_text()
    Path("my run/model.py").write_text("raise SystemExit('this must not run')")
    assert run_command("report", "my run", "--figures", "png", "--tables", "csv")[0] == 0
    page = Path("my run/report.html").read_text()
    assert page.index("Do not rely on this run") < page.index("Table 1")
    assert "Table 2" not in page
    assert Path("my run/report-files/ranks.png").read_bytes().startswith(b"\x89PNG")
    stored = pd.read_csv("my run/report-files/table1.csv", index_col=0)
    pd.testing.assert_frame_equal(stored, pmcmc.table(pmcmc.open_run("my run")))
    for flags, cause in [
        ("", "already exists"),
        ("--out a.pdf", ".html"),
        ("--out a.html --end 9", "--states"),
    ]:
        status, _, err = run_command("report", "my run", *flags.split())
        assert (status, cause in err) == (2, True)

    Path("my run/model.py").write_text(code)
    fit = shlex.split(html.unescape(re.search(r"<pre>pmcmc (fit .*)", page)[1]))
    record = record_of(pmcmc.open_run("my run"))
    monkeypatch.setattr(driver, "run", lambda *_, **__: sys.exit("started"))
    assert run_command(*fit)[0] == "started"
    start = json.loads(Path("again/checkpoint/start.json").read_text())
    settings = {"ess": None, "batch": 0} | record.settings  # The stored run is from before those.
    assert (start["options"], start["identity"]["data"]) == (settings, record.identity.data)
    assert run_command("report", "my run", "--states", "--draws", 0, "--overwrite")[0] == 0
    assert "Smoothed states" in Path("my run/report.html").read_text()


def test_prior_and_posterior_are_drawn_as_densities():
    trace = pmcmc.open_run(OWN_RUN)
    study = pmcmc.load(OWN_RUN / "study.toml")
    for axes, prior in zip(
        pmcmc.plots.prior_and_posterior(trace), study.priors.values(), strict=True
    ):
        heights, edges, _ = axes.patches[0].get_data()
        assert heights @ np.diff(edges) == pytest.approx(1, abs=0.01)
        levels = (np.arange(100_000) + 0.5) / 100_000
        inside = np.mean(np.abs(prior.quantile(levels) - edges.mean()) < np.ptp(edges) / 2)
        assert axes.lines[0].get_ydata() @ np.diff(edges) == pytest.approx(inside, rel=0.03)
    pyplot.close("all")


def test_a_sample_far_from_the_studys_own_is_pointed_out_on_the_page(tmp_path, monkeypatch):
    early = pmcmc.load("branger").data
    early.index -= 12 * 20
    with pytest.warns(pmcmc.InputWarning, match="Your sample runs from 1967-01"):
        trace = economy_trace(pmcmc.load("branger", data=early), draws=20)
    monkeypatch.setattr(type(pmcmc.load("branger").family), "exhibits", pmcmc.Family.exhibits)
    with pytest.warns(pmcmc.InputWarning, match="Your sample"):
        assert (
            "Your sample runs from 1967-01" in pmcmc.report(trace, tmp_path / "a.html").read_text()
        )

import io
import subprocess
import sys
from pathlib import Path

import downloads
import pandas as pd
import pytest

import pmcmc
from pmcmc.data.settings import Described
from pmcmc.reporting import repeating

LEVELS, RATES = downloads.macro()
FLAGS = ["--series", "y10y=Bund,basis points", "--monthly", "average"]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("macro.csv").write_text(downloads.fred(LEVELS))
    daily = {"Bund": 100 * downloads.zero(10), "DTB3": downloads.discount(91)}
    Path("daily.csv").write_text(downloads.fred(daily))


def test_the_text_names_every_conversion_and_the_csv_has_every_digit(run_command):
    code, out, _ = run_command("data", "macro.csv", "daily.csv", *FLAGS, "--plot", "a.png")
    assert code == 0
    for step in ("bill discount", "month's average", "basis-points to", "Fisher", "per head"):
        assert step in " ".join(out.split())
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    _, out, err = run_command("data", "macro.csv", "daily.csv", *FLAGS, "--format", "csv")
    found = pd.read_csv(io.StringIO(out), index_col="date")
    assert list(found["y10y"]) == pytest.approx(
        list(downloads.zero(10).resample("ME").mean()), 1e-13
    )
    assert "bill discount" in err


def test_flags_python_and_a_study_file_say_the_same(run_command, monkeypatch):
    Path("study.toml").write_text(
        'based_on = "branger"\n[data]\nfiles = ["macro.csv", "daily.csv"]\nmonthly = "average"\n'
        '[data.series]\ny10y = { column = "Bund", units = "basis-points" }\n'
    )
    files, named = ["macro.csv", "daily.csv"], {"y10y": "Bund,bp"}
    expected = pmcmc.load("study.toml")
    assert "bill discount" in repr(expected)
    assert pmcmc.load("branger", data=files, series=named, monthly="average").data.equals(
        expected.data
    )
    assert run_command("data", "study.toml", "--format", "csv")[1] == expected.data.to_csv()
    monkeypatch.setattr(pmcmc, "loglik", lambda study, **_: sys.exit(study.data.to_csv()))
    code, _, err = run_command("loglik", "branger", "--data", files[0], "--data", files[1], *FLAGS)
    assert (code, "bill discount" in err) == (expected.data.to_csv(), True)


def test_a_report_repeats_the_flags_that_read_its_data():
    data = Described([Path("a.csv")], {"series": {"y10y": "Bund,bp"}, "dates": "day-first"})
    expected = "--data a.csv --series y10y=Bund,bp --dates day-first"
    assert repeating._flags({"data": data}) == expected.split()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("data macro.csv --out macro.csv --overwrite", "never replaced"),
        ("data marco.csv", 'Did you mean "macro.csv"'),
        ("data fetch japan", "Choose from: us, euro"),
        ("data daily.csv --series y10y", "cannot be read"),
        ("data daily.csv --series y10y=Bunt", 'Did you mean "Bund"'),
        ("data daily.csv --series y10y=Bund,level", "Levels are for"),
        ("data daily.csv --columns y5y", 'needs a column "y5y"'),
        ("loglik branger --dates day-first", "says how to read --data"),
        ("fit branger --particles 100000 --chains 100", "particles times chains"),
    ],
)
def test_a_mistake_gets_one_message(run_command, command, message):
    code, out, err = run_command(*command.split())
    assert (code, out, message in err) == (2, "", True)


def test_reading_data_does_not_wait_for_jax():
    code = "import pmcmc, sys; pmcmc.read_data('daily.csv'); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

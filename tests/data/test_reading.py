from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pmcmc
from pmcmc.data.reading import US_SAMPLE

OUTSIDE = Path(__file__).parents[3] / "shared" / "outside" / "us-monthly.csv"


@pytest.fixture
def frame():
    return pd.read_csv(US_SAMPLE).iloc[:36]


def read(data, **changes):
    return pmcmc.load("branger", data=data, **changes).data


def test_the_default_sample_is_1987_to_2007_with_its_known_means():
    study = pmcmc.load("branger")
    assert study.period == "1987-01 to 2007-12 (252 months)"
    assert [study.values["mu_c"], study.values["mu_pi"]] == pytest.approx(
        [2.3211, 2.9140], abs=5e-5
    )


@pytest.mark.skipif(not OUTSIDE.exists(), reason="needs the independently built sample")
def test_the_shipped_sample_equals_an_independent_build():
    pd.testing.assert_frame_equal(pd.read_csv(US_SAMPLE), pd.read_csv(OUTSIDE), atol=1.1e-4)


def test_your_own_data_are_used_whole_unless_you_cut_them():
    assert len(read(US_SAMPLE)) == 429
    assert len(read(US_SAMPLE, start="1990", end="1991")) == 24


def test_the_same_table_in_other_forms_reads_the_same(frame, tmp_path):
    dated = frame.assign(date=pd.to_datetime(frame.date) + pd.offsets.MonthEnd(0))
    dated.to_excel(tmp_path / "a.xlsx", index=False)
    frame[::-1].rename(columns=str.upper).to_csv(
        tmp_path / "b.csv", index=False, sep=";", encoding="utf-16"
    )
    halves = [frame.iloc[:, :3], frame.drop(columns=frame.columns[1:3]).iloc[:, ::-1]]
    for form in (tmp_path / "a.xlsx", tmp_path / "b.csv", dated.set_index("date"), halves):
        pd.testing.assert_frame_equal(read(form), read(frame))
    pd.testing.assert_frame_equal(read(frame.set_index("date") / 100, units="decimal"), read(frame))


def test_a_gap_in_the_dates_is_a_missing_month(frame):
    table = read(frame.drop(index=4))
    assert len(table) == 36
    assert table.loc["1987-05"].isna().all()


def test_yields_at_the_lower_bound_are_not_taken_for_decimals():
    assert pmcmc.load("branger", start="2011-01", end="2014-12").data.y3m.max() < 0.2


def test_an_unrelated_column_is_ignored_with_a_warning(frame):
    with pytest.warns(pmcmc.InputWarning, match="ignoring the columns remarks"):
        assert "remarks" not in read(frame.assign(remarks="text"))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.rename(columns={"inflation": "inflaton"}), 'Did you mean "inflation"'),
        (lambda f: f.rename(columns={"y10y": "10Y"}), 'Did you mean "y10y"'),
        (lambda f: f.drop(columns="inflation"), 'needs a column "inflation"'),
        (lambda f: f.drop(columns="date"), 'no "date" column'),
        (lambda f: f.assign(date="01/02/1987"), "year first"),
        (lambda f: f.assign(y10y=f.y10y / 100), '"y10y".*decimals'),
        (lambda f: f.assign(y3m=f.y3m * 100), '"y3m".*basis points'),
        (lambda f: f.assign(inflation=f.inflation / 12), "growth over one month"),
        (lambda f: f.assign(inflation=100 + f.inflation.cumsum()), "a level"),
        (lambda f: f.assign(y1y=["5,2", *f.y1y[1:]]), '"y1y", 1987-01: "5,2" is not a number'),
        (lambda f: f.assign(y1y=np.nan), '"y1y": it is empty'),
        (lambda f: f.assign(y1y=5.1), '"y1y" does not vary'),
        (lambda f: pd.concat([f, f[:1]]), "1987-01 appears more than once"),
        (lambda f: f[::3], "3 months apart"),
        (lambda f: f[:0], "no rows"),
        (lambda f: [f, f], "is in both"),
    ],
)
def test_doubtful_data_are_refused_with_the_cause(frame, spoil, message):
    with pytest.raises(pmcmc.InputError, match=message):
        read(spoil(frame))


@pytest.mark.parametrize("name", ["empty.csv", "junk.xlsx", "junk.csv"])
def test_an_unreadable_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"" if "empty" in name else b"\x80\x81\x00")
    with pytest.raises(pmcmc.InputError, match=f"{name}: it cannot be read"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("above", "below", "cause"),
    [
        ("US data,,\n", "", "several columns have no header"),
        ("US data\nSource: BEA, BLS\n", "", "different numbers of cells"),
        ("", ",percent,percent\n", "a row has no date"),
    ],
)
def test_a_title_or_a_row_of_units_is_named(tmp_path, above, below, cause):
    path = tmp_path / "data.csv"
    path.write_text(f"{above}date,consumption_growth,inflation\n{below}1987-01,1.5,3\n")
    with pytest.raises(pmcmc.InputError, match=f"{cause}. Keep one row of headers"):
        read(path)

import warnings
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
        (lambda f: f.rename(columns={"inflation": "inflaton"}), 'Is it "inflaton"'),
        (lambda f: f.drop(columns="inflation"), 'needs a column "inflation"'),
        (lambda f: f.drop(columns="date"), "no column of dates"),
        (lambda f: f.assign(date="01/02/1987"), "--dates day-first"),
        (lambda f: f.assign(y10y=f.y10y / 100), '"y10y".*decimals'),
        (lambda f: f.assign(y3m=f.y3m * 100), '"y3m".*basis points'),
        (lambda f: f.assign(inflation=f.inflation / 12), "growth over one month"),
        (lambda f: f.assign(inflation=100 + f.inflation.cumsum()), "a level"),
        (lambda f: f.assign(y1y=["5;2", *f.y1y[1:]]), '"y1y", row 1 .*"5;2" is not a number'),
        (lambda f: f.assign(inflation=np.nan), '"inflation": it is empty'),
        (lambda f: f.assign(inflation=5 + f.inflation.cumsum() / 1200), "inflation,log-level"),
        (lambda f: f.assign(y1y=5.1), '"y1y" does not vary'),
        (lambda f: pd.concat([f, f[:1].assign(y1y=9)]), "1987-01-01 appears more than once"),
        (lambda f: f[::3], "quarterly, but the model is monthly"),
        (lambda f: f[:0], "no rows"),
        (lambda f: [f, f.assign(y1y=f.y2y)], "is in both"),
    ],
)
def test_doubtful_data_are_refused_with_the_cause(frame, spoil, message):
    with pytest.raises(pmcmc.InputError, match=message):
        read(spoil(frame))


def test_of_a_whole_curve_the_economy_takes_the_papers_maturities(frame):
    curve = frame.iloc[:, :3].join(
        pd.DataFrame({f"{n} m": frame.y1y + n / 99 for n in range(1, 121)})
    )
    with pytest.warns(pmcmc.InputWarning, match="Of 120 maturities"):
        table = read(curve, yields="zero")
    assert " ".join(table.columns[2:]) == "y3m y6m y1y y2y y3y y4y y5y y7y y10y"
    chosen = ["consumption_growth", "inflation", "y7m", "y24m"]
    assert list(read(curve, yields="zero", columns=chosen)) == chosen


def test_growth_over_twelve_months_is_doubted_and_the_shipped_sample_is_not():
    whole = pd.read_csv(US_SAMPLE)
    with warnings.catch_warnings(action="error", category=pmcmc.InputWarning):
        read(whole)
    with pytest.warns(pmcmc.InputWarning, match="over twelve months"):
        read(whole.assign(consumption_growth=whole.consumption_growth.rolling(12).mean())[:250])


def test_a_yield_with_no_value_is_left_out_with_a_warning(frame):
    with pytest.warns(pmcmc.InputWarning, match="leaving out y1y"):
        assert "y1y" not in read(frame.assign(y1y=np.nan))


@pytest.mark.parametrize(
    "curve",
    [
        {"y3m": -0.7, "y2y": -0.6, "y10y": 0.05},
        {"y3m": -0.1, "y10y": 0.02},
        {"y3m": 0.03, "y1y": 0.1, "y10y": 3.4},
        {"y3m": 0.03, "y2y": 0.08, "y10y": 0.6},
    ],
)
def test_curves_near_zero_are_percent_and_a_hundredth_of_them_is_refused(frame, curve):
    noise = np.random.default_rng(0).uniform(-0.02, 0.02, len(frame))
    low = frame.iloc[:, :3].assign(**{name: level + noise for name, level in curve.items()})
    np.testing.assert_array_equal(read(low)[list(curve)], low[list(curve)])
    with pytest.raises(pmcmc.InputError, match="looks like decimals"):
        read(low.assign(**{name: low[name] / 100 for name in curve}))


def test_units_for_a_whole_file_are_not_forced_on_a_column_in_percent(frame):
    mixed = frame.assign(**{name: frame[name] / 100 for name in frame.columns[3:]})
    with pytest.raises(pmcmc.InputError, match="percent that was then taken for decimals"):
        read(mixed, units="decimal")
    named = {name: f"{name},percent" for name in frame.columns[1:3]}
    pd.testing.assert_frame_equal(read(mixed, units="decimal", series=named), read(frame))

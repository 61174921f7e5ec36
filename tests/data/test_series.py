import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pmcmc
from pmcmc.data import series
from pmcmc.data.settings import DataSection

pytestmark = pytest.mark.filterwarnings("ignore::pmcmc.InputWarning")
NAN = np.nan


def read(tmp_path, text, observed=(), covariates=()):
    (tmp_path / "data.csv").write_text(text)
    return series.read([tmp_path / "data.csv"], observed, covariates)


@pytest.mark.parametrize(
    ("dates", "length", "last"),
    [
        ("1871 1872 1874", 4, "1874"),
        ("1871-01-01 1872-01-01 1874-01-01", 4, "1874"),
        ("1987Q3 1987q4 1988-Q2", 4, "1988Q2"),
        ("1987-09-30 1987-12-31 1988-06-30", 4, "1988Q2"),
        ("198711 198712 198802", 4, "1988-02"),
        ("2020-01-03 2020-01-10 2020-01-17 2020-01-31", 5, "2020-01-31 00:00:00"),
        ("2020-01-02 2020-01-03 2020-01-06", 3, "2020-01-06 00:00:00"),
        ("2020-01-29 2020-03-18 2020-04-29", 3, "2020-04-29 00:00:00"),
        ("2020-01-02T09:00 2020-01-02T10:00 2020-01-03T09:00", 3, "2020-01-03 09:00:00"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_gaps_are_missing_periods_except_among_trading_days(tmp_path, dates, length, last, order):
    rows = [f"{date},{i}" for i, date in enumerate(dates.split())]
    table = read(tmp_path, "\n".join(["Date,y", *rows[::order]]))
    assert (len(table), str(table.index[-1])) == (length, last)
    assert list(table.y.dropna()) == list(range(len(rows)))
    pd.testing.assert_frame_equal(read(tmp_path, table.to_csv()), table, check_freq=False)


@given(st.lists(st.floats(-1e9, 1e9) | st.just(NAN), min_size=1, max_size=12))
def test_undated_values_keep_their_places(values):
    frame = pd.DataFrame({"Y": values}, index=np.arange(len(values))[::-1] * 3)
    np.testing.assert_array_equal(series.read([frame], ["y"], [])["y"], values)


def test_an_empty_line_in_a_single_column_is_a_missing_value(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, "y\n\n1\n\n2\n")["y"], [NAN, 1, NAN, 2])


def test_covariates_come_last_and_other_columns_are_left_out(tmp_path):
    table = read(tmp_path, "t,rate,note,=a/b\n1,2,text,4\n", ["a_b"], ["rate"])
    assert table.to_dict("list") == {"a_b": [4], "rate": [2]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,y,x\n01/02/2020,1,1", "is ambiguous"),
        ("date,y,x\n2020-01-02,1,1\n2020-01-02,2,1", "more than once"),
        ("date,y,x\n2020,1,1\n,2,1", "no date"),
        ("date,yy,x\n2020,1,1", 'no column "y". Did you mean "yy"'),
        ("date,y,x\n2020,one,1", '"one" is not a number'),
        ("date,y,x\n2020,1,\n2021,1,2", 'covariate "x" has no value in 2020'),
        ("date,y,x\n2020,,1", "is empty"),
        ("date,y,x\n", "no rows"),
    ],
)
def test_what_would_need_a_guess_is_refused(tmp_path, text, message):
    with pytest.raises(pmcmc.InputError, match=message):
        series.window(read(tmp_path, text, ["y"], ["x"]), ["x"], None, None, [])


def test_a_window_and_missing_spans_take_the_datas_own_labels(tmp_path):
    table = read(tmp_path, "date,y\n" + "".join(f"2020Q{q},{q}\n" for q in (1, 2, 3, 4)))
    chosen = series.window(table, [], "2020Q2", "2020", ["2020Q3"])
    np.testing.assert_array_equal(chosen["y"], [2, NAN, 4])
    with pytest.raises(pmcmc.InputError, match="They run from 2020Q1 to 2020Q4"):
        series.window(table, [], "2021", None, [])


def test_a_models_series_can_be_named_made_monthly_or_made_from_prices(tmp_path):
    (path := tmp_path / "oil.csv").write_text(
        "Prices\n\nDATE;WTI\n30.01.2020;50\n31.01.2020;55\n28.02.2020;44\n"
    )
    named = {"series": {"returns": "WTI,level"}}
    daily, monthly = (
        series.read([path], ["returns"], [], DataSection(**named, monthly=how))["returns"]
        for how in (None, "average")
    )
    np.testing.assert_allclose(daily, 100 * np.log([1.1, 0.8]))
    np.testing.assert_allclose(monthly, 100 * np.log([44 / 52.5]))


def test_a_model_that_observes_yields_gets_them_from_any_source(tmp_path):
    table = read(tmp_path, "date,DGS6MO,Stance\n2020-01,4,1\n2020-02,4,0\n", ["y6m"], ["stance"])
    np.testing.assert_allclose(table, [[200 * np.log(1.02), 1], [200 * np.log(1.02), 0]])


def test_undated_rows_keep_their_places_among_titles_and_notes(tmp_path):
    table = read(tmp_path, "My data\n\ny,x\n,\n1,2\n\nNA,3\n\nSource: me\n", ["y"])
    np.testing.assert_array_equal(table["y"], [NAN, 1, NAN])
    np.testing.assert_array_equal(read(tmp_path, "1.5\n2.5\n", ["y"])["y"], [1.5, 2.5])

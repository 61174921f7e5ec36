"""Central banks' layouts and headers give the right maturities, kinds and units."""

import re
import warnings
from pathlib import Path

import downloads
import numpy as np
import openpyxl
import pandas as pd
import pytest
from downloads import DAYS, PARAMETERS, month_ends, zero
from hypothesis import given, settings
from hypothesis import strategies as st

import pmcmc
from pmcmc.data.notes import apart

pytestmark = pytest.mark.filterwarnings("ignore::pmcmc.InputWarning")
RATES = Path(__file__).parents[3] / "shared" / "outside" / "rates"
needs_real_files = pytest.mark.skipif(not RATES.exists(), reason="needs the real downloads")


def named(months):
    return f"y{months}m" if months % 12 else f"y{months // 12}y"


def curve(headers, months):
    return pd.DataFrame({x: zero(n / 12) for x, n in zip(headers, months, strict=True)})


def assert_is_the_curve(table, months):
    expected = month_ends(curve(map(named, months), months))
    assert list(table) == list(expected)
    np.testing.assert_allclose(table, expected, atol=1e-9)


def bundesbank(path, key, values, is_german):
    about = [["", "Zinsen"], ["Dezimalstellen", "5"], ["Einheit", ""], ["Stand vom", "1.7.2015"]]
    if not is_german:
        about = [["", "Rates"], ["Decimals", "2"], ["unit", "PROZENT"], ["category", "ABCD"]]
    rows = [['""', key, f"{key}_FLAGS"], *([*row, ""] for row in about)]
    for day, x in values.asfreq("D").items():
        number = repr(x).replace(".", "," if is_german else ".")
        rows.append([f"{day:%Y-%m-%d}", *([".", "Kein Wert"] if np.isnan(x) else [number, ""])])
    path.write_text("\n".join(map((";" if is_german else ",").join, rows)), "utf-8-sig")
    return path


@pytest.mark.parametrize("is_german", [True, False])
def test_the_bundesbanks_downloads_give_their_yields_and_parameters(tmp_path, is_german):
    def file(key, values):
        return bundesbank(tmp_path / f"{key}.csv", key, values, is_german)

    key = "BBSIS.D.I.ZST.%s.EUR.S1311.B.A604.%s.R.A.A._Z._Z.A"
    yields = [file(key % ("ZI", "R005X"), zero(0.5)), file(key % ("ZI", "R10XX"), zero(10))]
    assert_is_the_curve(pmcmc.read_data(yields), [6, 120])
    with pytest.warns(pmcmc.InputWarning, match="taken as continuously compounded"):
        bond = pmcmc.read_data(file("BBSSY.D.REN.EUR.A620.000000WT0505.A", zero(5)))
    assert_is_the_curve(bond, [60])
    parameters = [file(key % (x[0] + x[-1], "_Z"), PARAMETERS[x]) for x in PARAMETERS]
    assert_is_the_curve(pmcmc.read_data(parameters, columns=["y18m"]), [18])
    with pytest.raises(pmcmc.InputError, match="add beta1, beta2, beta3, tau1, tau2"):
        pmcmc.load("kortela", data=parameters[0])
    alone = pmcmc.read_data(parameters[0])
    assert list(alone) == [key % ("B0", "_Z")]
    np.testing.assert_allclose(alone.dropna().squeeze(), PARAMETERS["BETA0"])


def test_a_series_keeps_its_key_without_its_flags(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        ",SVENY10\n,Some words\nDecimals,2\nunit,PROZENT\nstate,final\n2020-01,4\n2020-02,5\n"
    )
    assert pmcmc.read_data(path).to_dict("list") == {"y10y": [4, 5]}


@pytest.mark.parametrize("row", ["start,5.1", "n/a,5", "1987-O1,5"])
def test_a_first_row_of_data_is_not_taken_for_a_property(tmp_path, row):
    (path := tmp_path / "a.csv").write_text(f"date,y3m\n{row}\n1987-02,5\n1987-03,6\n")
    with pytest.raises(pmcmc.InputError, match="row 2"):
        pmcmc.read_data(path)


@pytest.mark.parametrize(
    ("headers", "months"),
    [
        ("Y1 Y2 Y3 Y4 Y5 Y6 Y7 Y8 Y9 Y10", range(12, 121, 12)),
        ("y2 y5 y10", [24, 60, 120]),
        ("Y3 Y6 Y12 Y120", [3, 6, 12, 120]),
        ("M3 M6 Y1 Y12", [3, 6, 12, 144]),
        ("Year_1 Year_12", [12, 144]),
        ("3M Y1 Y10", [3, 12, 120]),
        ("ACMY01 ACMY10", [12, 120]),
        ("THREEFY0100.B THREEFY1000.B", [12, 120]),
        ("025Y 050Y 100Y 1000Y", [3, 6, 12, 120]),
        ("001Y 010Y 025Y", [12, 120, 300]),
        ("50Y 100Y", [600, 1200]),
        (".25Y .5Y 5Y", [3, 6, 60]),
        (".25 .5 5", [3, 6, 60]),
        ("3 6.000000000000001 60.000000000000014", [3, 6, 60]),
    ],
)
def test_headers_give_their_maturities(headers, months):
    assert_is_the_curve(pmcmc.read_data(curve(headers.split(), months)), list(months))


@pytest.mark.parametrize("above", ["Maturity in years\ndate", "years:", "Maturity (years)"])
def test_a_stated_unit_outweighs_the_look_of_the_maturities(tmp_path, above):
    (path := tmp_path / "a.csv").write_text(f"{above},1,12,60\n2020-01,1,2,3\n2020-02,1,2,3\n")
    assert list(pmcmc.read_data(path)) == ["y1y", "y12y", "y60y"]


def test_days_are_not_taken_for_months():
    with pytest.raises(pmcmc.InputError, match="If they are days"):
        pmcmc.read_data(curve(["30", "90", "180", "360"], [1, 3, 6, 12]))


def test_series_that_are_only_counted_stay_as_they_are():
    values = np.random.default_rng(0).normal(size=(len(DAYS), 10))
    for letter, count, scale in [("y", 10, 1), ("Y", 3, 1), ("Y", 10, 1000)]:
        headers = [f"{letter}{n + 1}" for n in range(count)]
        frame = pd.DataFrame(scale * values[:, :count], DAYS, headers)
        for each in (frame, frame.reset_index(drop=True)):
            assert pmcmc.read_data(each).to_numpy().tolist() == frame.to_numpy().tolist()


def test_the_bank_of_canadas_headers_are_hundredths_of_a_year_and_its_yields_decimals():
    percent = curve(["ZC025YR", "ZC100YR", "ZC1025YR"], [3, 12, 123])
    assert_is_the_curve(pmcmc.read_data(percent / 100), [3, 12, 123])
    assert_is_the_curve(pmcmc.read_data(percent[["ZC100YR"]] / 100), [12])
    with pytest.raises(pmcmc.InputError, match="percent that was then taken for decimals"):
        pmcmc.read_data(percent)
    assert_is_the_curve(pmcmc.read_data(percent, units="percent"), [3, 12, 123])


def test_what_is_no_nominal_yield_is_left():
    others = ["ACMTP10", "ACMRNY10", "THREEFYTP10", "TIPSY10", "TBOND2", "BOND10", "M2"]
    others += [">10Y", "10Y+", "10Y discount"]
    assert list(pmcmc.read_data(curve([*others, "Y7"], [84] * 11))) == ["y7y"]


def bank_of_england(path, what="nominal"):
    """Its forward rates are the spot rates plus one, which tells them apart."""
    book = openpyxl.Workbook()
    book.active.append(["Some words on the data, revised in 2004"])
    for title, lift in [(f"instantaneous {what} forward curve", 1), (f"{what} spot curve", 0)]:
        for months, year in [(range(1, 25), 0.08333333), (range(6, 127, 6), 1 / 12)]:
            sheet = book.create_sheet()
            counts = [["months:", *(n + 1e-14 for n in months)]] * (months[0] == 1)
            for row in [[None, f"UK {title}"], ["Maturity"], *counts]:
                sheet.append(row)
            sheet.append(["years:", *(n * year for n in months)])
            sheet.append([])
            rates = pd.DataFrame({n: zero(n * year) + lift for n in months}).iloc[:43]
            for day, row in rates.iterrows():
                sheet.append([day, *(x if n > 6 else None for n, x in row.items())])
    book.save(path)
    return path


@pytest.mark.parametrize("told", [{}, {"yields": "zero"}])
def test_a_workbooks_spot_and_forward_sheets_are_told_apart_and_joined(tmp_path, told):
    with pytest.warns(pmcmc.InputWarning, match="are instantaneous forward rates"):
        table = pmcmc.read_data(bank_of_england(tmp_path / "a.xlsx"), **told)
    for months in (7, 12, 23, 120):
        expected = month_ends(zero(months / 12))[:2]
        np.testing.assert_allclose(table[named(months)], expected, atol=1e-6)
        np.testing.assert_allclose(table[f"f{months}m"], expected + 1, atol=1e-6)


@pytest.mark.parametrize("what", ["implied real", "implied inflation"])
def test_a_title_that_names_other_rates_is_quoted(tmp_path, what):
    with pytest.warns(pmcmc.InputWarning, match=f'says "{what.split()[1]} spot"'):
        pmcmc.read_data(bank_of_england(tmp_path / "a.xlsx", what))


def test_the_treasurys_real_yields_are_not_silently_its_nominal_ones():
    with pytest.warns(pmcmc.InputWarning, match="of nominal bonds"):
        pmcmc.read_data(curve(["5 YR", "7 YR", "10 YR"], [60, 84, 120]))


@settings(max_examples=200)
@given(st.floats(-1e9, 1e9), st.integers(1, 2**40))
def test_numbers_that_differ_are_shown_to(number, steps):
    other = number + steps * abs(np.spacing(number))
    assert float(apart(number, other)[0]) < float(apart(number, other)[1])


def test_a_refusal_shows_how_two_values_differ():
    one = pd.DataFrame({"date": ["2020-01"], "y1y": [3.8693]})
    for data in ([one, one.assign(y1y=3.86932)], pd.concat([one, one.assign(y1y=3.8693 + 1e-12)])):
        with pytest.raises(pmcmc.InputError) as refusal:
            pmcmc.read_data(data)
        assert len(set(re.findall(r"3\.8693\d*", str(refusal.value)))) == 2


def by_pandas(name, pattern, scale=12, **how):
    frame = pd.read_csv(RATES / name, index_col=0, parse_dates=True, **how)
    found = {x: match for x in frame if (match := re.fullmatch(pattern, x))}
    names = {x: named(round(scale * int(match[1]))) for x, match in found.items()}
    return month_ends(frame[list(names)].rename(columns=names))


@needs_real_files
@pytest.mark.parametrize(
    ("name", "pattern", "how"),
    [
        ("acm-month-end.csv", r"ACMY(\d+)", {}),
        ("kim-wright-monthly-average.csv", r"THREEFY(\d+)", {}),
        ("gsw-monthly-average.csv", r"SVENY(\d+)", {}),
        ("ecb-curve-month-end.csv", r"Y(\d+)", {}),
        ("japan-mof-jgb-month-end.csv", r"(\d+)Y", {"skiprows": 1, "na_values": "-"}),
        (
            "bundesbank-10y-yield-excerpt.csv",
            r".*WT(10)10\.A",
            {"skiprows": range(1, 9), "na_values": "."},
        ),
    ],
)
def test_real_files_give_their_yields_and_nothing_else(name, pattern, how):
    found, expected = pmcmc.read_data(RATES / name), by_pandas(name, pattern, **how)
    pd.testing.assert_frame_equal(found, expected, check_names=False, check_freq=False)


@needs_real_files
def test_real_files_that_need_converting_agree_with_pandas():
    def assert_has(name, expected, error=1e-9):
        found = pmcmc.read_data(RATES / name)[list(expected)]
        np.testing.assert_allclose(found, expected, rtol=0, atol=error)

    name = "bank-of-canada-zero-coupon-excerpt.csv"
    assert_has(name, 100 * by_pandas(name, r" ZC(\d+)YR", 0.12, na_values=" na"))
    name = "bundesbank-curve-month-end.csv"
    assert_has(name, by_pandas(name, r"Y(\d+)"), 5.1e-5)
    name = "kim-wright-yields-month-end.csv"
    price = 1 - by_pandas(name, r"DTB(3)", 1) / 100 * 91 / 360
    assert_has(name, by_pandas(name, r"THREEFY(\d+)").join(-100 * 365 / 91 * np.log(price)))
    name = "bank-of-england-nominal-curve.xlsx"
    for number in range(1, 5):
        sheet = pd.read_excel(RATES / name, number, header=3, index_col=0, engine="openpyxl")
        months = [round(12 * x) for x in sheet]
        names = [f"f{n}m" if number < 3 else named(n) for n in months]
        assert_has(name, sheet.tail(1).set_axis(names, axis=1), 1e-6)


@needs_real_files
def test_real_files_of_other_things_give_no_yield():
    name = "bundesbank-svensson-beta0.csv"
    expected = pd.read_csv(RATES / name, sep=";", decimal=",", skiprows=range(1, 9), na_values=".")
    np.testing.assert_allclose(pmcmc.read_data(RATES / name).squeeze(), expected.iloc[:, 1])
    for each in (name, "spf-bill-forecasts.csv", "spf-bond-forecasts.csv"):
        with pytest.raises(pmcmc.InputError, match=r"and has none|surveys alone|Mean_TBILL_Level"):
            pmcmc.load("kortela", data=RATES / each)


def test_a_known_source_is_read_without_a_warning():
    with warnings.catch_warnings(action="error", category=pmcmc.InputWarning):
        pmcmc.read_data(curve(["ACMY01", "ACMTP01"], [12, 12]))
        pmcmc.read_data(curve(["Y1", "Y10"], [12, 120]), yields="zero")
        pmcmc.read_data(pd.DataFrame({"5 Yr": downloads.par(5), "1 Yr": downloads.par(1)}))

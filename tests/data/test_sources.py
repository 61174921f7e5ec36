"""Each source's layout and quoting convention leads back to the curve that made its numbers."""

from pathlib import Path

import downloads
import numpy as np
import pandas as pd
import pytest
from downloads import PARAMETERS, discount, ecb_key, month_ends, par, zero

import pmcmc

pytestmark = pytest.mark.filterwarnings("ignore::pmcmc.InputWarning")
OUTSIDE = Path(__file__).parents[3] / "shared" / "outside"
needs_real_files = pytest.mark.skipif(not OUTSIDE.exists(), reason="needs the real downloads")
YEARS = {"y3m": 0.25, "y6m": 0.5, "y1y": 1, "y2y": 2, "y3y": 3, "y5y": 5, "y7y": 7, "y10y": 10}
# Interpolating between par yields costs up to this much, in percent a year.
BOOTSTRAP_ERROR = 0.003


@pytest.fixture
def read(tmp_path):
    def read(*texts, **options):
        paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return pmcmc.read_data(paths, **options)

    return read


def assert_is_the_curve(table, years, error=1e-9):
    expected = pd.DataFrame({name: month_ends(zero(x)) for name, x in years.items()})
    assert (list(table), list(table.index)) == (list(expected), list(expected.index))
    np.testing.assert_allclose(table, expected, rtol=0, atol=error)


def test_par_yields_from_fred_the_board_and_the_treasury_become_zero_yields(read):
    def quotes(months, years):
        return {(months % (12 * x) if x < 1 else years % x): par(x) for x in YEARS.values()}

    treasury = pd.DataFrame(quotes("%d Mo", "%d Yr"))[::-1].rename_axis("Date")
    by_year = [x.to_csv(date_format="%m/%d/%Y") for _, x in treasury.groupby(treasury.index.year)]
    real = {"RIFLGFCY10_XII_N.B": par(10) - 2}
    for texts in [
        [downloads.fred(quotes("DGS%dMO", "DGS%d"))],
        [downloads.fred({code: x}, "DATE", ".") for code, x in quotes("DGS%dMO", "DGS%d").items()],
        [downloads.h15(quotes("RIFLGFCM%02d_N.B", "RIFLGFCY%02d_N.B") | real)],
        by_year,
    ]:
        assert_is_the_curve(read(*texts), YEARS, BOOTSTRAP_ERROR)


def test_the_bootstrap_is_exact_where_no_coupon_date_is_interpolated(read):
    years = {"y6m": 0.5, "y1y": 1, "y18m": 1.5, "y2y": 2}
    text = downloads.fred({name: par(x) for name, x in years.items()})
    assert_is_the_curve(read(text, yields="par"), years)


def test_a_bills_discount_becomes_its_yield(read):
    years = {"y1m": 28 / 365, "y3m": 91 / 365, "y1y": 364 / 365}
    for codes in ("DTB4WK,DTB3,DTB1YR", "4 WEEKS BANK DISCOUNT,RIFSGFSM03_N.B,1Y discount"):
        series = dict(zip(codes.split(","), map(discount, (28, 91, 364)), strict=True))
        assert_is_the_curve(read(downloads.fred(series)), years)


def test_gurkaynak_sack_wright_gives_its_zero_yields_and_any_other_from_its_parameters(read):
    assert_is_the_curve(read(downloads.gsw()), {f"y{n}y": n for n in range(1, 13)})
    assert_is_the_curve(read(downloads.gsw(), columns=["y3m", "y18m"]), {"y3m": 0.25, "y18m": 1.5})
    early = "Date,BETA0,BETA1,BETA2,BETA3,TAU1,TAU2\n1961-06-30,4,-1,0,0,2,-999.99\n"
    assert read(early)["y2y"].item() == pytest.approx(4 - (1 - np.exp(-1)))


def test_an_average_is_of_the_daily_curves_and_not_of_their_parameters(read):
    found = read(downloads.fred(PARAMETERS), monthly="average")["y2y"]
    np.testing.assert_allclose(found, zero(2).resample("ME").mean(), atol=1e-10)


def test_the_ecbs_service_and_portal_give_the_aaa_curve(read):
    series = {ecb_key(name): x for name, x in PARAMETERS.items()}
    series |= {ecb_key(name, "C"): x + 1 for name, x in PARAMETERS.items()}
    assert_is_the_curve(read(downloads.ecb_service(series)).drop(columns="y4y"), YEARS)
    spots = {"SR_3M": zero(0.25), "SR_1Y6M": zero(1.5), "IF_2Y": zero(9), "PY_5Y": par(5)}
    portal = pd.DataFrame({f"AAA curve - 7-year ({ecb_key(k)})": x for k, x in spots.items()})
    portal.insert(0, "TIME PERIOD", portal.index.strftime("%d %b %Y"))
    assert_is_the_curve(read(portal.rename_axis("DATE").to_csv()), {"y3m": 0.25, "y18m": 1.5})


def liu_wu(months):
    frame = pd.DataFrame({f"{n:3} m": month_ends(zero(n / 12)) for n in months})
    return (
        "Annualized zero-coupon yields\n\n" + frame.set_axis(frame.index.strftime("%Y%m")).to_csv()
    )


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (downloads.gsw, 1e-9),
        (lambda: liu_wu(range(1, 122)), 1e-9),
        (lambda: liu_wu([3, 6, 12, 24, 36, 60, 84, 120]), 1e-4),
    ],
)
def test_a_forward_rate_is_the_ratio_of_two_bonds_prices(read, text, error):
    found = read(text(), columns=["f3m", "f24m", "f120m"])
    for months in (3, 24, 120):
        ratio = downloads.price(months / 12) / downloads.price((months + 1) / 12)
        np.testing.assert_allclose(
            found[f"f{months}m"], month_ends(1200 * np.log(ratio)), atol=error
        )


def test_smoothing_takes_the_noise_out_of_forwards_and_is_wu_and_xias_default():
    true = pd.DataFrame({f"y{n}m": month_ends(zero(n / 12)) for n in range(1, 361)})
    rough = true + np.random.default_rng(0).normal(0, 0.005, true.shape)
    columns = [f"f{n}m" for n in (3, 6, 12, 24, 60, 84, 120)]
    truth = pmcmc.read_data(true, columns=columns)
    smoothed = pmcmc.read_data(rough, columns=columns, forwards="smoothed")
    # Half a basis point in each yield is 85 in the ten-year forward.
    assert (pmcmc.read_data(rough, columns=columns) - truth).f120m.std() > 0.5
    assert (((smoothed - truth) ** 2).mean() ** 0.5 < 0.05).all()
    np.testing.assert_allclose(pmcmc.load("wu-xia", data=rough).data[columns], smoothed)


def test_levels_become_growth_per_head_beside_daily_yields(read):
    levels, rates = downloads.macro()
    monthly = pd.DataFrame(levels).to_timestamp()
    table = read(
        downloads.fred(pd.concat([monthly, zero(10).rename("SVENY10")], axis=1, sort=True))
    )
    np.testing.assert_allclose(table[list(rates)][1:], rates, atol=1e-9)
    assert_is_the_curve(table[["y10y"]], {"y10y": 10})


def test_fishers_index_is_exact_for_quadratic_utility(read):
    """Diewert (1976): with prices as marginal utilities, it is the ratio of utilities."""
    form = np.array([[1.0, 2.0], [2.0, 1.5]])
    quantity = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (18, 2)).cumsum(axis=0))
    prices = quantity @ form
    utility = np.sqrt((prices * quantity).sum(axis=1))
    for codes, second in [("DNDGRA DSERRA", quantity), ("DNDGRG DSERRG", prices)]:
        names = ["PCEND", "PCES", *(f"{code}3M086SBEA" for code in codes.split())]
        frame = pd.DataFrame(np.hstack([prices * quantity, second]), downloads.MONTHS, names)
        found = read(downloads.fred(frame))["consumption_growth"]
        np.testing.assert_allclose(found, 1200 * np.diff(np.log(utility)), atol=1e-9)


def test_growth_is_never_taken_across_a_gap(read):
    levels, rates = downloads.macro()
    found = read(downloads.fred({"CPILFESL": levels["CPILFESL"].drop("2014-06")}))["inflation"]
    expected = rates["inflation"].copy()
    expected["2014-06":"2014-07"] = np.nan
    np.testing.assert_allclose(found, expected)


def test_freds_own_rates_and_levels_named_outright_give_the_same_inflation(read):
    levels, rates = downloads.macro()
    level = levels["CPILFESL"]
    ratio = level / level.shift()
    for header, values, named in [
        ("CPILFESL_PCH", 100 * (ratio - 1), None),
        ("CPILFESL_PCA", 100 * (ratio**12 - 1), None),
        ("CPILFESL_CCH", 100 * np.log(ratio), None),
        ("Preise, VPI", level, "Preise, VPI, level"),
        ("p", np.log(level), {"column": "p", "kind": "log-level"}),
        ("dp", np.log(ratio), "dp,decimal-a-month"),
    ]:
        found = read(downloads.fred({header: values}), series={"inflation": named} if named else {})
        np.testing.assert_allclose(found["inflation"], rates["inflation"], atol=1e-8)


def test_fred_md_skips_its_codes_and_says_what_it_lacks(read):
    levels, _ = downloads.macro()
    frame = pd.DataFrame({"DPCERA3M086SBEA": levels["PCES"], "CPIAUCSL": levels["CPILFESL"]})
    frame = frame.assign(TB3MS=month_ends(discount(91)), TB3SMFFM=-0.1, GS1=month_ends(par(1)))
    lines = frame.set_axis([f"{x.month}/1/{x.year}" for x in frame.index]).to_csv().splitlines()
    with pytest.warns(pmcmc.InputWarning, match="includes durables.*not per head"):
        table = read("\n".join([f"sasdate{lines[0]}", "Transform:,5,6,2,1,2", *lines[1:], ",,,,,"]))
    assert_is_the_curve(table[["y3m", "y1y"]], {"y3m": 91 / 365, "y1y": 1}, BOOTSTRAP_ERROR)


def test_doubts_are_voiced(read):
    for series, doubt in [
        ({"10Y": zero(10)}, "--yields zero or --yields par"),
        ({"DGS10": par(10)}, "taken as flat"),
        ({"y10y": zero(10)[:"2015-06-26"]}, "2015-06.*stop before the month's end"),
    ]:
        with pytest.warns(pmcmc.InputWarning, match=doubt):
            read(downloads.fred(series))


def test_a_real_yield_or_a_spread_is_not_taken_for_a_yield(read):
    others = ["DFII10", "T10Y2Y", "10Y real", "5y breakeven", "2y5y", "10Y (y/y)", "SVENF05"]
    assert list(read(downloads.fred(dict.fromkeys([*others, "y1y"], zero(1))))) == ["y1y"]


@needs_real_files
def test_the_treasurys_par_yields_bootstrap_to_near_liu_and_wus_curve():
    ours, theirs = (
        pmcmc.read_data(OUTSIDE / name, columns=list(YEARS), start="1990", end="2022")
        for name in ("treasury-daily-par-yields.csv", "liu-wu-monthly.xlsx")
    )
    # Theirs are fitted to all bonds, and the Treasury's to the newest, which yield less.
    assert (ours - theirs).abs().median().max() < 0.15
    assert ours.diff().corrwith(theirs.diff()).min() > 0.9


@needs_real_files
def test_forwards_from_the_ecbs_spot_rates_equal_an_independent_build():
    theirs = pmcmc.read_data(OUTSIDE / "euro-forwards.csv")
    ours = pmcmc.read_data(OUTSIDE / "ecb-aaa-curve.xlsx", columns=list(theirs), end="2016")
    # In one month theirs rests on a fit that misses the spot rates by 0.08 basis points.
    assert ((ours - theirs).abs().max(axis=1) > 0.001).sum() <= 1

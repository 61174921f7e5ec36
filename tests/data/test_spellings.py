"""One table, written in many ways, must give the same numbers."""

import csv
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pmcmc
from pmcmc.data import grids

pytestmark = pytest.mark.filterwarnings("ignore::pmcmc.InputWarning")

GERMAN = "Jan Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez"
DATES = {
    **{
        form: lambda day, form=form: [day.strftime(form)]
        for form in [
            *("%Y-%m", "%Y%m", "%Y%m%d", "%Y-%m-%d", "%Y/%m/%d", "%Y.%m", "%Y:%m", "%m/%Y"),
            *("%b-%y", "%B %Y", "%Y%b", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d%b%Y", "%b %d, %Y"),
            *("%a-%d-%b-%Y", "%Y-%m-%dT00:00:00+01:00", "%m/%d/%Y 12:00:00 AM", "%Y年%m月"),
        ]
    },
    "1987M1": lambda day: [f"{day.year}M{day.month}"],
    "German": lambda day: [f"{GERMAN.split()[day.month - 1]} {day.year}"],
    "serial": lambda day: [str((day - pd.Timestamp("1899-12-30")).days)],
    "fraction": lambda day: [f"{day.year + (day.month - 1) / 12:.3f}"],
    "parts": lambda day: [str(day.year), str(day.month)],
    "named parts": lambda day: [str(day.year), day.strftime("%B")],
}
HEADERS = [
    ["inflation", "y3m", "y10y"],
    ["INFLATION ", "3 Mo", "10 Yr"],
    ["Inflation (% a year)", "3M", "10Y"],
    ["Inflation", "3", "120"],
    ["inflation", "0.25", "10"],
    ["inflation", "3-month zero yield", "Y_10Y"],
]
NUMBERS = [
    lambda x: f"{x:.4f}",
    lambda x: f"{x:.4f}%",
    lambda x: f"{x:+.6E}",
    lambda x: f" {x:.4f} ".replace("-", "\u2212"),
    lambda x: f"({-x:.4f})" if x < 0 else f"{x:.4f}",
]


def sample(seed=0, first="1987-01", months=30):
    rng = np.random.default_rng(seed)
    values = rng.normal([2, 0.5, 4], [3, 1, 1], (months, 3)).round(4)
    values[1:-1][rng.random((months - 2, 3)) < 0.1] = np.nan
    index = pd.period_range(first, periods=months, freq="M", name="date")
    return pd.DataFrame(values, index, ["inflation", "y3m", "y10y"])


def assert_reads(source, expected, **options):
    found = pmcmc.read_data(source, **options)
    pd.testing.assert_frame_equal(found, expected, check_freq=False, rtol=1e-13, atol=0)


@settings(max_examples=300)
@given(st.data())
def test_a_table_in_a_random_spelling_reads_back(tmp_path_factory, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    table = sample(data.draw(st.integers(0, 99)), pick("1953-04", "1987-01", "1999-07", "2011-12"))
    date, number, mark = DATES[pick(*DATES)], pick(*NUMBERS), pick(".", ",")
    missing, day = pick("", ".", "NA", "#N/A", "ND", "-", "n.a.", "-999"), pick("start", "end")
    rows = [
        date(month.to_timestamp(how=day).normalize())
        + [missing if np.isnan(x) else number(x).replace(".", mark) for x in values]
        for month, values in zip(table.index, table.to_numpy(), strict=True)
    ][:: pick(1, -1)]
    of_time = [pick("Date", "observation_date", "")] if len(rows[0]) == 4 else ["Year", "month"]
    rows.insert(5, pick([], [""] * len(rows[0])))
    units = pick([], [[""] * len(of_time) + ["percent"] * 3])
    order = data.draw(st.permutations(range(len(rows[0])))) if of_time[0] else range(4)
    rows = [[row[n] for n in order if row] for row in [of_time + pick(*HEADERS), *units, *rows]]
    above = pick([], [["Zinsen für März"], []], [["Source: BEA", "2024"], ["Date:", "2024-03-01"]])
    below = pick([], [[], ["Note: revised in 2020; see page 3"]], [["Mean", "2.1", "0.4", "4.0"]])
    text = io.StringIO()
    dialect = {"delimiter": pick(",", ";", "\t", "|"), "lineterminator": pick("\n", "\r\n", "\r")}
    csv.writer(text, quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), **dialect).writerows(
        above + rows + below[: 0 if order[0] and len(below) == 1 else None]
    )
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
    is_western = max(text.getvalue()) < "\u0100"
    path = tmp_path_factory.getbasetemp() / "spelt.csv"
    path.write_bytes(text.getvalue().encode(pick(*encodings, *["cp1252"] * is_western)))
    assert_reads(path, table)


def test_other_kinds_of_file_and_frame_read_the_same(tmp_path):
    table = sample()
    dated = table.to_timestamp()
    dated.to_parquet(tmp_path / "a.parquet")
    dated.astype("float32").reset_index().to_stata(tmp_path / "b.dta", convert_dates={"date": "tm"})
    dated.to_excel(tmp_path / "c.xlsx", startrow=3, startcol=2)
    table.set_axis(table.index.astype(str)).T.to_excel(tmp_path / "across.xlsx")
    (tmp_path / "d.csv.gz").write_bytes(gzip.compress(table.to_csv().encode()))
    (tmp_path / "e.txt").write_text(table.reset_index().to_string(index=False))
    (tmp_path / "misnamed.xls").write_text(table.to_csv(sep="\t"))
    with zipfile.ZipFile(tmp_path / "f.zip", "w") as archive:
        archive.writestr("README.txt", "Monthly data, 1987")
        for name in table:
            archive.writestr(f"{name}.csv", table[name].to_csv())
    long = table.reset_index().melt("date", var_name="series")
    frames = [table, dated, dated.tz_localize("Europe/Berlin"), table.reset_index(), long]
    for source in [*tmp_path.iterdir(), *frames, [table[:20], table[10:]], dated.convert_dtypes()]:
        assert_reads(source, table)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    path, notes = tmp_path / "a.xlsx", [["Made in 2020"], ["Rows", 2]]
    rows = [
        ["Date", "Yields", None],
        [None, "y3m", "y10y"],
        [198701, 0.0554, 7.1],
        [198702, 0.001, 7],
    ]
    book = workbook(path, Notes=notes, Data=rows, Old=[["date", "y3m"], [198701, 9]])
    for cell in book["Data"]["B"]:
        cell.number_format = "0.00%"
    book.save(path)
    with pytest.raises(pmcmc.InputError, match=r'sheet "Data".*sheet "Old".*--sheet'):
        pmcmc.read_data(path)
    assert pmcmc.read_data(path, sheet="data").to_numpy().tolist() == [[5.54, 7.1], [0.1, 7]]
    workbook(path, Data=[*rows, [198703, 5, "#DIV/0!"]])
    with pytest.raises(pmcmc.InputError, match=r'"y10y", row 5 .*"#DIV/0!" is not a number'):
        pmcmc.read_data(path)


def read(tmp_path, text, **options):
    (tmp_path / "data.csv").write_text(text, "utf-8")
    return pmcmc.read_data(tmp_path / "data.csv", **options)


def test_tables_side_by_side_keep_their_own_dates(tmp_path):
    table = read(tmp_path, "date,y3m,,date,y10y\n1987-01,5,,1987-02,7\n1987-02,6,,1987-03,8\n")
    np.testing.assert_array_equal(table, [[5, np.nan], [6, 7], [np.nan, 8]])


def test_two_digit_years_may_run_over_a_century(tmp_path):
    months = pd.period_range("1919-01", "2023-04", freq="M")
    table = read(tmp_path, "date,y10y\n" + "".join(f"{x},5\n" for x in months.strftime("%b-%y")))
    assert list(table.index) == list(months)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1\xa0234,5", "0,125"], [1234.5, 0.125]),
        (["1'234.5", "5-"], [1234.5, -5]),
        (["1.234", "\uff15"], [1.234, 5]),
    ],
)
def test_marks_between_thousands_follow_the_columns_decimal_mark(tmp_path, cells, expected):
    assert list(read(tmp_path, f"t;x\n1;{cells[0]}\n2;{cells[1]}\n")["x"]) == expected


@pytest.mark.parametrize(
    ("text", "setting", "flag", "expected"),
    [
        ("date,x\n01/02/2020,1\n03/04/2020,2", {"dates": "day-first"}, "--dates", "2020-04-03,2.0"),
        ("date,x\n01/02/2020,1\n03/04/2020,2", {"dates": "month first"}, "month", "2020-03-04,2.0"),
        ("t;x\n1;1,234", {"decimal": "comma"}, "--decimal", "1,1.234"),
        ("t;x\n1;1,234", {"decimal": "point"}, "--decimal", "1,1234.0"),
        ("x\n1,5\n2,25", {"decimal": "comma"}, "--decimal", "2,2.25"),
        ("date,2,5\n1987-01,6.1,6.5", {"maturities": "years"}, "--maturities", "date,y2y,y5y"),
        ("date,y2y\n1987-01,0.061", {"units": "decimal"}, "--units decimal", "1987-01,6.1"),
        ("date,y2y\n1987-01,-35", {"units": "basis-points"}, "--units basis", "1987-01,-0.35"),
        ("date,y2y\n1987Q1,6\n1987Q2,7", {"quarterly": "last-month"}, "--quarterly", "1987-06,7.0"),
        (
            "date,y2y\n1987-01,5\n1987-02,6\n1987-02-28,7\n1987-03,8",
            {"monthly": "end"},
            "--monthly",
            "02,7",
        ),
    ],
)
def test_what_is_ambiguous_is_refused_until_a_setting_settles_it(
    tmp_path, text, setting, flag, expected
):
    with pytest.raises(pmcmc.InputError, match=flag):
        read(tmp_path, text)
    assert expected in read(tmp_path, text, **setting).to_csv()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1987-01,5,7\n1987-02,about 5,7", r'column "y3m", row 3 \(1987-02-01\): "about 5" is not'),
        ("1987-01,5,7\n1987-02,5.1\u00b9,7", "row 3.*is not a number"),
        ("1987-01,5,7\n1987-02,inf,7", "row 3.*is not a number"),
        ('1987-01,5.25,7.5\n1987-02,"5,2",7', "row 3.*is not a number"),
        ("1987-01,5%,7\n1987-02,0.05,7", "row 3.*unlike the cells marked as percent"),
        ("1987-01,5,7\n1987-02,5,7\n1987-01,5,8", 'column "y10y".*7 in row 2 and 8 in row 4'),
        ("1987-01,5,7\n1987-13,5,7", 'row 3: the date "1987-13" is not a date'),
        ("1987-O1,5,7\n1987-02,5,7", 'row 2: "1987-O1" is not a date'),
        ("1987-01,5,7\n1987-O2,5,7", 'row 3: "1987-O2" is not a date'),
        ("1987-01,5,7\n,5,7\n1987-03,5,7", "row 3: the row has no date"),
        ("1987-01,5,7\ndate,y10y,y3m\n1987-02,7,5", 'row 3: "date" is not a date'),
        ("1987-01-02,5,7\n13/02/1987,5,7", "row 3.*swapped day and month"),
        ("13/01/1987,5,7\n02/14/1987,5,7", "is not a date"),
        ("1987-01,5,5,7,1", "row 2: it has more cells than there are headers"),
        ("Jan 15,5,7\nJan 16,5,7\nJan 17,5,7", "has no year"),
        ("1987,5,7\n1988,5,7", "years or a count, but the model is monthly"),
        ("", "no rows"),
    ],
)
def test_a_fault_is_named_by_its_place(tmp_path, rows, message):
    with pytest.raises(pmcmc.InputError, match=message):
        read(tmp_path, f"date,y3m,y10y\n{rows}\n")


def test_a_stray_quote_or_a_repeated_row_loses_nothing(tmp_path):
    text = 'date,y3m,remark\n1987-01,5,"so-so\n1987-02,6,\n1987-02,6,\n1987-03,7,\n'
    assert list(read(tmp_path, text)["y3m"]) == [5, 6, 7]


def test_a_line_cut_short_is_reported(tmp_path):
    with pytest.warns(pmcmc.InputWarning, match="row 3: there are fewer cells"):
        read(tmp_path, "date,y3m,y10y\n1987-01,5,7\n1987-02,5")


def test_a_legacy_encoding_can_be_named(tmp_path):
    (path := tmp_path / "a.csv").write_bytes("t;ставка\n1;5\n".encode("cp1251"))
    assert list(pmcmc.read_data(path, encoding="cp1251")) == ["ставка"]


@pytest.mark.parametrize(
    "content", [b"", b"\x80\x81\x00\x01" * 9, b"PK\x03\x04 cut", b"PAR1..PAR1", b"<!DOCTYPE html>"]
)
def test_an_unreadable_file_is_named(tmp_path, content):
    (tmp_path / "junk.xlsx").write_bytes(content)
    with pytest.raises(pmcmc.InputError, match=r"junk.xlsx: it cannot be read"):
        pmcmc.read_data(tmp_path / "junk.xlsx")


def test_a_file_past_the_limits_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(grids.MOST_BYTES + 10**8)
    (tmp_path / "wide.csv").write_text("x," * 10_000 + "1\n" * 10_000)
    book = workbook(tmp_path / "sparse.xlsx", Data=[["date", "y3m"], [198701, 5]])
    book["Data"]["XFD1048576"] = 1
    book.save(tmp_path / "sparse.xlsx")
    for path in tmp_path.iterdir():
        with pytest.raises(pmcmc.InputError, match="the limit is 1 GB or 50,000,000 cells"):
            pmcmc.read_data(path)

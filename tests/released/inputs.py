"""Study and prior files that use every key and choice between them, and what each is read as."""

import warnings
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from released import outputs
from released.listing import Facts, Listing, near

import pmcmc

PRIOR_FILE = """
format_version = 1
sigma_eta = 0.3
sigma_pi = { fixed = 0.2 }
mu_c = { fixed = "sample mean" }
rho_c = { family = "normal", mean = 0.9, sd = 0.5, lower = 0, upper = 1 }
psi = { family = "lognormal", log_mean = 0.4, log_sd = 0.2 }
gamma = { family = "gamma", shape = 9, scale = 0.8 }
vol_c = { family = "inverse_gamma", shape = 4, scale = 0.1 }
rho_nu = { family = "beta", a = 18, b = 2 }
rho_pi = { family = "uniform", lower = 0.9, upper = 0.999 }
vol_pi = { family = "gamma", percentiles = { 5 = 0.03, 95 = 0.2 } }
vol_nu = { family = "lognormal", percentiles = { "2.5" = 0.01, "97.5%" = 0.1 } }
error_yields = { family = "gamma", shape = 2, scale = 0.1 }
"""
_ECONOMY = 'based_on = "branger"\n'
_CURVE = 'based_on = "kortela"\nfactors = 2\n'
_FORWARDS = 'based_on = "wu-xia"\n'
_BOUNDS = "none constant uncertain cross-section running-minimum deposit-rate"


def _reading(settings: str, file: str = "plain.csv", study: str = _ECONOMY) -> str:
    return f'{study}[data]\nfiles = ["{file}"]\n{settings}'


def _naming(name: str, column: str, **about: str) -> str:
    more = "".join(f', {key} = "{word}"' for key, word in about.items())
    return _reading(f'series.{name} = {{ column = "{column}"{more} }}', "named.csv")


STUDIES = {
    "format_version, title, model, priors": """
        format_version = 1
        title = "Mine"
        model = "long-run-risks"
        priors = "branger"
        values = { mu_c = 1.5, mu_pi = "sample mean", sigma_pi = 0.3, error_yields = 0.1 }
    """,
    "prior file": f'{_ECONOMY}priors = "mine.toml"',
    "priors table": f'{_ECONOMY}[priors.gamma]\nfamily = "uniform"\nlower = 2\nupper = 9',
    "values": f"{_ECONOMY}values = {{ gamma = 5, error_share = 0.1, error_y3m = 0.3, bound = 0 }}",
    "published": f'{_ECONOMY}published = {{ source = "A", note = "B", values.psi = [2, 1, 3] }}',
    "compare": f'{_CURVE}compare = ["none", -0.4]',
    "needs_data": _reading("", study=f'{_CURVE}needs_data = "Bring some."\n'),
    "lower_bound = 0.25": f"{_CURVE}lower_bound = 0.25",
    **{
        f"lower_bound = {x}": f'{_CURVE}lower_bound = "{x}"\ndata.start = 2000'
        for x in _BOUNDS.split()
    },
    # Not "recursive", which may fit the model many times as it loads.
    "lower_bound = column": _reading("", "bounded.csv", f'{_CURVE}lower_bound = "column"\n'),
    "lower_bound = regimes": _reading(
        "", study='based_on = "wu-xia-euro"\nlower_bound = "regimes"\n'
    ),
    "start, end, missing": _reading('start = "2001-03"\nend = 2002\nmissing = ["2001-09:2001-11"]'),
    "columns": _reading('columns = ["consumption_growth", "inflation", "y1y", "y10y"]'),
    "encoding": _reading('encoding = "cp1251"\nseries.inflation = "Инфляция"', "cyrillic.csv"),
    "sheet": _reading('sheet = "second"', "book.xlsx"),
    "quarterly": _reading('quarterly = "last-month"', "quarterly.csv"),
    "series, short": _reading('series.y10y = "bp, par, basis points"', "named.csv"),
    **{
        f"{key} = {choice}": _reading(f'{key} = "{choice}"', file.format(choice))
        for key, choices, file in [
            ("units", "percent decimal basis-points", "{}.csv"),
            ("dates", "day-first month-first year-first", "{}.csv"),
            ("decimal", "point comma", "{}.csv"),
            ("yields", "zero par", "plain.csv"),
            ("yields", "discount", "bills.csv"),
            ("maturities", "months years", "numbered.csv"),
        ]
        for choice in choices.split()
    },
    **{
        f"monthly = {x}": _reading(f'monthly = "{x}"', "daily.csv", _CURVE)
        for x in ("end", "average")
    },
    "yields = forward": _reading('yields = "forward"', study=_FORWARDS),
    **{
        f"forwards = {x}": _reading(f'forwards = "{x}"', study=_FORWARDS)
        for x in ("exact", "smoothed")
    },
    "series kind = level": _naming("inflation", "index", kind="level"),
    "series kind = log-level": _naming("inflation", "logs", kind="log-level"),
    "series kind = discount": _naming("y3m", "bill", kind="discount"),
    "series units = basis-points": _naming("y10y", "bp", kind="zero", units="basis-points"),
    "series units = percent-a-month": _naming("inflation", "pace", units="percent-a-month"),
    "series units = decimal-a-month": _naming("inflation", "share", units="decimal-a-month"),
}


def listing(folder: Path, wanted: Container[str] | None = None) -> Listing:
    """Of the shipped studies, only those among any `wanted` items."""
    _write_data(folder)
    (folder / "mine.toml").write_text(PRIOR_FILE)
    found: Listing = {}
    for name, text in STUDIES.items():
        (path := folder / "study.toml").write_text(text, "utf-8")
        found |= loaded(f"study file ({name})", path, is_about_data="[data]" in text)
    for name, *_ in map(str.split, outputs.printed("models").splitlines()):
        more = {"data": folder / "plain.csv"} if name == "wu-xia-euro" else {}
        if wanted is None or f"shipped study {name}" in wanted:
            found |= loaded(f"shipped study {name}", name, **more)
    return found


def loaded(item: str, source: Path | str, is_about_data: bool = False, **more: Path) -> Listing:
    try:
        with warnings.catch_warnings(action="ignore"):
            study = pmcmc.load(source, **more)
    except pmcmc.InputError as error:
        return {item: {"gone": f"it is refused: {error}"}}
    data = study.data
    about = {"span": f"{data.index[0]} to {data.index[-1]}"}
    found = {item: about | near({"values": data.count().sum(), **data.mean()})}
    if not is_about_data:
        found |= {f"{item} {part}": facts for part, facts in _settings(study)}
    return found


def _settings(study: Any) -> Iterator[tuple[str, Facts]]:
    if study.title == "Mine":
        yield "is titled", {}
    if fixed := {name: x for name, x in study.fixed.items() if not np.ndim(x)}:
        yield "fixes", near(fixed)
    points = {
        f"{name} {x}%": prior.quantile(x / 100)
        for name, prior in study.priors.items()
        for x in (10, 90)
        if hasattr(prior, "quantile")
    }
    yield "estimates", near({"parameters": len(study.priors), **points})
    if study.rivals:
        yield "compares", {"names": ",".join(study.rivals)}
    if study.published:
        yield "cites", {"source": study.published.source, "has": ",".join(study.published.values)}


def _write_data(folder: Path) -> None:
    """Made-up numbers, in a layout for each setting."""
    months = pd.period_range("2001-01", periods=24, freq="M", name="date")
    wave = np.sin(np.arange(24.0))
    years = {"y3m": 0.25, "y6m": 0.5, "y1y": 1, "y2y": 2, "y3y": 3, "y5y": 5, "y7y": 7, "y10y": 10}
    growth = pd.DataFrame({"consumption_growth": 2 + 3 * wave, "inflation": 3 - wave}, months)
    yields = pd.DataFrame({x: 3 + wave / 2 + np.sqrt(n) / 2 for x, n in years.items()}, months)
    plain = growth.join(yields).round(3)
    days = pd.bdate_range("2001-01-01", "2002-12-31", name="date")
    named = {"index": 100 * np.exp(np.cumsum(3 - wave) / 1200), "pace": (2 - wave) / 12}
    named |= {"logs": np.log(named["index"]), "share": named["pace"] / 100}
    named |= {"bill": 4 + wave, "bp": 500 + 30 * wave}

    def dated(layout: str) -> pd.DataFrame:
        return plain[:12].set_axis(months[:12].to_timestamp().strftime(layout))

    tables = {
        "plain": plain,
        "percent": plain,
        "point": plain,
        "decimal": plain / 100,
        "basis-points": growth.join(100 * yields),
        "day-first": dated("%d/%m/%y"),
        "month-first": dated("%m/%d/%y"),
        "year-first": dated("%y/%m/%d"),
        "quarterly": plain[2::3],
        "bills": growth.join(yields[["y3m", "y6m"]]),
        "numbered": growth.join(yields[["y1y", "y3y", "y7y"]].set_axis([3, 6, 9], axis=1)),
        "daily": pd.DataFrame({x: 3 + n / 5 + days.day / 31 for x, n in years.items()}, days),
        "bounded": yields.assign(lower_bound=wave / 10),
        "named": plain.assign(**named),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    plain.to_csv(folder / "comma.csv", sep=";", decimal=",")
    plain.rename(columns={"inflation": "Инфляция"}).to_csv(
        folder / "cyrillic.csv", encoding="cp1251"
    )
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for sheet, table in {"first": plain, "second": plain + 1}.items():
            table.set_axis(months.astype(str)).to_excel(book, sheet_name=sheet)

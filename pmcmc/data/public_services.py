"""Current samples from FRED, the Federal Reserve Board and the ECB."""

import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import pandas as pd

from pmcmc.data import downloading, headers, labels, macro_yields, notes, reading, svensson
from pmcmc.data.inventory import Inventory
from pmcmc.data.settings import DataSection
from pmcmc.errors import InputError, require_known
from pmcmc.machine import cache_folder
from pmcmc.names import Area


class File(NamedTuple):
    """`series` end the headers that it must have."""

    name: str
    url: str
    series: Sequence[str]


def _fred(code: str) -> File:
    return File(code, f"https://fred.stlouisfed.org/graph/fredgraph.csv?id={code}", [code])


def _ecb(name: str, key: str, series: Sequence[str]) -> File:
    query = f"{key}.{'+'.join(series)}?format=csvdata&detail=dataonly"
    return File(name, f"https://data-api.ecb.europa.eu/service/data/{query}", series)


_FRED = "PCEND PCES DNDGRA3M086SBEA DSERRA3M086SBEA POPTHM CPILFESL DTB3 DTB6"
_GSW = "https://www.federalreserve.gov/data/yield-curve-tables/feds200628.csv"
_FILES = {
    "us": [*map(_fred, _FRED.split()), File("feds200628", _GSW, ["SVENY01", "SVENY10"])],
    "euro": [
        _ecb(
            "ecb-curve",
            "YC/B.U2.EUR.4F.G_N_A.SV_C_YM",
            [name.upper() for name in svensson.PARAMETERS],
        ),
        _ecb("ecb-deposit-rate", "FM/D.U2.EUR.4F.KR.DFR", ["LEV"]),
    ],
}
_YIELDS = [headers.name_of_maturity("zero", n) for n in macro_yields.PAPERS_MATURITIES]
_DEFAULTS: dict[str, dict[str, Any]] = {
    "us": {"columns": ["consumption_growth", "inflation", *_YIELDS], "start": "1987-01"},
    "euro": {"columns": [*_YIELDS, "deposit_rate"], "start": "2004-09"},
}


def fetch_data(
    area: Area, *, refresh: bool = False, timeout: float = 30, **settings: Any
) -> pd.DataFrame:
    """The current monthly sample for "us" or "euro", as `read_data` returns one.

    Downloads are kept for 12 hours, unless `refresh`. `timeout` is the seconds to wait for a
    server, and `settings` are those of `read_data`, such as `start`, `columns` and `monthly`.
    """
    require_known([area], _FILES, "sample to fetch called")
    if not 0 < timeout < 1e6:
        raise InputError(f"timeout is {timeout}, but must be a number of seconds above 0.")
    chosen = DataSection(**_DEFAULTS[area]).changed(settings)
    said: list[str] = []
    with notes.listening(said.append):
        paths = [
            downloading.download(
                _mirrored(x.url),
                x.name,
                cache_folder(),
                functools.partial(_check, x),
                refresh,
                timeout,
            )
            for x in _FILES[area]
        ]
        stock = Inventory([x for path in paths for x in reading.tables_of(path, chosen)], chosen)
        table = macro_yields.assemble(stock, chosen.columns or [], drops_unfinished=True)
    table.attrs["notes"] = [text.replace(f"{cache_folder()}{os.sep}", "") for text in said]
    return table


def _mirrored(url: str) -> str:
    """Many institutions reach the web only through a mirror of their own."""
    if not (mirror := os.environ.get("PMCMC_MIRROR")):
        return url
    if urlsplit(mirror).scheme not in ("http", "https"):
        raise InputError(f'PMCMC_MIRROR is "{mirror}", but must start with http:// or https://.')
    return f"{mirror.rstrip('/')}/{url.removeprefix('https://')}"


def _check(file: File, path: Path) -> None:
    with notes.listening(lambda _: None):
        tables = reading.tables_of(path, DataSection())
    found = [labels.key(x.header) for t in tables if t.times for x in t.columns if x.has_numbers()]
    for series in file.series:
        if not any(header.endswith(labels.key(series)) for header in found):
            raise InputError(f"it has no series {series}")

"""What a user can say about their data: `[data]` in a study file, and the flags of that name."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import pydantic
from pydantic import BeforeValidator, ConfigDict, Field

from pmcmc._support import names
from pmcmc._support.errors import InputError, require_known

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Data: TypeAlias = Source | Sequence[Source]
SeriesKind = Literal[names.YieldKind, "level", "log-level"]
SeriesUnits = Literal[names.Units, "percent-a-month", "decimal-a-month"]
_SERIES_WORDS = get_args(SeriesKind) + get_args(SeriesUnits)
_OTHER_SPELLINGS = {"decimals": "decimal", "bp": "basis-points", "bps": "basis-points"}


def _choice(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    word = re.sub(r"[\s_]+", "-", value.strip(". ").lower())
    return _OTHER_SPELLINGS.get(word, word)


def _texts(value: Any) -> list[str]:
    return [str(each) for each in (value if isinstance(value, list | tuple) else [value])]


def _series(value: Any) -> Any:
    """From the short form, "Rendite 10J, par, basis points"."""
    if not isinstance(value, str | int):
        return value
    found, words = {}, str(value).split(",")
    while len(words) > 1 and (word := _choice(words[-1])) in _SERIES_WORDS:
        found["kind" if word in get_args(SeriesKind) else "units"] = word
        words.pop()
    return found | {"column": ",".join(words).strip()}


Spelt = BeforeValidator(_choice)
Texts = Annotated[list[str], BeforeValidator(_texts), Field(min_length=1)]
# TOML reads 1990 as a number and 1990-01-01 as a date.
Text = Annotated[str, BeforeValidator(str)]


class Section(pydantic.BaseModel):
    model_config = ConfigDict(extra="forbid")


class Series(Section):
    column: Text | None = None
    kind: Annotated[SeriesKind | None, Spelt] = None
    units: Annotated[SeriesUnits | None, Spelt] = None


class DataSection(Section):
    files: Texts | None = None
    columns: Annotated[list[str], BeforeValidator(_texts)] | None = None
    series: dict[str, Annotated[Series, BeforeValidator(_series)]] | None = None
    start: Text | None = None
    end: Text | None = None
    missing: Annotated[list[str], BeforeValidator(_texts)] | None = None
    units: Annotated[names.Units | None, Spelt] = None
    dates: Annotated[names.DateOrder | None, Spelt] = None
    decimal: Annotated[names.DecimalMark | None, Spelt] = None
    encoding: str | None = None
    sheet: Texts | None = None
    monthly: Annotated[names.Monthly | None, Spelt] = None
    quarterly: Annotated[names.Quarterly | None, Spelt] = None
    frequency: Annotated[names.Frequency | None, Spelt] = None
    panel: Text | None = None
    gaps: Annotated[names.Gaps | None, Spelt] = None
    yields: Annotated[names.YieldKind | None, Spelt] = None
    maturities: Annotated[names.MaturityUnit | None, Spelt] = None
    forwards: Annotated[names.Forwards | None, Spelt] = None

    @property
    def named(self) -> dict[str, Series]:
        """The series that the user named, without the column of dates."""
        return {name: x for name, x in (self.series or {}).items() if name != "date"}

    def changed(self, changes: Mapping[str, Any]) -> "DataSection":
        """None changes nothing, and named series add to those already named."""
        given = {key: value for key, value in changes.items() if value is not None}
        require_known(given, DataSection.model_fields, "setting of the data called")
        if isinstance(given.get("series"), Mapping):
            given["series"] = (self.series or {}) | dict(given["series"])
        try:
            return DataSection(**dict(self) | given)
        except pydantic.ValidationError as failure:
            error = failure.errors()[0]
            place = ".".join(map(str, error["loc"]))
            raise InputError(f"{place} is {error['input']!r}: {error['msg']}.") from failure


@dataclass(frozen=True)
class Described:
    """Files with the flags that say how to read them. It passes wherever `data` does."""

    files: Sequence[Source]
    settings: Mapping[str, Any]


def unpacked(data: Any, chosen: DataSection) -> tuple[Sequence[Source], DataSection]:
    """The sources in a `data` argument, and the settings for them."""
    if isinstance(data, Described):
        return data.files, chosen.changed(data.settings)
    sources = data if isinstance(data, list | tuple) else [data]
    kinds = str | os.PathLike | pd.DataFrame | pd.Series | np.ndarray
    if all(isinstance(each, kinds) for each in sources):
        return sources, chosen
    try:
        return [np.asarray(data, dtype=float)], chosen
    except (TypeError, ValueError) as error:
        raise InputError("The data must be a DataFrame, a file name or a list of them.") from error


def name_of(source: Source) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the DataFrame"


def cure(setting: str, *values: str) -> str:
    """How to give a setting, as the end of a sentence."""
    flags = " or ".join(f"--{setting} {value}" for value in values)
    return f"pass {flags} (or set {setting} under [data])"


def cure_by_naming(name: str, *words: str) -> str:
    return f'pass --series "{name}={",".join(words)}" (or name it under [data.series])'

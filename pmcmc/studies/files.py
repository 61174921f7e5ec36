"""Study files and prior files: finding them, reading them and checking their layout."""

import math
import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic
from pydantic import Field

from pmcmc._support.errors import InputError, nearest, require_known, suggest
from pmcmc.data import text_files
from pmcmc.data.settings import DataSection, Section, Series

FORMAT_VERSION = 1
SAMPLE_MEAN = "sample mean"
# The keys of a study file that are for its family to read.
OPTIONS = ("lower_bound", "factors", "pricing", "compare")
_TYPOGRAPHY = str.maketrans("\xa0\u202f\u201c\u201d\u2212", '  ""-')
_QUOTED_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_FOR_BACKSLASHES = (
    "A backslash starts an escape, unless the text is in single quotes. Write a Windows path as "
    r"'C:\data\mine.csv', or as "
    '"C:/data/mine.csv".'
)

Kind = Literal["models", "priors"]
Name = str | os.PathLike[str]


class Published(Section):
    source: str
    note: str = ""
    values: dict[str, Annotated[list[float], Field(min_length=1, max_length=3)]] = Field({})


class StudyFile(Section):
    format_version: int = FORMAT_VERSION
    title: str | None = None
    based_on: str | None = None
    model: str | None = None
    lower_bound: str | float | None = None
    factors: int | None = None
    pricing: str | None = None
    compare: list[str | float] | None = None
    needs_data: str | None = None
    priors: str | dict[str, Any] | None = None
    data: DataSection = DataSection()
    values: dict[str, Any] = Field({})
    published: Published | None = None

    @pydantic.field_validator("lower_bound", "compare", mode="before")
    @classmethod
    def _refuse_truth_values(cls, value: Any) -> Any:
        """False would pass for a bound of 0%."""
        if any(isinstance(x, bool) for x in (value if isinstance(value, list) else [value])):
            raise ValueError('a bound is a number or a word, such as "none", and not true or false')
        return value


_SECTIONS: dict[tuple[str, ...], type[Section]] = {
    (): StudyFile,
    ("data",): DataSection,
    ("published",): Published,
}


def shipped(kind: Kind) -> dict[str, Path]:
    """They sit inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "shipped" / kind
    paths = (folder if folder.is_dir() else package.parent / kind).glob("*.toml")
    return {path.stem: path for path in sorted(paths, key=lambda path: path.stem)}


def locate(name: Name, kind: Kind, beside: Path | None = None) -> Path:
    """A shipped file by its bare name, or a path from the folder of the file that names it."""
    known, text = shipped(kind), os.fspath(name)
    if isinstance(name, str) and name in known:
        return known[name]
    path = (beside or Path()) / Path(text).expanduser()
    if path.is_file():
        return path
    if (typed := plain_word(text)) in known:
        return known[typed]
    what = "study" if kind == "models" else "prior file"
    if path.suffix or len(Path(text).parts) > 1:
        close = nearest(path.name, (other.name for other in path.parent.glob("*.toml")))
        cure = f'Did you mean "{path.with_name(close)}"?' if close else "Check the name and folder."
        raise InputError(f"{path}: there is no such {what}. {cure}")
    raise InputError(f'There is no {what} "{text}". {suggest(text, known)}')


def plain_word(text: str) -> str:
    """A name as we spell it, whatever the case, the width of its letters or a full stop."""
    return re.sub(r"[ _]", "-", _narrow(text).rstrip("."))


def _narrow(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).strip().lower()


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text, _ = text_files.decoded(path.read_bytes(), str(path))
        content = _parsed(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the file's permissions.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: it is not valid TOML: {error}. {_cure(error, text)}") from error
    version = content.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION and plain_word(str(version)) != str(FORMAT_VERSION):
        raise InputError(
            f"{path}: its format_version is {version!r}, but this release of pmcmc reads "
            f"{FORMAT_VERSION}. Correct it, or upgrade pmcmc."
        )
    return content


def _cure(error: tomllib.TOMLDecodeError, text: str) -> str:
    lines, named = text.rstrip().split("\n"), re.search(r"line (\d+)", str(error))
    line = lines[min(int(named[1]), len(lines)) - 1 if named else -1]
    if "\\" in line.partition(" #")[0]:
        return _FOR_BACKSLASHES
    return (
        "Put text in straight quotes, and write numbers as 0.5, with a point and a leading digit."
    )


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Text copied from a web page or a word processor brings these along.
        unfenced = re.sub(r"^```\w*[ \t]*$", "", text, flags=re.MULTILINE)
        return tomllib.loads(unfenced.translate(_TYPOGRAPHY))


def read_study(path: Path) -> StudyFile:
    try:
        study = StudyFile.model_validate(read_toml(path))
    except pydantic.ValidationError as failure:
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
        *section, key = map(str, error["loc"])
        if error["type"] == "extra_forbidden":
            place = f"{path}, [{'.'.join(section)}]" if section else str(path)
            require_known([key], _SECTIONS.get(tuple(section), Series).model_fields, "key", place)
        raise InputError(f"{path}, {'.'.join([*section, key])}: {error['msg']}.") from failure
    for name in (study.based_on, study.model, study.priors, *(study.data.files or [])):
        if isinstance(name, str) and re.search(r"[\b\t\n\f\r\x1b]", name):
            typed = repr(name).replace(r"\x08", r"\b").replace(r"\x0c", r"\f")
            raise InputError(
                f"{path}: the path {typed} holds a tab, a line break or the like. "
                f"{_FOR_BACKSLASHES}"
            )
    return study


def as_number(value: Any, place: str) -> float:
    if isinstance(value, str) and _QUOTED_NUMBER.fullmatch(typed := _narrow(value)):
        return float(typed)
    if isinstance(value, bool | str) or not hasattr(value, "__float__") or math.isnan(value):
        raise InputError(f"{place} is {value!r}, but must be a number, such as 0.5.")
    return float(value)

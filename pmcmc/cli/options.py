"""Options that several commands share, and how their text becomes arguments."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import pmcmc
from pmcmc.errors import InputError

if TYPE_CHECKING:
    from pmcmc.studies.study import Study

StudyName = Annotated[
    str,
    typer.Argument(metavar="STUDY", help="A shipped study (see `pmcmc models`) or a TOML file."),
]
Data = Annotated[
    list[Path] | None,
    typer.Option(
        "--data", help="A CSV or .xlsx file of your own. Repeat it to join files on date."
    ),
]
Start = Annotated[str | None, typer.Option(help="First month to use, as 1990-01.")]
End = Annotated[str | None, typer.Option(help="Last month to use, as 2019-12.")]
Missing = Annotated[
    list[str] | None,
    typer.Option(help="Months to skip, as 2020-04 or 2020-03:2020-06. May repeat."),
]
Units = Annotated[
    Literal["percent", "decimal"] | None,
    typer.Option(help="The data's units, a year. Without it they must look like percent."),
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Fix a parameter, in Table 1's units. May repeat."
    ),
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
OutFile = Annotated[Path | None, typer.Option(help="A CSV file. Default: standard output.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is at --out.")]


def assignments(texts: list[str] | None, flag: str) -> dict[str, float]:
    """From "a=1,b=2" or several such."""
    found = {}
    for text in texts or []:
        for part in text.split(","):
            name, _, value = part.partition("=")
            try:
                found[name.strip()] = float(value)
            except ValueError:
                raise InputError(
                    f'{flag} "{text}" cannot be read. Write NAME=NUMBER with a decimal point, '
                    "and separate several with commas."
                ) from None
    return found


def load(study: str, set_: list[str] | None, **changes: Any) -> "Study":
    values = assignments(set_, "--set")
    return pmcmc.load(study, values=values, **changes)


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)

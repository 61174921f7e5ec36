"""Options that several commands share, and how their text becomes arguments."""

import ast
import itertools
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

import pmcmc
from pmcmc._support import names
from pmcmc._support.errors import InputError
from pmcmc._support.names import Filter, Sampler

if TYPE_CHECKING:
    from pmcmc.studies.study import Study

SHADOW_RATES = "Shadow-rate models"
StudyName = Annotated[
    str,
    typer.Argument(metavar="STUDY", help="A shipped study (see `pmcmc models`) or a TOML file."),
]
RunOrStudy = Annotated[
    str, typer.Argument(metavar="RUN-OR-STUDY", help="A run folder, or a study.")
]
Run = Annotated[Path, typer.Argument(help="A run folder.")]
Draws = Annotated[
    int | None, typer.Option(help="Posterior draws of a run to use; 0 takes its medians.")
]
ParticlesADraw = Annotated[int | None, typer.Option(help="For each draw.")]
Priors = Annotated[
    str | None, typer.Option(help="A prior file or priors.py; it replaces those it names.")
]
Starts = Annotated[int | None, typer.Option(help="Searches for modes, from the prior.")]
Particles = Annotated[int | None, typer.Option(help="Default: chosen from the noise.")]
SamplerName = Annotated[
    Sampler | None, typer.Option(help="Default: pmmh, or hamiltonian where gradients pay.")
]
FilterName = Annotated[Filter | None, typer.Option(help="Default: the best that the model allows.")]
EssThreshold = Annotated[
    float | None,
    typer.Option(help="Resample below this effective share; 1 is every step. Default: 0.75."),
]
Data = Annotated[
    list[Path] | None,
    typer.Option("--data", help="A file of your own. Repeat it to join files on date."),
]
Start = Annotated[str | None, typer.Option(help="First period to use, as 1990-01.")]
End = Annotated[str | None, typer.Option(help="Last period to use, as 2019-12.")]
Missing = Annotated[
    list[str] | None,
    typer.Option(help="Periods to skip, as 2020-04 or 2020-03:2020-06. May repeat."),
]
Units = Annotated[
    names.Units | None,
    typer.Option(help="The data's units, a year. Without it they must look like percent."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Fix a parameter, or an element. May repeat."),
]
LowerBound = Annotated[
    str | None,
    typer.Option(
        help=f"A number, or one of: {', '.join(get_args(names.LowerBound))}.",
        rich_help_panel=SHADOW_RATES,
    ),
]
Factors = Annotated[int | None, typer.Option(help="2 or 3.", rich_help_panel=SHADOW_RATES)]
Pricing = Annotated[
    names.Pricing | None,
    typer.Option(help="Default: first-order, as in the papers.", rich_help_panel=SHADOW_RATES),
]
Batch = Annotated[
    int | None,
    typer.Option(help="Filters side by side in one loop. Default: 256 on a GPU, 0 on a CPU."),
]
DeviceName = Annotated[names.Device | None, typer.Option(help="Default: a GPU if JAX sees one.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
OutFile = Annotated[Path | None, typer.Option(help="A CSV file. Default: standard output.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is at --out.")]


def assignments(texts: list[str] | None, flag: str) -> dict[str, Any]:
    """From "a=1,b=[2,3],c[x,y]=4" or several such."""
    found = {}
    for text in texts or []:
        depths = itertools.accumulate((x == "[") - (x == "]") for x in text)
        pairs = zip(text, depths, strict=True)
        for part in "".join("\n" if pair == (",", 0) else pair[0] for pair in pairs).split("\n"):
            name, _, value = part.partition("=")
            try:
                found[name.strip()] = (
                    ast.literal_eval(value.strip()) if "[" in value else float(value)
                )
            except (ValueError, SyntaxError):
                raise InputError(
                    f'{flag} "{text}" cannot be read. Write NAME=NUMBER with a decimal point, or '
                    "NAME=[1,2], and separate several with commas."
                ) from None
    return found


def maturities(text: str) -> list[int]:
    return whole_numbers(text, "--months", "3,12,120")


def whole_numbers(text: str, flag: str, example: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f'{flag} "{text}" cannot be read. Write it as {example}.') from None


def load(study: str, set_: list[str] | None, **changes: Any) -> "Study":
    values = assignments(set_, "--set")
    return pmcmc.load(study, values=values, **changes)


def is_run(source: str) -> bool:
    from pmcmc.studies import files

    path = Path(source)
    is_study = source in files.shipped("models") or path.suffix == ".toml"
    return not is_study and (path.exists() or len(path.parts) > 1)


def open_with_model(folder: Path) -> Any:
    """For commands that filter again. Unlike `summary`, they run the model.py of a user's run."""
    load_its_model(trace := pmcmc.open_run(folder), folder)
    return trace


def has_code(trace: Any) -> bool:
    from pmcmc.studies.record import record_of

    return bool(record_of(trace).identity.code)


def load_its_model(trace: Any, folder: Path) -> None:
    from pmcmc.studies import own_model, prior_functions
    from pmcmc.studies.record import record_of

    record, beside = record_of(trace), folder.parent if folder.is_file() else folder
    for reference in {x["from"] for x in record.priors.values() if "from" in x}:
        prior_functions.from_file(reference, beside)
    if not has_code(trace):
        return
    code = beside / "model.py"
    is_as_run = code.is_file() and code.read_text("utf-8", "replace") == record.source
    try:
        own_model.from_file(f"model.py:{record.identity.model}", beside)
    except InputError as error:
        if is_as_run or not record.source:
            raise
        raise InputError(
            f"{error} It is no longer the file that the run used: restore it from the trace with "
            f"pmcmc.save_run(pmcmc.open_run({str(folder)!r}), {str(beside)!r}, overwrite=True)."
        ) from error


def run_or_study(source: str, window: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The trace or the study, and what is left of the flags that choose its data."""
    if is_run(source):
        return open_with_model(Path(source)), window
    # As in `loglik`, a study takes its sample means and its errors from the user's data.
    return (
        (pmcmc.load(source, **window), {}) if window.get("data") else (pmcmc.load(source), window)
    )


def tell_problems(problems: list[str]) -> None:
    for problem in problems:
        tell(f"Warning: {problem}")


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def given(**flags: Any) -> dict[str, Any]:
    return {name: x for name, x in flags.items() if x is not None and x is not False and x != []}

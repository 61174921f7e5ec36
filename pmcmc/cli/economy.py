"""Commands that work at one set of parameter values."""

import json
import math
from pathlib import Path
from typing import Annotated, Literal

import typer

import pmcmc
from pmcmc.cli import options
from pmcmc.errors import InputError


def price(
    study: options.StudyName,
    set_: options.Set = None,
    state: Annotated[
        list[str] | None,
        typer.Option(
            help="xc and xpi in percent a year, nu as a multiple of its mean: xc=-2,nu=1.5"
        ),
    ] = None,
    months: Annotated[str, typer.Option(help="Maturities.")] = "3,6,12,24,36,48,60,84,120",
    bound: Annotated[float, typer.Option(help="The lower bound, in percent a year.")] = 0.0,
    black_paths: Annotated[
        int, typer.Option(help="Add Black's exact yields, from this many simulations.")
    ] = 0,
    seed: options.Seed = 0,
    format: Annotated[Literal["text", "csv"], typer.Option()] = "text",
) -> None:
    """Print the shadow and bounded yield curves in one state, in percent a year."""
    try:
        maturities = [int(part) for part in months.split(",")]
    except ValueError:
        raise InputError(f'--months "{months}" cannot be read. Write it as 3,12,120.') from None
    where = options.assignments(state, "--state")
    curve = pmcmc.price(
        options.load(study, set_),
        where,
        months=maturities,
        bound=bound,
        black_paths=black_paths,
        seed=seed,
    )
    if format == "csv":
        print(curve.to_csv(lineterminator="\n"), end="")
    else:
        print(curve.reset_index().to_string(index=False, float_format="{:.5f}".format))


def loglik(
    study: options.StudyName,
    data: options.Data = None,
    start: options.Start = None,
    end: options.End = None,
    units: options.Units = None,
    set_: options.Set = None,
    particles: int = 1000,
    repeats: int = 20,
    proposal: Annotated[
        Literal["twisted", "one-step", "blind"],
        typer.Option(
            help="Whether particles move in the light of all later data, one month's, or none."
        ),
    ] = "twisted",
    seed: options.Seed = 0,
    format: Annotated[Literal["text", "json"], typer.Option()] = "text",
) -> None:
    """Estimate the log-likelihood several times, and report its mean, its noise and its cost."""
    loaded = options.load(study, set_, data=data, start=start, end=end, units=units)
    result = pmcmc.loglik(
        loaded, particles=particles, repeats=repeats, proposal=proposal, seed=seed
    )
    means = (f"; {name} = {loaded.values[name]:.4f}, its mean" for name in loaded.sample_means)
    options.tell(f"Sample: {loaded.period}{''.join(means)}")
    if format == "json":
        print(json.dumps({key: None if math.isnan(x) else x for key, x in result.items()}))
    else:
        print("\n".join(f"{key:9}{value:12.4f}" for key, value in result.items()))


def simulate(
    study: options.StudyName,
    months: int = 252,
    seed: options.Seed = 0,
    set_: options.Set = None,
    states: Annotated[bool, typer.Option("--states", help="Add the true states.")] = False,
    out: Annotated[Path | None, typer.Option(help="A CSV file. Default: standard output.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Simulate a sample that `--data` can read."""
    if out is not None and out.exists() and not overwrite:
        raise InputError(f"{out} already exists. Choose another --out, or pass --overwrite.")
    if out is not None and out.suffix.lower() in (".xlsx", ".xls", ".parquet", ".dta"):
        raise InputError(f"{out}: simulate writes CSV. Give --out a name that ends in .csv.")
    sample = pmcmc.simulate(options.load(study, set_), months, seed=seed, states=states)
    text = sample.to_csv(lineterminator="\n")
    if out is None:
        print(text, end="")
    else:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8")

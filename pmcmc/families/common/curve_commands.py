"""The command that prices a model's bonds."""

from typing import Annotated, Literal

import typer

import pmcmc
from pmcmc._support.errors import InputError
from pmcmc.cli import options


def price(
    study: options.RunOrStudy,
    set_: options.Set = None,
    state: Annotated[
        list[str] | None,
        typer.Option(
            help="xc and xpi in percent a year, nu as a multiple of its mean: xc=-2,nu=1.5. Or a "
            "shadow-rate model's factors: level=3"
        ),
    ] = None,
    months: Annotated[str, typer.Option(help="Maturities.")] = "3,6,12,24,36,48,60,84,120",
    bound: Annotated[
        float | None, typer.Option(help="In percent a year. Default: the study's, or 0.")
    ] = None,
    black_paths: Annotated[
        int, typer.Option(help="Add Black's exact yields, from this many simulations.")
    ] = 0,
    seed: options.Seed = 0,
    format: Annotated[Literal["text", "csv"], typer.Option()] = "text",
) -> None:
    """Print the shadow and bounded yield curves in one state, in percent a year."""
    maturities = options.maturities(months)
    where = options.assignments(state, "--state")
    if set_ and options.is_run(study):
        raise InputError("A run is priced at its estimates. Give --set with its study.toml.")
    curve = pmcmc.price(
        pmcmc.open_run(study) if options.is_run(study) else options.load(study, set_),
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

"""Commands that bring a run up to date, and show how its history has been revised."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import pmcmc
from pmcmc._support.errors import ConvergenceWarning, InputError
from pmcmc.cli import options, output
from pmcmc.cli.options import tell


def update(
    run: options.Run,
    out: Annotated[Path, typer.Option(help="The new run's folder.")],
    seed: Annotated[int | None, typer.Option(help="Default: the run's.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue a stopped update.")] = False,
    overwrite: options.Overwrite = False,
    **window: Any,
) -> None:
    """Add or revise a run's data, and print the latest values and how history was revised."""
    if "data" not in window or "start" in window:
        raise InputError("An update takes --data, and keeps the run's start. Give that alone.")
    from pmcmc.reporting import layouts, round_tables
    from pmcmc.studies import run_folder

    old = options.open_with_model(run)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # They are printed last, below.
            more = {"seed": seed, "out": out, "resume": resume, "overwrite": overwrite}
            trace = pmcmc.update(run, **window, **more)  # type: ignore[arg-type]
    except KeyboardInterrupt:
        tell(
            "Stopped." + " To go on, repeat the command with --resume." * run_folder.can_resume(out)
        )
        raise typer.Exit(130) from None
    tell(f"Saved in {out}. `pmcmc summary {out}` prints its estimates.")
    blocks = round_tables.of_an_update(old, trace)
    print(layouts.LAYOUTS["text"](blocks), end="", flush=True)
    options.tell_problems(pmcmc.problems(trace))


def real_time(
    run: options.Run,
    start: Annotated[
        str | None, typer.Option(help="The first period to estimate in. Default: the middle.")
    ] = None,
    horizons: Annotated[str, typer.Option(help="Periods ahead to forecast.")] = "1,3,6,12",
    band: Annotated[float, typer.Option(help="The probability within a band.")] = 0.9,
    seed: options.Seed = 0,
    out: Annotated[Path | None, typer.Option(help="A folder for the four tables, as CSV.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save a figure: .png, .pdf or .svg.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate again in each period from the data up to then, and score the forecasts."""
    output.require_free_figure(plot, overwrite)
    from pmcmc.analysis.real_time import RealTime
    from pmcmc.reporting import file_formats, layouts, round_tables

    paths = [out / f"{name}.csv" for name in RealTime._fields] if out else []
    for path in paths:
        output.require_free(path, overwrite)
    steps = options.whole_numbers(horizons, "--horizons", "1,3,12")
    trace = options.open_with_model(run)
    found = pmcmc.real_time(trace, start=start, horizons=steps, band=band, seed=seed)
    print(layouts.LAYOUTS["text"](round_tables.of_real_time(trace, found, band)), end="")
    for path, frame in zip(paths, found, strict=False):
        output.write(file_formats.csv(file_formats.long_form(frame)).decode(), path, True)
    if plot:
        output.save_figure(output.figures("series").real_time(found)[0].figure, plot, True)
    options.tell_problems(pmcmc.problems(trace))

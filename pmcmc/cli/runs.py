"""Commands that make a run, or read one."""

import tempfile
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import pmcmc
from pmcmc.cli import options
from pmcmc.cli.options import tell
from pmcmc.errors import ConvergenceWarning, InputError


def models() -> None:
    """List the shipped studies."""
    from pmcmc.studies import files

    studies = files.shipped("models")
    for name, path in studies.items():
        print(f"{name:{max(map(len, studies))}}  {files.read_study(path).title}")


def fit(
    study: options.StudyName,
    out: Annotated[
        Path | None, typer.Option(help="The run folder. Default: a new one in runs/.")
    ] = None,
    data: options.Data = None,
    priors: Annotated[
        str | None, typer.Option(help="A prior file; it replaces those it names.")
    ] = None,
    start: options.Start = None,
    end: options.End = None,
    missing: options.Missing = None,
    units: options.Units = None,
    set_: options.Set = None,
    chains: Annotated[int, typer.Option(help="They run side by side over the cores.")] = 4,
    draws: Annotated[int | None, typer.Option(help="Kept draws for each chain.")] = None,
    tune: Annotated[int | None, typer.Option(help="Warm-up evaluations for each chain.")] = None,
    particles: Annotated[int | None, typer.Option(help="Default: chosen from the noise.")] = None,
    starts: Annotated[int | None, typer.Option(help="Searches for modes, from the prior.")] = None,
    seed: options.Seed = 0,
    quick: Annotated[bool, typer.Option("--quick", help="A preview, not for quoting.")] = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate a study, print Table 1, and save the trace with its diagnostics."""
    from pmcmc.studies import run_folder

    if out is not None:
        run_folder.require_writable(out, overwrite)
    loaded = options.load(
        study, set_, data=data, priors=priors, start=start, end=end, missing=missing, units=units
    )
    default = Path("runs") / (loaded.name + "-preview" * quick)
    folder = out or (default if overwrite else run_folder.free_name(default))
    run_folder.require_writable(folder, overwrite)
    tell(f"{loaded.name}: {len(loaded.priors)} parameters, {loaded.period}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # They are printed last, below.
        trace = pmcmc.sample(
            loaded,
            seed=seed,
            chains=chains,
            draws=draws,
            tune=tune,
            particles=particles,
            starts=starts,
            quick=quick,
        )
    saved = None
    try:
        saved = _save_somewhere(trace, folder, overwrite)
    finally:
        _show(trace, "text")
    tell(f"Saved in {saved}. `pmcmc summary {saved}` prints it again.")


def summary(
    run: Annotated[Path, typer.Argument(help="A run folder.")],
    format: Annotated[Literal["text", "csv", "markdown", "latex"], typer.Option()] = "text",
) -> None:
    """Print a finished run's Table 1 again."""
    _show(pmcmc.open_run(run), format)


def _show(trace: Any, format: Any) -> None:
    print(pmcmc.summary(trace, format), end="", flush=True)
    for problem in pmcmc.problems(trace):
        tell(f"Warning: {problem}")


def _save_somewhere(trace: Any, folder: Path, overwrite: bool) -> Path:
    """The folder may have been taken, or its disk filled, while the chains ran."""
    from pmcmc.studies.run_folder import free_name

    for place in (folder, free_name(folder)):
        try:
            pmcmc.save_run(trace, place, overwrite=overwrite and place == folder)
            return place
        except InputError as error:
            tell(f"Warning: {error} Trying another folder.")
    rescue = Path(tempfile.mkdtemp(prefix="pmcmc-run-"))
    pmcmc.save_run(trace, rescue)
    return rescue

"""Commands that check a model, a run or the sampler."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import pmcmc
from pmcmc._support.errors import InputError
from pmcmc.cli import options, output

_Plot = Annotated[Path | None, typer.Option(help="Save the scores: .png, .pdf or .svg.")]


def check(
    source: options.RunOrStudy,
    seed: options.Seed = 0,
    format: Annotated[
        Literal["text", "csv"], typer.Option(help="CSV has every period's score.")
    ] = "text",
    plot: _Plot = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Print the one-step predictive log scores, and the number of particles to use."""
    output.require_free_figure(plot, overwrite)
    is_run = options.is_run(source)
    origin = options.open_with_model(Path(source)) if is_run else pmcmc.load(source)
    scores = pmcmc.scores(origin, seed=seed)
    if plot:
        output.save_figure(output.figures("dynamics").scores(scores)[0].figure, plot, is_run)
    if format == "csv":
        print(scores.to_csv(lineterminator="\n"), end="")
        return
    for problem in pmcmc.problems(origin) if is_run else ():
        print(f"{problem}\n")
    found = scores["log_score"].dropna()
    print(f"Log score: {found.sum():.2f} over {len(found):,} periods. The worst:\n")
    print(scores.nsmallest(5, "log_score").to_string(float_format="{:.2f}".format), flush=True)
    needed = pmcmc.particles_needed(origin, seed=seed)
    advice = f"{needed['particles']:,}, for a log-likelihood sd of {needed['sd']:.2f}"
    print(f"\nParticles: {advice if needed['particles'] else 'none, since the filter is exact'}.")


def compare(
    first: Annotated[Path, typer.Argument(help="A run folder.")],
    second: Annotated[Path, typer.Argument(help="Another, on the same data.")],
    draws: Annotated[int, typer.Option(help="Filter runs for each.")] = 4000,
    seed: options.Seed = 0,
    format: Annotated[Literal["text", "json"], typer.Option()] = "text",
    leave_future_out: Annotated[
        bool, typer.Option("--leave-future-out", help="Compare forecasts instead; it fits again.")
    ] = False,
    start: Annotated[
        str | None, typer.Option(help="The first period to forecast. Default: the middle one.")
    ] = None,
    plot: _Plot = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Print the log Bayes factor of the first run's model against the second's, or compare their
    forecasts of periods that they have not seen."""
    if (start or plot) and not leave_future_out:
        raise InputError("--start and --plot go with --leave-future-out. Add that.")
    output.require_free_figure(plot, overwrite)
    traces = [options.open_with_model(each) for each in (first, second)]
    if leave_future_out:
        scored = pmcmc.leave_future_out(*traces, start=start, seed=seed)
        table = scored.table.set_axis([str(first), str(second)])
        text = table.to_string(float_format="{:.2f}".format)
        print(table.to_json(orient="split") if format == "json" else text)
        if plot:
            output.save_figure(output.figures("dynamics").scores(scored)[0].figure, plot)
        return
    found = pmcmc.bayes_factor(*traces, draws=draws, seed=seed)
    value, error = found.values()
    words = f"Log Bayes factor: {value:.3f} (standard error {error:.3f}), "
    words += f"in favour of {first if value > 0 else second}."
    print(json.dumps(found) if format == "json" else words)


def calibrate(
    study: options.StudyName,
    priors: options.Priors = None,
    set_: options.Set = None,
    replications: Annotated[int, typer.Option(help="Simulated data sets to fit.")] = 100,
    draws: Annotated[int, typer.Option(help="For each of a fit's two chains.")] = 1000,
    tune: Annotated[int, typer.Option(help="Warm-up evaluations for each chain.")] = 300,
    starts: options.Starts = None,
    particles: options.Particles = None,
    sampler: options.SamplerName = None,
    filter: options.FilterName = None,
    seed: options.Seed = 0,
    plot: Annotated[
        Path | None, typer.Option(help="Save the rank plots: .png, .pdf or .svg.")
    ] = None,
    overwrite: options.Overwrite = False,
    **window: Any,
) -> None:
    """Test the sampler on data simulated from the prior. The exit code is 1 if it fails."""
    output.require_free_figure(plot, overwrite)
    found = pmcmc.calibrate(
        options.load(study, set_, priors=priors, **window),
        replications=replications,
        draws=draws,
        tune=tune,
        starts=starts,
        particles=particles,
        sampler=sampler or "pmmh",
        filter=filter,
        seed=seed,
    )
    print(
        found.table.to_string(
            formatters={"p_value": "{:.4f}".format, "median_ess": "{:.0f}".format}
        )
    )
    if plot:
        output.save_figure(found.plot(), plot)
    raise typer.Exit(int(not found.table["passed"].all()))

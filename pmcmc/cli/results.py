"""Commands that turn a run into results."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import pmcmc
from pmcmc._support.errors import InputError
from pmcmc._support.names import ExportFormat, FigureFormat, Layout, TableFormat
from pmcmc.cli import options, output
from pmcmc.cli.options import tell


def forecast(
    source: options.RunOrStudy,
    set_: options.Set = None,
    horizon: Annotated[
        int | None, typer.Option(help="Periods ahead. Default: 12, or 120 for yields.")
    ] = None,
    months: Annotated[str | None, typer.Option(help="Maturities. Default: the data's.")] = None,
    paths: Annotated[
        int | None, typer.Option(help="Simulated futures. Default: 20,000, or as many as fit.")
    ] = None,
    given: Annotated[
        Path | None,
        typer.Option(help="A row a step: future covariates, or a series' or policy_rate's path."),
    ] = None,
    bound: Annotated[
        float | None,
        typer.Option(help="Another lower bound from today on, with history as it was."),
    ] = None,
    paths_out: Annotated[Path | None, typer.Option(help="Save the simulated paths as CSV.")] = None,
    draws: options.Draws = None,
    particles: options.ParticlesADraw = None,
    band: Annotated[float, typer.Option(help="The probability within a band.")] = 0.9,
    seed: options.Seed = 0,
    format: Annotated[
        Literal["text", "csv", "markdown", "latex"] | None,
        typer.Option(help="CSV has every step. Default: text, or CSV with --out."),
    ] = None,
    out: options.OutFile = None,
    plot: Annotated[Path | None, typer.Option(help="Save fan charts: .png, .pdf or .svg.")] = None,
    overwrite: options.Overwrite = False,
    **window: Any,
) -> None:
    """Forecast a model's series, or yields and lift-off, from the last period of any data."""
    output.require_free(out, overwrite)
    output.require_free(paths_out, overwrite, "--paths-out")
    output.require_free_figure(plot, overwrite)
    output.figures()
    from pmcmc.analysis.futures import Forecast
    from pmcmc.reporting import file_formats, layouts
    from pmcmc.reporting.forecast_view import ForecastView
    from pmcmc.studies.revisiting import family_of

    origin, window = options.run_or_study(source, window)
    found = pmcmc.forecast(
        origin,
        **window,
        values=options.assignments(set_, "--set"),
        horizon=horizon,
        months=None if months is None else options.maturities(months),
        paths=paths,
        given={} if given is None and paths_out else given,
        bound=bound,
        draws=draws,
        particles=particles,
        band=band,
        seed=seed,
    )
    is_run = options.is_run(source)
    problems = pmcmc.problems(origin) if is_run else []
    format = format or ("csv" if out else "text")
    own_view = None if isinstance(found, Forecast) else family_of(origin).forecast_view
    if own_view and paths_out:
        raise InputError("--paths-out is for the data's series. Leave out --bound and policy_rate.")
    view = (own_view or ForecastView)(found, band)
    blocks = [*problems, view.words(), *view.grids()]
    output.write(view.csv() if format == "csv" else layouts.LAYOUTS[format](blocks), out, is_run)
    if paths_out:
        output.write(file_formats.csv(found.paths).decode(), paths_out, is_run)
    if plot:
        output.save_figure(view.draw()[0].figure, plot, is_run)
    options.tell_problems(problems)


def report(
    run: options.Run,
    out: Annotated[Path | None, typer.Option(help="Default: report.html in the run.")] = None,
    figures: Annotated[FigureFormat | None, typer.Option(help="Save each figure too.")] = None,
    tables: Annotated[TableFormat | None, typer.Option(help="Save each table too.")] = None,
    recessions: Annotated[bool, typer.Option(help="Shade US recessions.")] = True,
    states: Annotated[
        bool,
        typer.Option(
            "--states", help="Add states, forecasts, shocks and residuals; runs model.py."
        ),
    ] = False,
    overwrite: options.Overwrite = False,
    **analysis: Any,
) -> None:
    """Write one HTML page: the verdict, Table 1, the chains, and the paper's tables and figures."""
    trace = options.open_with_model(run) if states else pmcmc.open_run(run)
    output.figures()
    page = pmcmc.report(
        run,
        out,
        figures=figures,
        tables=tables,
        states=states,
        recessions=recessions,
        overwrite=overwrite,
        **analysis,
    )
    options.tell_problems(pmcmc.problems(trace))
    if not states and options.has_code(trace):
        tell("--states runs the folder's model.py, and adds its states, forecast, shocks and more.")
    print(page)


def export(
    run: options.Run,
    out: Annotated[
        Path, typer.Option(help="A file, or a folder for several CSV or Parquet files.")
    ],
    format: Annotated[ExportFormat | None, typer.Option(help="Default: from --out.")] = None,
    what: Annotated[
        list[str] | None,
        typer.Option(
            help="draws, sampler, table1, modes, about, parameters, states, a result such as "
            "forecast or yield_moments, or all. May repeat. Default: the draws, or for xlsx and "
            "netcdf the first six."
        ),
    ] = None,
    layout: Annotated[Layout, typer.Option(help="wide has a row a date.")] = "long",
    overwrite: options.Overwrite = False,
    **analysis: Any,
) -> None:
    """Write a run's draws, states and tables as CSV, Parquet, NetCDF or Excel."""
    output.figures()
    from pmcmc.reporting.export import needs_the_model

    trace = pmcmc.open_run(run)
    if needs_the_model(trace, what):
        options.load_its_model(trace, run)
    paths = pmcmc.export(
        trace, out, format=format, what=what, layout=layout, overwrite=overwrite, **analysis
    )
    options.tell_problems(pmcmc.problems(trace))
    tell(f"Saved {', '.join(map(str, paths))}.")

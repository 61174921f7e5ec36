"""Commands that say what drives a model: responses, shocks, decompositions and residuals."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import pmcmc
from pmcmc.cli import options, output

_Format = Annotated[
    Literal["text", "csv", "markdown", "latex"] | None,
    typer.Option(help="CSV has every row. Default: text, or CSV with --out."),
]
_States = Annotated[bool, typer.Option("--states", help="Of states and outputs, not series.")]
_Plot = Annotated[Path | None, typer.Option(help="Save a figure: .png, .pdf or .svg.")]
_Band = Annotated[float, typer.Option(help="The probability within a band.")]
_LAST_ROWS = 12


def responses(
    source: options.RunOrStudy,
    set_: options.Set = None,
    horizon: Annotated[int, typer.Option(help="Steps after the shock, which comes at 0.")] = 20,
    size: Annotated[float, typer.Option(help="Of the shock, in standard deviations.")] = 1.0,
    states: _States = False,
    draws: options.Draws = None,
    particles: options.ParticlesADraw = None,
    band: _Band = 0.9,
    seed: options.Seed = 0,
    format: _Format = None,
    out: options.OutFile = None,
    plot: _Plot = None,
    overwrite: options.Overwrite = False,
    **window: Any,
) -> None:
    """Print the impulse responses to each shock, generalised where the model is not linear."""
    _run("responses", locals(), lambda x: x[states or x.series.empty], None)


def shocks(
    source: options.RunOrStudy,
    set_: options.Set = None,
    draws: options.Draws = None,
    particles: options.ParticlesADraw = None,
    band: _Band = 0.9,
    seed: options.Seed = 0,
    format: _Format = None,
    out: options.OutFile = None,
    plot: _Plot = None,
    overwrite: options.Overwrite = False,
    **window: Any,
) -> None:
    """Print each period's shocks, given all the data."""
    _run("shocks", locals(), lambda frame: frame, _LAST_ROWS)


def decomposition(
    source: options.RunOrStudy,
    set_: options.Set = None,
    states: _States = False,
    draws: options.Draws = None,
    particles: options.ParticlesADraw = None,
    seed: options.Seed = 0,
    format: _Format = None,
    out: options.OutFile = None,
    plot: _Plot = None,
    overwrite: options.Overwrite = False,
    **window: Any,
) -> None:
    """Print each series' history as the sum of what each shock added to it."""
    _run("decomposition", locals(), lambda x: x[states or x.series.empty], _LAST_ROWS)


def residuals(
    source: options.RunOrStudy,
    set_: options.Set = None,
    draws: options.Draws = None,
    particles: options.ParticlesADraw = None,
    seed: options.Seed = 0,
    format: _Format = None,
    out: options.OutFile = None,
    plot: _Plot = None,
    overwrite: options.Overwrite = False,
    **window: Any,
) -> None:
    """Print the one-step residuals and PITs, and tests of whether they are as they should be."""
    _run("residuals", locals(), lambda found: found.series, _LAST_ROWS)


def _run(
    name: str, flags: dict[str, Any], frame_of: Callable[[Any], Any], last: int | None
) -> None:
    """As text, a table for each series or shock, of the `last` rows."""
    out, plot, is_run = flags["out"], flags["plot"], options.is_run(flags["source"])
    output.require_free(out, flags["overwrite"])
    output.require_free_figure(plot, flags["overwrite"])
    figures = output.figures("dynamics")
    from pmcmc.reporting import file_formats, layouts
    from pmcmc.reporting.dynamics import WORDS
    from pmcmc.reporting.exhibits import plain_grid

    origin, window = options.run_or_study(flags["source"], flags["window"])
    own = ("horizon", "size", "draws", "particles", "band", "seed")
    settings = {key: flags[key] for key in own if key in flags}
    values = options.assignments(flags["set_"], "--set")
    found = getattr(pmcmc, name)(origin, **window, **settings, values=values)
    frame, problems = frame_of(found), pmcmc.problems(origin) if is_run else []
    if (format := flags["format"] or ("csv" if out else "text")) == "csv":
        text = file_formats.csv(file_formats.long_form(frame)).decode()
    else:
        shown = (
            frame.groupby(level=0).tail(last)
            if last and frame.index.nlevels > 1
            else frame.tail(last or len(frame))
        )
        words = WORDS[name].replace("one standard deviation", f"{flags.get('size', 1):g} sd")
        blocks: list[Any] = [*problems, words + " --format csv has every period." * bool(last)]
        keys, leading = frame.columns.droplevel(-1), frame.columns.names[:-1]
        for key in keys.unique():
            title = f"Response of {key[1]} to {key[0]}" if isinstance(key, tuple) else str(key)
            blocks.append(
                plain_grid(title, shown.loc[:, keys.isin([key])].droplevel(leading, axis=1))
            )
        if name == "residuals":
            blocks += [plain_grid("Checks of the PITs", found.checks, 3), WORDS["checks"]]
        text = layouts.LAYOUTS[format](blocks)
    output.write(text, out, is_run)
    if plot:
        output.save_figure(
            getattr(figures, name)(frame if flags.get("states") else found)[0].figure, plot, is_run
        )
    options.tell_problems(problems)

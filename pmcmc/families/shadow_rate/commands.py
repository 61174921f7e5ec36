"""The command that splits yields into expectations and term premia."""

from typing import Annotated, Any, Literal

import typer

import pmcmc
from pmcmc.cli import options, output


def premia(
    source: options.RunOrStudy,
    months: Annotated[str, typer.Option(help="Maturities.")] = "24,60,120",
    format: Annotated[
        Literal["text", "csv"] | None,
        typer.Option(help="CSV has every date. Default: text, or CSV with --out."),
    ] = None,
    out: options.OutFile = None,
    overwrite: options.Overwrite = False,
    **analysis: Any,
) -> None:
    """Print a shadow-rate model's yields, expected short rates and term premia, with bands."""
    output.require_free(out, overwrite)
    from pmcmc.data.calendars import label
    from pmcmc.reporting import exhibits, file_formats, layouts

    chosen, is_run = options.maturities(months), options.is_run(source)
    origin = pmcmc.open_run(source) if is_run else pmcmc.load(source)
    history = pmcmc.analyse(origin, **analysis)
    frame = pmcmc.term_structure.term_premia(history, chosen)
    kind = "smoothed" if history.smoothed else "filtered"
    if (format or ("csv" if out else "text")) == "csv":
        text = file_formats.csv(file_formats.long_form(frame).assign(states=kind)).decode()
    else:
        last = file_formats.long_form(frame.iloc[-1:]).droplevel(0)
        bands = f", with {100 * history.band:g}% bands" * ("lower" in last)
        caption = f"{label(frame.index[-1])}, {kind}, in percent a year{bands}"
        text = layouts.LAYOUTS["text"]([exhibits.plain_grid(caption, last, 2)])
    output.write(text, out, is_run)
    options.tell_problems(pmcmc.problems(origin) if is_run else [])

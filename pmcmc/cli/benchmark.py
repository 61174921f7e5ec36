"""The command that times filters and samplers on the user's own machine."""

import itertools
import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import pmcmc
from pmcmc._support import writing
from pmcmc._support.errors import InputError
from pmcmc.cli import options, output

_FORMAT_VERSION = 1
_HEADINGS = (
    "filter",
    "sampler",
    "particles",
    "periods",
    "chains",
    "compile s",
    "ms",
    "ns",
    "peak MB",
)
_ROW = "{:14}{:11}" + "{:>10}" * 2 + "{:>12}" + "{:>10}" * 4


def benchmark(
    study: options.StudyName = "stochastic-volatility",
    filter: Annotated[
        list[str] | None, typer.Option(help="May repeat. Default: the best that the model allows.")
    ] = None,
    sampler: Annotated[
        list[str] | None,
        typer.Option(help="pmmh, the default; correlated; gibbs; or none. May repeat."),
    ] = None,
    particles: Annotated[str, typer.Option(help="Counts, with commas.")] = "100,1000,10000",
    periods: Annotated[
        str | None, typer.Option(help="Default: the data's length, and four times that.")
    ] = None,
    chains: Annotated[str, typer.Option(help="They run side by side.")] = "1,2,4",
    batch: Annotated[
        str | None,
        typer.Option(help="Also time so many chains in one compiled loop. Default: 256 on a GPU."),
    ] = None,
    device: options.DeviceName = None,
    format: Annotated[Literal["text", "json"], typer.Option()] = "text",
    out: Annotated[Path | None, typer.Option(help="Save the figures as JSON.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save a plot, as PNG, PDF or SVG.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Time a study's filters and samplers on this machine, over particles, length and chains."""
    sizes, widths = _counts(particles, "--particles"), _counts(chains, "--chains")
    if out and out == plot:
        raise InputError(f"--out and --plot are both {out}. Give each its own file.")
    if out:
        writing.require_free(out, overwrite)
    output.require_free_figure(plot, overwrite)
    from jax.errors import JaxRuntimeError

    from pmcmc.samplers import hosts

    if device == "cpu":
        hosts.leave_accelerators_alone()
    from pmcmc.studies import benchmarking, planning

    loaded, machine = pmcmc.load(study), benchmarking.describe_machine(device)
    lengths = _counts(periods, "--periods") if periods else [n * len(loaded.data) for n in (1, 4)]
    batches = (
        _counts(batch, "--batch") if batch else [planning.BATCH] * (machine["platform"] != "cpu")
    )
    samplers = [name for name in sampler or ["pmmh"] if name != "none"]
    cases = benchmarking.cases(loaded, filter or [], samplers, sizes, lengths, widths + batches)
    rows: list[dict[str, Any]] = []
    found = {"format_version": _FORMAT_VERSION, "study": loaded.name, **machine, "timings": rows}
    title = "{study} on {device} ({platform}; devices: {devices}, cores: {cores})".format(**found)
    show = options.tell if format == "json" else lambda line: print(line, flush=True)
    show(f"{title}\n{_ROW.format(*_HEADINGS)}")
    try:
        for case, is_batched in itertools.product(cases, (False, True)):
            counts = batches if is_batched else widths
            for timing in benchmarking.measure(loaded, case, counts, device, is_batched):
                rows.append(timing._asdict())
                show(_line(timing))
    except JaxRuntimeError as error:
        if "RESOURCE_EXHAUSTED" not in str(error):
            raise
        raise InputError(
            f"{case.particles} particles over {case.periods} periods do not fit in memory. "
            "Ask for fewer."
        ) from error
    finally:  # What was measured before a failure or Ctrl-C is kept.
        text = json.dumps(found, indent=2) + "\n"
        if rows and format == "json":
            print(text, end="")
        if rows and out:
            output.write(text, out)
        if rows and plot:
            output.save_figure(_figure(rows, title), plot)


def _counts(text: str, flag: str) -> list[int]:
    return sorted(set(options.whole_numbers(text, flag, "1,10,100")))


def _line(timing: Any) -> str:
    names = *(name or "-" for name in timing[:4]), "batch " * timing.batched + str(timing.chains)
    times = timing.compile_seconds, 1000 * timing.seconds, timing.nanoseconds
    memory = f"{timing.peak_megabytes:.0f}" if timing.peak_megabytes else "-"
    return _ROW.format(*names, *(f"{x:.2f}" if x < 10 else f"{x:.1f}" for x in times), memory)


def _figure(rows: list[dict[str, Any]], title: str) -> Any:
    """A panel for each size, with the other two at their largest."""
    import pandas as pd

    table, sizes, panels = pd.DataFrame(rows), ["particles", "periods", "chains"], {}
    table["name"] = table["filter"] + (" + " + table["sampler"].fillna("")).replace(" + ", "")
    table["name"] += table["batched"].map({True: ", batched", False: ""})
    table["particles"] = table["particles"].astype(float).fillna(1)
    for size in sizes:
        others = [other for other in sizes if other != size]
        chosen = table[
            (table[others] == table.groupby("name")[others].transform("max")).all(axis=1)
        ]
        lines = 1000 * chosen.pivot(index=size, columns="name", values="seconds")
        panels[f"By {size}"] = lines.rename_axis(columns="ms an evaluation or step")
    every = output.figures("panels_of_curves").curves(panels)
    for axes in every:
        axes.set(xscale="log", yscale="log")
        axes.set_xticks(ticks := axes.lines[0].get_xdata(), [f"{x:,.0f}" for x in ticks])
        axes.set_xticks([], minor=True)
        for line in axes.lines:
            line.set_marker("o")
    every[0].figure.suptitle(title, parse_math=False)
    return every[0].figure

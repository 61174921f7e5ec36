"""Commands that make a run, read one, or join several."""

import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import pmcmc
from pmcmc._support.errors import ConvergenceWarning, InputError
from pmcmc._support.names import Method, Scheme
from pmcmc.cli import options
from pmcmc.cli.options import tell

_HOSTS = "Several hosts"
_OF_ONE_METHOD = {
    "mle": ["compare"],
    "posterior": [
        *("chains", "draws", "tune", "particles", "sampler", "resampling", "ess_threshold"),
        *("ess", "max_minutes", "quick", "resume", "device", "batch", "coordinator"),
    ],
}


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
    priors: options.Priors = None,
    set_: options.Set = None,
    method: Annotated[Method, typer.Option(help="mle is maximum likelihood.")] = "posterior",
    lower_bound: options.LowerBound = None,
    factors: options.Factors = None,
    pricing: options.Pricing = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(
            help="Another bound for mle to fit. May repeat.", rich_help_panel=options.SHADOW_RATES
        ),
    ] = None,
    chains: Annotated[int | None, typer.Option(help="They run side by side. Default: 4.")] = None,
    ess: Annotated[
        int | None, typer.Option(help="Stop at this effective sample size. Default: 400.")
    ] = None,
    draws: Annotated[
        int | None, typer.Option(help="Keep so many for each chain, converged or not.")
    ] = None,
    max_minutes: Annotated[
        float | None, typer.Option(help="Stop after this long; --resume goes on.")
    ] = None,
    tune: Annotated[
        int | None, typer.Option(help="Warm-up evaluations for each chain, at most.")
    ] = None,
    particles: options.Particles = None,
    starts: options.Starts = None,
    seed: Annotated[int | None, typer.Option(help="It decides the draws. Default: 0.")] = None,
    sampler: options.SamplerName = None,
    filter: options.FilterName = None,
    resampling: Annotated[Scheme | None, typer.Option(help="Default: systematic.")] = None,
    ess_threshold: options.EssThreshold = None,
    quick: Annotated[bool, typer.Option("--quick", help="A preview, not for quoting.")] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the run, or lengthen it to --ess or --draws.")
    ] = False,
    overwrite: options.Overwrite = False,
    device: options.DeviceName = None,
    batch: options.Batch = None,
    coordinator: Annotated[
        str | None,
        typer.Option(help='The first process, as HOST:PORT, or "slurm".', rich_help_panel=_HOSTS),
    ] = None,
    processes: Annotated[int | None, typer.Option(help="How many.", rich_help_panel=_HOSTS)] = None,
    process_id: Annotated[int | None, typer.Option(help="From 0.", rich_help_panel=_HOSTS)] = None,
    **window: Any,
) -> None:
    """Estimate a study, print Table 1, and save the trace with its diagnostics."""
    settings = _settings(locals())
    from pmcmc.samplers import hosts

    # First, since importing the rest starts JAX.
    if device == "cpu":
        hosts.leave_accelerators_alone()
    hosts.connect(coordinator, processes, process_id)
    from pmcmc.studies import run_folder

    form = {"lower_bound": lower_bound, "factors": factors, "pricing": pricing}
    loaded = options.load(study, set_, priors=priors, **form, **window)
    folder = out or _default_folder(
        loaded.name + "-preview" * quick + "-mle" * (method == "mle"), resume, overwrite
    )
    tell(f"{loaded.name}: {len(loaded._labels)} parameters, {loaded.period}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # They are printed last, below.
            estimate: Any = pmcmc.mle if method == "mle" else pmcmc.sample
            trace = estimate(loaded, out=folder, overwrite=overwrite, **settings)
    except KeyboardInterrupt:
        cure = f" To go on, repeat the command with --out {folder} --resume."
        tell("Stopped." + cure * (method != "mle" and run_folder.can_resume(folder)))
        raise typer.Exit(130) from None
    except run_folder.NotSaved as error:
        _show(error.trace, "text")
        raise
    if hosts.is_leader():
        _show(trace, "text")
        tell(f"Saved in {folder}. `pmcmc summary {folder}` prints it again.")


def _settings(flags: dict[str, Any]) -> dict[str, Any]:
    """Those that were given, for the method's function."""
    given = options.given(**flags)
    for method, own in _OF_ONE_METHOD.items():
        for name in (name for name in given if name in own and method != flags["method"]):
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} goes with --method {method}. Leave it out, or use that.")
    known = ["seed", "starts", "filter", *_OF_ONE_METHOD[flags["method"]]]
    return {name: flags[name] for name in given if name in known and name != "coordinator"}


def summary(
    run: options.Run,
    format: Annotated[Literal["text", "csv", "markdown", "latex"], typer.Option()] = "text",
) -> None:
    """Print a finished run's Table 1 again."""
    _show(pmcmc.open_run(run), format)


def merge(
    runs: Annotated[list[Path], typer.Argument(help="Run folders of one study, with own seeds.")],
    out: Annotated[Path, typer.Option(help="The folder for the merged run.")],
    overwrite: options.Overwrite = False,
) -> None:
    """Join runs that were made apart, as in a Slurm array, and print their Table 1."""
    if out.resolve() in [run.resolve() for run in runs]:
        raise InputError(f"{out} is one of the runs to merge. Choose another --out.")
    trace = pmcmc.merge(runs)
    pmcmc.save_run(trace, out, overwrite=overwrite)
    _show(trace, "text")


def _show(trace: Any, format: Any) -> None:
    print(pmcmc.summary(trace, format), end="", flush=True)
    options.tell_problems(pmcmc.problems(trace))


def _default_folder(name: str, resume: bool, overwrite: bool) -> Path:
    """The first of runs/name, runs/name-2 and so on that is free, or to resume, the last taken."""
    latest = free = Path("runs") / name
    number = 1
    while free.exists() and not overwrite:
        latest, number = free, number + 1
        free = free.with_name(f"{name}-{number}")
    return latest if resume else free

"""Commands that work at one set of parameter values."""

import json
import math
from typing import Annotated, Any, Literal

import typer

import pmcmc
from pmcmc._support.names import Proposal, Scheme
from pmcmc.cli import options, output


def loglik(
    study: options.StudyName,
    set_: options.Set = None,
    particles: int = 1000,
    repeats: int = 20,
    filter: options.FilterName = None,
    resampling: Scheme = "systematic",
    ess_threshold: options.EssThreshold = None,
    proposal: Annotated[
        Proposal,
        typer.Option(
            help="Whether particles move in the light of all later data, one month's, or none."
        ),
    ] = "twisted",
    seed: options.Seed = 0,
    lower_bound: options.LowerBound = None,
    factors: options.Factors = None,
    pricing: options.Pricing = None,
    format: Annotated[Literal["text", "json"], typer.Option()] = "text",
    **window: Any,
) -> None:
    """Estimate the log-likelihood several times, and report its mean, its noise and its cost."""
    from pmcmc.studies.likelihood import THRESHOLD, choose

    form = {"lower_bound": lower_bound, "factors": factors, "pricing": pricing}
    loaded = options.load(study, set_, **form, **window)
    result = pmcmc.loglik(
        loaded,
        particles=particles,
        repeats=repeats,
        filter=filter,
        proposal=proposal,
        resampling=resampling,
        ess_threshold=THRESHOLD if ess_threshold is None else ess_threshold,
        seed=seed,
    )
    means = (f"; {name} = {loaded.values[name]:.4f}, its mean" for name in loaded.sample_means)
    options.tell(f"Sample: {loaded.period}{''.join(means)}. Filter: {choose(loaded, filter).name}.")
    if format == "json":
        print(json.dumps({key: None if math.isnan(x) else x for key, x in result.items()}))
    else:
        print("\n".join(f"{key:9}{value:12.4f}" for key, value in result.items()))


def simulate(
    study: options.StudyName,
    months: Annotated[int, typer.Option("--months", "--periods")] = 252,
    seed: options.Seed = 0,
    set_: options.Set = None,
    states: Annotated[bool, typer.Option("--states", help="Add the true states.")] = False,
    out: options.OutFile = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Simulate a sample that `--data` can read."""
    output.require_free(out, overwrite)
    sample = pmcmc.simulate(options.load(study, set_), months, seed=seed, states=states)
    output.write(sample.to_csv(lineterminator="\n"), out)

"""The `pmcmc` command. Nothing here imports JAX until a command needs it."""

import io
import sys
import warnings
from typing import Annotated, Any

import typer

import pmcmc
from pmcmc._support import registry, writing
from pmcmc._support.errors import InputError, explaining_lack_of_memory
from pmcmc.cli import (
    at_values,
    benchmark,
    checks,
    data,
    dynamics,
    monthly_round,
    results,
    runs,
    shared_flags,
    states,
)
from pmcmc.cli.options import tell
from pmcmc.data import notes

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    runs.models,
    data.data,
    runs.fit,
    monthly_round.update,
    monthly_round.real_time,
    runs.summary,
    results.report,
    results.export,
    results.forecast,
    dynamics.responses,
    dynamics.shocks,
    dynamics.decomposition,
    dynamics.residuals,
    runs.merge,
    states.filter,
    at_values.loglik,
    at_values.simulate,
    checks.check,
    checks.compare,
    checks.calibrate,
    *registry.commands(),
    benchmark.benchmark,
):
    app.command()(shared_flags.added_to(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(pmcmc.__version__)
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Bayesian inference in state-space models by particle MCMC. Start with `pmcmc fit branger`."""


def _warn_plainly(message: Any, *_: Any, **__: Any) -> None:
    tell(f"Warning: {message}")


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A screen that cannot show a letter in a user's title must not cost them the table.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), notes.listening(tell), explaining_lack_of_memory():
            warnings.showwarning = _warn_plainly
            app(arguments, prog_name="pmcmc")
    except InputError as error:
        tell(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        tell(f"Error: {writing.explained(error)}")
        sys.exit(1)

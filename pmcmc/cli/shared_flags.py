"""Groups of flags that many commands take. A command asks for one by the name of its `**`.

`**reading` is the dates and how to read files; `**window` is the dates and `--data`, inside which
the ways of reading travel; `**analysis` adds the other arguments of `analyse` to those.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pmcmc._support import names
from pmcmc._support.errors import InputError
from pmcmc.cli import options

_WAYS: dict[str, tuple[Any, str]] = {
    "columns": (str, "The series to use, as inflation,y3m,y10y."),
    "series": (list[str], 'Name a column outright, as "y10y=Bund,par,basis-points". May repeat.'),
    "yields": (names.YieldKind, "What yields are, where no source's code says. Default: zero."),
    "maturities": (names.MaturityUnit, "The unit of headers such as 2, 5, 10."),
    "forwards": (names.Forwards, "From yields as they are, or from a curve fitted to them."),
    "monthly": (names.Monthly, "How daily data become monthly. Default: end."),
    "quarterly": (names.Quarterly, "Take quarterly data, and leave the other months missing."),
    "frequency": (names.Frequency, "Of a shadow-rate model's rows. Default: monthly."),
    "panel": (str, "The column that names each row's unit, for your own model."),
    "gaps": (names.Gaps, "Whether absent rows are missing periods, for your own model."),
    "dates": (names.DateOrder, "For dates such as 01/02/1987, where none shows the order."),
    "decimal": (names.DecimalMark, "For numbers such as 1,234, where none shows the mark."),
    "sheet": (list[str], "A workbook's sheet. May repeat. Default: all with dates."),
    "encoding": (str, "Of text that is not Unicode. Default: cp1252."),
}
_READING = {
    name: Annotated[kind | None, typer.Option(help=words, rich_help_panel="Reading the data")]
    for name, (kind, words) in _WAYS.items()
}
_DATES = {
    "start": options.Start,
    "end": options.End,
    "missing": options.Missing,
    "units": options.Units,
}
_WINDOW = {"data": options.Data, **_DATES}
_ANALYSIS = {
    "set_": options.Set,
    "at_bound": Annotated[
        str | None,
        typer.Option(
            help="The data's months at the bound, as 2008:2014. Default: from the yields."
        ),
    ],
    "policy_rate": Annotated[
        Path | None,
        typer.Option(help="A file of dates and one rate, to draw beside a shadow rate."),
    ],
    "smoothed": Annotated[
        bool, typer.Option("--smoothed", help="Smoothed states, not filtered ones.")
    ],
    "draws": options.Draws,
    "particles": options.ParticlesADraw,
    "simulated": Annotated[
        int | None, typer.Option(help="Months for the long run. Default: 1,000,000.")
    ],
    "band": Annotated[
        float | None, typer.Option(help="The probability within a band. Default: 0.9.")
    ],
    "seed": Annotated[
        int | None, typer.Option(help="The same seed gives the same result. Default: 0.")
    ],
}
_GROUPS: dict[str, dict[str, Any]] = {
    "reading": _DATES,
    "window": _WINDOW,
    "analysis": _WINDOW | _ANALYSIS,
}


def added_to(command: Any) -> Callable[..., None]:
    """The command gets those of its group's flags that were given."""
    signature = inspect.signature(command)
    if not inspect.getfullargspec(command).varkw:
        return command
    *own, last = signature.parameters.values()
    group = _GROUPS[last.name]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        ways = _settings({name: given.pop(name) for name in _READING})
        shared = options.given(**{name: given.pop(name) for name in group})
        if "set_" in shared:
            shared["values"] = options.assignments(shared.pop("set_"), "--set")
        if "data" not in group:
            shared |= ways
        elif ways and "data" not in shared:
            raise InputError(
                f"--{next(iter(ways))} says how to read --data. Give that too, or set it under "
                "[data] in a study file."
            )
        elif ways:
            from pmcmc.data.settings import Described

            shared["data"] = Described(shared["data"], ways)
        return command(**given, **shared)

    added = [
        last.replace(
            name=name,
            kind=last.KEYWORD_ONLY,
            annotation=flag,
            default=False if name == "smoothed" else None,
        )
        for name, flag in (group | _READING).items()
    ]
    every = [*own, *added]
    with_flags.__signature__ = signature.replace(parameters=every)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in every}
    return with_flags


def _settings(flags: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in flags.items() if value}
    if "columns" in given:
        given["columns"] = [name.strip() for name in given["columns"].split(",")]
    for text in given.get("series", []):
        if "=" not in text:
            raise InputError(f'--series "{text}" cannot be read. Write it as "y10y=Bund 10J".')
    if "series" in given:
        pairs = (text.partition("=") for text in given["series"])
        given["series"] = {name.strip(): column for name, _, column in pairs}
    return given

"""A run's draws, states and tables, for other programs. docs/how-to/export.md has the layout."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from pmcmc._support import arviz_bridge, writing
from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.errors import InputError, noting_warnings, require_known
from pmcmc._support.names import ExportFormat, Layout
from pmcmc.analysis.analysis import Analysis, analysis_for
from pmcmc.data.calendars import label
from pmcmc.reporting import file_formats, general
from pmcmc.reporting.exhibits import Exhibit
from pmcmc.studies import verdict
from pmcmc.studies.revisiting import family_of
from pmcmc.studies.run_folder import trace_of

_SUFFIXES = {".csv": "csv", ".parquet": "parquet", ".nc": "netcdf", ".xlsx": "xlsx"}
_OF_ANY_MODEL = (
    "forecast",
    "responses",
    "shocks",
    "decomposition",
    "residuals",
    "scores",
    "pointwise",
)


def export(
    run: Trace | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    format: ExportFormat | None = None,
    what: str | Sequence[str] | None = None,
    layout: Layout = "long",
    overwrite: bool = False,
    **options: Any,
) -> list[Path]:
    """Write the tables named in `what`, or "all", and return the files. The `format` follows the
    name of `out` unless given. CSV and Parquet hold one table, so for several `out` is a folder.

    By default those two get the draws, and Excel and NetCDF all that needs no filter. In the
    wide `layout`, a result has a row a date. `options` are those of `analyse`.
    """
    trace, out = trace_of(run), Path(out)
    chosen = _format(out, format)
    is_one_file = chosen in ("xlsx", "netcdf")
    require_known([layout], get_args(Layout), "layout")
    with noting_warnings() as cautions:
        exhibits, analysis = _chosen(trace, what, is_one_file, options)
    names = [each.name for each in exhibits]
    if is_one_file or len(names) == 1:
        paths = [out]
    elif out.suffix.lower() in _SUFFIXES:
        raise InputError(f"{out} can hold one table, not {len(names)}. Give --out a folder.")
    else:
        paths = [out / f"{name}.{chosen}" for name in names]
    for path in paths:
        writing.require_free(path, overwrite)

    with noting_warnings() as more_cautions:
        found = _tables(exhibits, analysis, layout, chosen != "netcdf")
    if chosen == "xlsx":
        if texts := [*verdict.problems(trace), *cautions, *more_cautions]:
            found["warnings"] = pd.DataFrame(index=pd.Index(texts, name="warning"))
        contents = [file_formats.workbook(found)]
    elif chosen == "netcdf":
        # The trace has the draws and the sampler's statistics already, in ArviZ's layout.
        more = {
            n: file_formats.dataset(x) for n, x in found.items() if n not in ("draws", "sampler")
        }
        contents = [arviz_bridge.to_netcdf(arviz_bridge.groups(trace) | more)]
    else:
        contents = [getattr(file_formats, chosen)(table) for table in found.values()]
    writing.write(dict(zip(paths, contents, strict=True)), are_results=True)
    return paths


def _format(out: Path, given: str | None) -> str:
    implied = _SUFFIXES.get(out.suffix.lower())
    chosen = given or implied
    if chosen is None:
        raise InputError(f"{out}: end its name in {', '.join(_SUFFIXES)}, or give --format.")
    require_known([chosen], get_args(ExportFormat), "format")
    if implied not in (None, chosen):
        raise InputError(f"{out} is named as {implied}, but the format is {chosen}. Change one.")
    return chosen


def _chosen(
    trace: Trace, what: str | Sequence[str] | None, is_one_file: bool, options: dict[str, Any]
) -> tuple[list[Exhibit], Analysis | None]:
    stored, analysis = [x for x in general.stored(trace) if x.compute], None
    usual = [x.name for x in stored[: None if is_one_file else 1]]
    names = _named_in(what) or usual
    beyond = set(names) - {x.name for x in stored}
    if options.keys() - {"progress"} and not beyond:
        raise InputError(
            f"{', '.join(options)}: the stored draws and tables are exported as they are. "
            "Leave that out, or add --what states or another result."
        )
    if beyond - {"states"} and (family_of(trace).model or beyond & {"all", *_OF_ANY_MODEL}):
        analysis = analysis_for(trace, options)
    listed = [*stored, general.of_the_states(trace, analysis, options, ["filtered", "smoothed"])]
    own = general.of_the_model(analysis, listed) if analysis else []
    own.sort(key=lambda x: "~" if x.name.startswith("forecast") else x.name)  # Those go last.
    known = {x.name: x for x in listed + own if x.compute}
    where = "" if family_of(trace).model else "Until the run's model is loaded with pmcmc.load"
    require_known(names, [*known, "all"], "table of this run called", where)
    if "all" in names:
        names = [name for name, x in known.items() if x.is_usual or name in names]
    return [known[name] for name in dict.fromkeys(names)], analysis


def needs_the_model(trace: Trace, what: str | Sequence[str] | None) -> bool:
    return not set(_named_in(what)) <= {each.name for each in general.stored(trace)}


def _named_in(what: str | Sequence[str] | None) -> list[str]:
    texts = [what] if isinstance(what, str) else what or []
    return [name.strip() for text in texts if text for name in text.split(",")]


def _tables(
    exhibits: list[Exhibit], analysis: Analysis | None, layout: str, takes_text: bool
) -> dict[str, pd.DataFrame]:
    made, kind = {}, "smoothed" if analysis and analysis.smoothed else "filtered"
    for each in exhibits:
        frame: Any = each.frame()
        if layout == "wide":
            made[each.name] = file_formats.wide_form(frame, f"{kind}_" * each.reads_states)
        else:
            said = {"states": kind} if each.reads_states and takes_text else {}
            made[each.name] = file_formats.long_form(frame).assign(**said)
    if "about" in made and any(each.reads_states for each in exhibits):
        made["about"].loc["states of the results"] = kind
    if "about" in made and (analysis or "states" in made):
        # Other data or dates leave the estimates' own sample as it was.
        times = analysis.data.index if analysis else made["states"].index
        times = times if analysis or layout == "wide" else times.droplevel([-2, -1])
        made["about"].loc["sample of the results"] = f"{label(times[0])} to {label(times[-1])}"
    return made

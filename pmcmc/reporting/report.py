"""One HTML page that says whether a run can be trusted, and what it found."""

import os
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from pmcmc._support import writing
from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError, noting_warnings, require_known
from pmcmc._support.names import FigureFormat, TableFormat
from pmcmc._support.progress import showing_progress
from pmcmc.analysis.analysis import analysis_for
from pmcmc.data.settings import DataSection
from pmcmc.reporting import exhibits, file_formats, general, layouts, repeating, web
from pmcmc.reporting.exhibits import Drawing, Exhibit, Part, Table
from pmcmc.studies import own_sample, verdict
from pmcmc.studies.family import Family
from pmcmc.studies.record import record_of
from pmcmc.studies.revisiting import family_of
from pmcmc.studies.run_folder import trace_of
from pmcmc.studies.trace import data_of


@cached_on_disk
def report(
    run: Trace | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    figures: FigureFormat | None = None,
    tables: TableFormat | None = None,
    states: bool = False,
    recessions: bool = True,
    overwrite: bool = False,
    progress: bool = True,
    **options: Any,
) -> Path:
    """Write the page, by default as report.html in the run's folder, and return its path.

    `figures` and `tables` also saves each in that format, in a folder beside it. `states` adds the
    smoothed states, a forecast, responses, shocks and residuals. `options` are those of `analyse`.
    """
    trace, folder = trace_of(run), _folder(run)
    record, page = record_of(trace), Path(out or (folder or Path()) / "report.html")
    require_known([figures] if figures else [], get_args(FigureFormat), "format of figures")
    require_known([tables] if tables else [], get_args(TableFormat), "format of tables")
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: the report is a web page. End its name in .html.")
    writing.require_free(page, overwrite)
    beside = page.with_name(f"{page.stem}-files")
    for path in sorted(beside.glob("*")) or [beside / "any"] if figures or tables else ():
        writing.require_free(path, overwrite)

    family = family_of(trace)
    has_exhibits = type(family).exhibits is not Family.exhibits
    # Only with the states does the command run a user's code, and so make the same page.
    states = states or (has_exhibits and bool(family.code))
    with noting_warnings() as cautions:
        if record.reading is not None and not record.panel:
            own_sample.tell_if_far(record.name, data_of(trace).index, DataSection(**record.reading))
        listed = _listed(trace, options | {"progress": progress}, states, has_exhibits)
        sections, frames = _worked_out(listed, progress)
    flags = options | {"states": states, "no_recessions": not recessions}
    sections["How to repeat it"] = repeating.section(trace, folder and folder.as_posix(), flags)  # type: ignore[arg-type]
    problems = verdict.problems(trace)
    blocks, files = _laid_out(sections, figures, tables == "latex", problems, recessions, progress)
    if tables == "csv":
        long = {name: file_formats.long_form(frame) for name, frame in frames.items()}
        files |= {f"{name}.csv": file_formats.csv(frame) for name, frame in long.items()}
    words = problems or [verdict.passed(trace)]
    about = f"Estimated on {record.period}."
    html = web.macros().page(record.title, about, not problems, words, cautions, blocks)
    contents = {page: html.encode()} | {beside / name: file for name, file in files.items()}
    writing.write(contents, are_results=True)
    return page


def _folder(run: Any) -> Path | None:
    if not isinstance(run, str | os.PathLike):
        return None
    return Path(run).parent if Path(run).is_file() else Path(run)


def _listed(
    trace: Trace, options: dict[str, Any], states: bool, has_exhibits: bool
) -> list[Exhibit]:
    """The model runs only for its family's exhibits, or for the states."""
    listed = general.stored(trace)
    if not (states or has_exhibits):
        if given := ", ".join(options.keys() - {"progress"}):
            raise InputError(f"{given}: that is for the states. Add --states.")
        return listed
    analysis = analysis_for(trace, options)
    listed.append(general.of_the_states(trace, analysis, options, ["smoothed"]))
    own = general.of_the_model(analysis, listed, is_for_a_page=states)
    return listed[: None if states else -1] + own


def _worked_out(
    listed: list[Exhibit], progress: bool
) -> tuple[dict[str, list[Part]], dict[str, pd.DataFrame]]:
    """The page's sections, and the frames by name."""
    shown = [each for each in listed if each.section and each.is_usual]
    shown.sort(key=lambda each: each.section != exhibits.LATEST)
    sections: dict[str, list[Part]] = {}
    frames = {}
    with showing_progress(progress) as display:
        display.begin("Working out the results", len(shown))
        for each in shown:
            frames[each.name] = each.frame()
            sections.setdefault(str(each.section), []).extend(each.parts(frames[each.name]))
            display.advance(1)
    return {heading: parts for heading, parts in sections.items() if parts}, {
        name: frame for name, frame in frames.items() if frame is not None and frame.size
    }


def _laid_out(
    sections: dict[str, list[Part]],
    figures: str | None,
    as_latex: bool,
    problems: list[str],
    recessions: bool,
    progress: bool,
) -> tuple[dict[str, list[Any]], dict[str, bytes]]:
    """The page's blocks, and the files by name. A table that leaves the page takes any warning."""
    blocks: dict[str, list[Any]] = {heading: [] for heading in sections}
    files: dict[str, bytes] = {}
    with showing_progress(progress) as display:
        display.begin(
            "Drawing", sum(isinstance(x, Drawing) for xs in sections.values() for x in xs)
        )
        for heading, part in ((h, x) for h, each in sections.items() for x in each):
            if isinstance(part, Drawing):
                picture, file = exhibits.drawn(part, figures, recessions)
                blocks[heading].append(picture)
                files |= {f"{part.name}.{figures}": file} if figures else {}
                display.advance(1)
            elif isinstance(part, Table):
                blocks[heading] += part.grids
                if as_latex:
                    files[f"{part.name}.tex"] = layouts.latex([*problems, *part.grids]).encode()
            else:
                blocks[heading].append(part)
    return blocks, files

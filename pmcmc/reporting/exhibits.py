"""What a report and an export are made of."""

import base64
import dataclasses
import functools
import io
import itertools
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.data.calendars import label
from pmcmc.reporting.layouts import Grid

# The section with which a report opens, if it has one.
LATEST = "The latest"


class Drawing(NamedTuple):
    """`draw` returns the axes of a new figure. `name` is its file's. If it `shades`, it also
    takes `recessions`."""

    name: str
    title: str
    caption: str
    draw: Callable[..., Any]
    shades: bool = False


class Picture(NamedTuple):
    title: str
    caption: str
    address: str


class Table(NamedTuple):
    name: str
    grids: list[Grid]


class Code(NamedTuple):
    code: str


Part = str | Drawing | Table | Code


def nothing(_: Any) -> list[Part]:
    """For an exhibit whose table is saved with the report, and has no place on its page."""
    return []


@dataclasses.dataclass(frozen=True)
class Exhibit:
    """A result of a run: a table to export by its `name`, and a part of the report.

    `compute()` returns a DataFrame, and is called only if the result is wanted. The report shows it
    under the heading `section` as a table; or as a figure, if `draw(frame)` makes one and returns
    its axes. With no section it is only exported, and unless it `is_usual`, only by its name.
    """

    name: str
    compute: Callable[[], pd.DataFrame] | None
    title: str = ""
    caption: str = ""
    draw: Callable[[pd.DataFrame], Any] | None = None
    _: dataclasses.KW_ONLY
    section: str | None = "Results"
    is_usual: bool = True
    # Whether it is of the analysis's states, which an export then says are filtered or smoothed.
    reads_states: bool = False
    # From the frame to its parts of the page, in place of one table or figure.
    show: Callable[[Any], list[Part]] | None = None

    def __post_init__(self) -> None:
        # It names a file, and a sheet of a workbook.
        if not re.fullmatch(r"[A-Za-z]\w{0,30}", str(self.name), re.ASCII) or self.name == "all":
            raise InputError(
                f"An exhibit is named {self.name!r}. Use a letter and then at most 30 letters, "
                'digits and underscores, other than "all".'
            )
        if not (callable(self.compute) or (self.compute is None and self.show)):
            raise InputError(f'The exhibit "{self.name}" needs a function, as lambda: frame.')

    def frame(self) -> pd.DataFrame | None:
        if self.compute is None:
            return None
        found = self.compute()
        if not isinstance(found, pd.DataFrame | pd.Series):
            raise InputError(f'The exhibit "{self.name}" must compute a DataFrame.')
        found = found.to_frame(found.name or self.name) if isinstance(found, pd.Series) else found
        return found.rename_axis(_named(found.index, "row"))

    def parts(self, frame: Any) -> list[Part]:
        name, title = self.name.replace("_", "-"), self.title or self.name
        if self.show:
            return self.show(frame)
        if self.draw:
            return [Drawing(name, title, self.caption, functools.partial(self.draw, frame))]
        return [Table(name, [plain_grid(title, frame)]), *filter(None, [self.caption])]

    def guarded(self, guard: Callable[[], Any]) -> "Exhibit":
        """With its functions run inside `guard()`."""
        functions = {name: x for name, x in vars(self).items() if callable(x)}
        return dataclasses.replace(self, **{name: guard()(x) for name, x in functions.items()})


def _named(labels: pd.Index, word: str) -> list[Any]:
    return [name or f"{word}_{i + 1}" * bool(i) or word for i, name in enumerate(labels.names)]


def drawn(drawing: Drawing, format: str | None, recessions: bool) -> tuple[Picture, bytes]:
    """For the page, and as a file in `format` if there is one."""
    from matplotlib import pyplot

    def saved(kind: str) -> bytes:
        # No date, so that the same run gives the same bytes.
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        figure.savefig(buffer := io.BytesIO(), format=kind, dpi=200, metadata=undated)
        return buffer.getvalue()

    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with pyplot.ioff(), pyplot.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "pmcmc"}):
        axes = drawing.draw(**{"recessions": recessions} if drawing.shades else {})
        figure = pyplot.gcf() if axes is None else np.ravel(np.array(axes, object))[0].figure
        try:
            svg = saved("svg")
            figure.set_layout_engine("none")
            file = svg if format in (None, "svg") else saved(str(format))
        finally:
            pyplot.close(figure)
    address = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return Picture(drawing.title, drawing.caption, address), file


def grid(
    caption: str,
    frame: pd.DataFrame,
    corner: str,
    groups: dict[str, dict[str, tuple[Any, int]]],
) -> Grid:
    """`groups` maps each title to its headers, and those to a column's key and its decimals.
    A row with bands has them in a row beneath it."""
    columns = [column for headers in groups.values() for column in headers.values()]
    has_bands = "statistic" in frame.columns.names and frame.columns.names[-1] == "statistic"
    rows = []
    for name, row in zip(frame.index, frame.to_dict("records"), strict=True):

        def cells(statistic: str, row: dict = row) -> list[str]:
            keys = (
                (*key, statistic) if has_bands else key if len(key) > 1 else key[0]
                for key, _ in columns
            )
            return [
                number(row.get(k, math.nan), d) for k, (_, d) in zip(keys, columns, strict=True)
            ]

        rows.append([str(name), *cells("estimate")])
        if has_bands:
            ends = zip(cells("lower"), cells("upper"), strict=True)
            rows.append(["", *(f"[{low}, {high}]" if low else "" for low, high in ends)])
    headers = [(title, list(named)) for title, named in groups.items()]
    return Grid(caption, [("", [corner]), *headers], [row for row in rows if any(row)])


def plain_grid(caption: str, frame: pd.DataFrame, decimals: int | None = None) -> Grid:
    """Of any frame. Without `decimals`, each column has enough for its own numbers."""

    def words(key: Any) -> list[str]:
        return [label(part) for part in (key if isinstance(key, tuple) else (key,))]

    def cells(column: pd.Series) -> list[str]:
        if column.dtype.kind != "f":
            return ["" if pd.isna(x) else label(x) for x in column]
        usual = decimals_for(column[np.isfinite(column) & (column != 0)].abs().median())
        return [number(x, usual if decimals is None else decimals) for x in column]

    groups = [("", [", ".join(map(str, frame.index.names))])]
    for title, keys in itertools.groupby(map(words, frame), lambda key: " ".join(key[:-1])):
        groups.append((title, [key[-1].replace("_", " ") for key in keys]))
    names = [" ".join(words(key)) for key in frame.index]
    rows = zip(names, *(cells(column) for _, column in frame.items()), strict=True)
    return Grid(caption, groups, list(map(list, rows)))


def decimals_for(size: float) -> int:
    """That give three digits to a number of this size."""
    return min(max(2 - math.floor(math.log10(size)), 0), 12) if 0 < size < math.inf else 3


def number(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:z.{decimals}f}"

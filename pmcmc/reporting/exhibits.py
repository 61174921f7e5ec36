"""What a report is made of, besides paragraphs."""

import base64
import io
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from pmcmc.reporting.layouts import Grid


class Drawing(NamedTuple):
    """`draw` returns the axes of a new figure. `name` is its file's."""

    name: str
    title: str
    caption: str
    draw: Callable[[], Any]


class Picture(NamedTuple):
    title: str
    caption: str
    address: str


class Table(NamedTuple):
    name: str
    grids: list[Grid]


class Code(NamedTuple):
    code: str


Exhibit = str | Drawing | Table | Code


def drawn(drawing: Drawing, format: str | None) -> tuple[Picture, bytes]:
    """For the page, and as a file in `format` if there is one."""
    from matplotlib import pyplot

    def saved(kind: str) -> bytes:
        # No date, so that the same run gives the same bytes.
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        figure.savefig(buffer := io.BytesIO(), format=kind, dpi=200, metadata=undated)
        return buffer.getvalue()

    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with pyplot.ioff(), pyplot.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "pmcmc"}):
        figure = drawing.draw()[0].figure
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


def number(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:z.{decimals}f}"

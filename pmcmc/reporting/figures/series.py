"""Figures of any model's states and forecasts."""

from typing import Any

import numpy as np
import pandas as pd

from pmcmc.reporting.figures import canvas
from pmcmc.reporting.figures.canvas import Panels, describe, line, panels, style

MOST_PANELS = 24


def side_by_side(frame: Any, level: str = "series") -> Any:
    """A panel's units move from the rows into the names of one level of the columns."""
    if (
        not isinstance(frame, pd.DataFrame)
        or frame.index.nlevels == 1
        or level not in frame.columns.names
    ):
        return frame
    units = frame.groupby(level=0, sort=False)
    renamed = (
        x.droplevel(0).rename(columns=lambda name, unit=unit: f"{name}[{unit}]", level=level)
        for unit, x in units
    )
    return pd.concat(renamed, axis=1, sort=True)


def states(frame: pd.DataFrame, axes: Panels = None) -> np.ndarray:
    """A panel for each state of any model, from `filtered` or `smoothed` of `pmcmc.states`."""
    frame = side_by_side(frame, "state")
    names = canvas.level(frame, "state", "states, as its filtered or smoothed")
    names = names[: MOST_PANELS if axes is None else None]
    with panels(axes, len(names), across=1 + (len(names) > 4)) as found:
        for each, name in zip(found, names, strict=True):
            banded = frame[name].rename(columns={"mean": "estimate"})
            line(each, banded, label="mean, with its band", **style(0))
            describe(each, str(name), "", str(frame.index.name))
            each.margins(x=0)
    return found


def real_time(found: Any, axes: Panels = None) -> np.ndarray:
    """From `pmcmc.real_time`: a panel for each state, as it was estimated then and is today."""
    frame = getattr(found, "states", found)
    names = canvas.level(frame, "state", "real_time")[: MOST_PANELS if axes is None else None]
    with panels(axes, len(names), across=1 + (len(names) > 4)) as drawn:
        for each, name in zip(drawn, names, strict=True):
            both = frame[name].rename(columns={"mean": "estimate"})
            line(each, both["real_time"], label="in real time, with its band", **style(0))
            line(each, both["today"], None, label="at today's parameters", **style(1))
            describe(each, str(name), "", str(frame.index.name))
            each.margins(x=0)
    return drawn


def forecast(found: Any, axes: Panels = None) -> np.ndarray:
    """A panel for each observed series, and then for each state and output."""
    frames = map(side_by_side, (found.series, found.states))
    fans = [(x, frame[x]) for frame in frames for x in frame.columns.unique(0)]
    fans = fans[: MOST_PANELS if axes is None else None]
    with panels(axes, len(fans), across=2, height=2.7) as drawn:
        for each, (name, frame) in zip(drawn, fans, strict=True):
            fan(each, frame)
            describe(each, str(name), "", f"periods after {found.origin}")
            each.locator_params(axis="x", integer=True)
            each.margins(x=0)
    return drawn


def fan(axes: Any, frame: pd.DataFrame) -> None:
    # A line shows nothing of a single step.
    dot: dict[str, Any] = {"marker": "o"} if len(frame) == 1 else {}
    banded = frame.rename(columns={"median": "estimate"})
    line(axes, banded, label="median, with its band", **style(0), **dot)
    line(axes, frame["mean"], label="mean", **style(1))

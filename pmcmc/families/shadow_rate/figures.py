"""One figure for any frame of `pmcmc.term_structure`."""

from typing import Any

import numpy as np
import pandas as pd

from pmcmc.data.calendars import label as label_of
from pmcmc.families.common.forecasts import maturity
from pmcmc.reporting.figures import canvas
from pmcmc.reporting.figures.canvas import PERCENT, Panels, describe, line, panels, style


def lines(
    frame: pd.DataFrame, axes: Panels = None, *, units: str = PERCENT, recessions: bool = False
) -> np.ndarray:
    """A line with its band for each series. With two levels of labels, the first makes panels."""
    canvas.level(frame, "statistic", "term_structure")
    names = list(frame.columns.names[:-1])
    parts = {x: frame[x] for x in frame.columns.unique(0)} if len(names) > 1 else {"": frame}
    is_dated = isinstance(frame.index, pd.PeriodIndex)
    across = 2 if len(parts) > 3 or not is_dated else 1
    with panels(axes, len(parts), across, height=2.3 if len(parts) > 2 else 3.0) as found:
        for each, (title, part) in zip(found, parts.items(), strict=True):
            for number, label in enumerate(part.columns.unique(0)):
                look = style(number)
                if label == "data":
                    look = (
                        canvas.DATA if is_dated else canvas.DATA | {"linestyle": "", "marker": "o"}
                    )
                line(each, part[label], label=_words(names[-1], label), **look)
            heading = title and _words(names[0], title)
            describe(each, heading, units, "" if is_dated else "maturity in months")
            if is_dated:
                canvas.date_axis(each, frame.index, recessions)
    return found


def shadow_rate(
    frame: pd.DataFrame,
    axes: Panels = None,
    *,
    policy_rate: pd.Series | None = None,
    recessions: bool = False,
) -> np.ndarray:
    """From `term_structure.shadow_rate`, with its latest value and any dated `policy_rate`."""
    canvas.level(frame, "series", "term_structure.shadow_rate")
    with panels(axes, 1, height=3.4) as found:
        line(found[0], frame["shadow_rate"], label="shadow rate", **style(0))
        if "lower_bound" in frame:
            line(found[0], frame["lower_bound"], None, label="lower bound", **style(1))
        if policy_rate is not None:
            line(found[0], policy_rate, label=str(policy_rate.name or "policy rate"), **canvas.DATA)
        value, last = frame["shadow_rate"]["estimate"].iloc[-1], frame.index[-1]
        point: Any = last.to_timestamp(), value
        found[0].plot(*point, marker="o", color=canvas.COLOURS[0], clip_on=False)
        words = f"{value:z.2f}\n{label_of(last)}"
        found[0].annotate(words, point, (7, 0), textcoords="offset points", va="center")
        describe(found[0], "", PERCENT)
        canvas.date_axis(found[0], frame.index, recessions)
    return found


def _words(level: Any, label: Any) -> str:
    if level == "months":
        return maturity(int(label))
    return ("bound: " if level == "bound" else "") + str(label).replace("_", " ")

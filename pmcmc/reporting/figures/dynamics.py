"""Figures of any model's responses, shocks, decompositions, residuals and scores."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from pmcmc.reporting.figures import canvas
from pmcmc.reporting.figures.canvas import COLOURS, Panels, describe, line, panels, style
from pmcmc.reporting.figures.series import MOST_PANELS, side_by_side

_MOST_SHOCKS, _MOST_SERIES, _BINS = 4, 8, 10
_ZERO: dict[str, Any] = {"color": "0.4", "linewidth": 0.6}


def _with_states(found: Any) -> pd.DataFrame:
    """A result's series, and those of its states that have other names."""
    if isinstance(found, pd.DataFrame):
        return side_by_side(found)
    series, states = map(side_by_side, found)
    whole = pd.concat([x for x in (series, states) if x.shape[1]], axis=1)
    return whole.loc[:, ~whole.columns.duplicated()]


def _timed(axes: Any, title: Any, ylabel: str, index: pd.Index) -> None:
    describe(axes, str(title), ylabel)
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        canvas.date_ticks(axes, most=8)
    axes.margins(x=0)


def responses(found: Any, axes: Panels = None) -> np.ndarray:
    """From `pmcmc.responses`, or one of its frames: a column for each of the first four shocks,
    and a row for each of the first eight series."""
    frame = _with_states(found)
    shocks = canvas.level(frame, "shock", "responses")[:_MOST_SHOCKS]
    names = canvas.level(frame, "series", "responses")[:_MOST_SERIES]
    across = len(shocks) if len(shocks) > 1 else 2
    with panels(axes, len(shocks) * len(names), across, height=1.9) as drawn:
        pairs = [(shock, name) for name in names for shock in shocks]
        for each, (shock, name) in zip(drawn, pairs, strict=True):
            each.axhline(0, **_ZERO)
            banded = frame[shock][name].rename(columns={"median": "estimate"})
            line(each, banded, label="median, with its band", **style(0))
            describe(each, f"{name}\nto {shock}", "", "steps" * (name == names[-1]))
            each.locator_params(axis="x", integer=True, nbins=4)
            each.margins(x=0)
    return drawn


def shocks(frame: pd.DataFrame, axes: Panels = None) -> np.ndarray:
    """From `pmcmc.shocks`: a panel for each."""
    frame = side_by_side(frame, "shock")
    names = canvas.level(frame, "shock", "shocks")[:MOST_PANELS]
    with panels(axes, len(names), across=1 + (len(names) > 4)) as drawn:
        for each, name in zip(drawn, names, strict=True):
            each.axhline(0, **_ZERO)
            banded = frame[name].rename(columns={"mean": "estimate"})
            line(each, banded, label="mean, with its band", color=COLOURS[0], linewidth=0.9)
            _timed(each, name, "standard deviations", frame.index)
    return drawn


def decomposition(found: Any, axes: Panels = None) -> np.ndarray:
    """From `pmcmc.decomposition`, or one of its frames: for each of the first eight series, its
    departure from the baseline, and the parts of that."""
    frame = _with_states(found)
    names = canvas.level(frame, "series", "decomposition")[:_MOST_SERIES]
    sizes = frame[names].abs().mean().groupby(level="part", sort=False).sum()
    sizes = sizes.drop(["baseline", "(baseline)", "error"], errors="ignore")
    shown = sizes.index[sizes.index.isin(sizes.nlargest(len(COLOURS) - 2).index)]
    colours = dict(zip(shown, COLOURS, strict=False)) | {"other": COLOURS[-2], "error": "0.75"}
    times = (
        frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    ).to_numpy()
    with panels(axes, len(names), across=1 + (len(names) > 4), height=2.5) as drawn:
        for each, name in zip(drawn, names, strict=True):
            parts = frame[name].drop(columns=["baseline", "(baseline)"], errors="ignore").fillna(0)
            parts = parts.T.groupby(lambda x: x if x in colours else "other", sort=False).sum().T
            for side in (parts.clip(lower=0), parts.clip(upper=0)):
                ends = side.cumsum(axis=1)
                for part in side:
                    # A label with a dollar sign would be read as mathematics.
                    look = {"color": colours[part], "label": str(part).replace("$", r"\$")}
                    each.fill_between(
                        times, ends[part] - side[part], ends[part], step="mid", linewidth=0, **look
                    )
            line(each, parts.sum(axis=1), label="less the baseline", **canvas.DATA)
            _timed(each, name, "", frame.index)
    return drawn


def residuals(found: Any, axes: Panels = None) -> np.ndarray:
    """From `pmcmc.residuals`: for each of the first eight series, its residuals and its PITs."""
    frame = side_by_side(getattr(found, "series", found))
    names = canvas.level(frame, "series", "residuals")[:_MOST_SERIES]
    with panels(axes, 2 * len(names), across=2) as drawn:
        for (left, right), name in zip(drawn.reshape(-1, 2), names, strict=True):
            left.axhline(0, **_ZERO)
            line(left, frame[name]["residual"], color=COLOURS[0], linewidth=0.9)
            _timed(left, f"{name}: one-step residuals", "standard deviations", frame.index)
            pits = frame[name]["pit"].dropna()
            usual = stats.binom.interval(0.95, len(pits), 1 / _BINS)
            right.axhspan(
                *usual, color="0.88", label="where 95% of the bars lie if the model is right"
            )
            right.hist(pits, _BINS, range=(0, 1), rwidth=0.92, color=COLOURS[0], alpha=0.8)
            describe(right, f"{name}: PITs", "periods")
    return drawn


def scores(found: Any, axes: Panels = None) -> np.ndarray:
    """From `pmcmc.scores`, each period's; or from `pmcmc.leave_future_out`, each model's running
    total less that of the best."""
    with panels(axes, 1, height=3) as drawn:
        if isinstance(found, pd.DataFrame):
            each = found["log_score"].groupby(level=-1).sum(min_count=1)
            line(drawn[0], each, color=COLOURS[0], linewidth=0.9)
            _timed(drawn[0], "One-step log scores", "log density", each.index)
        else:
            best = found.scores[found.table["log_score"].idxmax()]
            for i, (name, own) in enumerate(found.scores.items()):
                line(
                    drawn[0], (own - best).cumsum(), label=str(name).replace("$", r"\$"), **style(i)
                )
            _timed(drawn[0], "Log score so far, less the best model's", "log density", best.index)
    return drawn

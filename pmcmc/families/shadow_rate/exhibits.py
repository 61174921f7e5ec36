"""The results of a shadow-rate model's run: by name for export, and laid out for a report."""

import functools
import math
from typing import Any

import pandas as pd

from pmcmc.families.common.forecast_view import forecast_exhibits
from pmcmc.families.shadow_rate import figures
from pmcmc.families.shadow_rate.parameters import OF_THE_BOUND
from pmcmc.families.shadow_rate.results import beliefs, estimates, fit, outlook, the_bound
from pmcmc.families.shadow_rate.results.history import History
from pmcmc.reporting.exhibits import LATEST, Drawing, Exhibit, Table, nothing, plain_grid
from pmcmc.reporting.figures.canvas import PERCENT
from pmcmc.reporting.round_tables import latest_grid
from pmcmc.studies import revisiting
from pmcmc.studies.record import record_of

# The paper's split needs five years before it, and two after.
_SPLIT = pd.Period("2005-12"), pd.Period("2012-12")
_FIT, _BOUND, _OUTLOOK = "The shadow rate and the fit", "What the bound does", "Expectations"
_POINTS = "percentage points"
_OF_STATES = [module.__name__ for module in (fit, outlook, the_bound)]
# For each result: its section, title and caption, and a figure's units or a table's decimals.
_PAGE: dict[Any, tuple[str, str, str, str | int]] = {
    outlook.term_premia: (
        LATEST,
        "Term premia",
        "A yield less the expected average of the short rate. The bands allow for the parameters.",
        PERCENT,
    ),
    estimates.shadow_rates_by_bound: (
        _FIT,
        "Shadow rates under each bound",
        "Each is estimated anew.",
        PERCENT,
    ),
    fit.fitted_rates: (_FIT, "Rates in the model and the data", "", PERCENT),
    fit.fitted_curve: (_FIT, "The curve in the last month", "", PERCENT),
    estimates.papers_parameters: (
        _FIT,
        "The factors' parameters, as the paper normalises them",
        "",
        4,
    ),
    estimates.bound_comparison: (_FIT, "", "", 2),
    beliefs.bound_beliefs: (
        _FIT,
        "The uncertain bound; an sd ratio of 1 means that the data say nothing",
        "",
        2,
    ),
    fit.fit_errors: (_FIT, "Errors of the fitted rates, in basis points", "", 1),
    estimates.likelihood_gap: (
        _FIT,
        "Each Kalman filter's log-likelihood less the exact one",
        "",
        2,
    ),
    the_bound.bound_effect: (
        _BOUND,
        "Yields after a step of 10 basis points in the bound",
        "In the last month, with the states held: the bound moves, and the shadow rate does not. "
        "Myopic agents expect no further step.",
        _POINTS,
    ),
    the_bound.censoring: (
        _BOUND,
        "The chance that the bound binds",
        "Risk-neutral, at each horizon.",
        "probability",
    ),
    the_bound.wedge: (_BOUND, "The wedge between yields and shadow yields", "", PERCENT),
    the_bound.rate_changes: (
        _BOUND,
        "Monthly changes in yields, by cause",
        "The last five years.",
        _POINTS,
    ),
    outlook.lift_off_horizon: (
        _OUTLOOK,
        "The lift-off horizon",
        "The risk-neutral median wait until the shadow rate stays above zero and the bound for six "
        "months.",
        "months",
    ),
    outlook.out_of_sample: (
        _OUTLOOK,
        "Errors of forecasts from 2010-12 on, in basis points, by months ahead",
        "",
        0,
    ),
}


def exhibits(history: History) -> list[Exhibit]:
    *found, last = (_exhibit(history, result, *how) for result, how in _PAGE.items())
    setting = Exhibit("setting", None, section=_FIT, show=lambda _: [_setting(history)])
    caption = "With uncertain states, and for a posterior, uncertain parameters."
    forecast = forecast_exhibits(history, LATEST, caption=caption)
    return [*_briefing(history), found[0], *forecast, setting, *found[1:], last]


def _briefing(history: History) -> list[Exhibit]:
    kind = "Smoothed" if history.smoothed else "Filtered"

    def table(frame: pd.DataFrame) -> list[Any]:
        return [Table("latest", [latest_grid(history, frame)])]

    def chart(frame: pd.DataFrame) -> Any:
        if around := history.about_the_maximum:
            band = fit.shadow_rate(around).drop(columns="estimate", level="statistic")
            frame = frame.loc[:, pd.IndexSlice[:, "estimate"]].join(band)
        return figures.shadow_rate(frame, policy_rate=history.policy_rate)

    newest, rate = (functools.partial(x, history) for x in (outlook.latest, fit.shadow_rate))
    about = (
        "The shadow rate",
        f"{kind}. Any band allows for the parameters. The bound includes any spread.",
    )
    return [
        Exhibit("latest", newest, section=LATEST, show=table, reads_states=True),
        Exhibit("shadow_rate", rate, *about, chart, section=LATEST, reads_states=True),
    ]


def _exhibit(
    history: History, result: Any, section: str, title: str, caption: str, how: str | int
) -> Exhibit:
    name, is_maximum = result.__name__, revisiting.is_maximum(history.source)

    def draw(frame: pd.DataFrame) -> Any:
        shown = frame.iloc[-60:] if name == "rate_changes" else frame
        return figures.lines(shown.dropna(axis=1, how="all"), units=str(how))

    def as_table(frame: pd.DataFrame) -> list[Any]:
        return [
            Table(name.replace("_", "-"), [plain_grid(title, frame.dropna(how="all"), int(how))])
        ]

    def if_at_the_bound(frame: pd.DataFrame) -> list[Any]:
        drawing = Drawing("lift-off-horizon", title, caption, functools.partial(draw, frame))
        rates = fit.shadow_rate(history).xs("estimate", axis=1, level="statistic").iloc[-1]
        return [drawing] * bool(rates["shadow_rate"] <= rates.get("lower_bound", -math.inf))

    show: Any = as_table if isinstance(how, int) else None
    show = if_at_the_bound if result is outlook.lift_off_horizon else show
    # The summary has the first two, and the last would repeat the shadow rate.
    repeated = ["bound_comparison", "papers_parameters"] if is_maximum else []
    repeated += ["shadow_rates_by_bound"] * (
        is_maximum and not record_of(history.source).settings["compare"]
    )
    return Exhibit(
        name,
        functools.partial(result, history),
        title,
        caption,
        draw,
        section=section,
        is_usual=name not in _lacking(history),
        reads_states=result.__module__ in _OF_STATES and result is not outlook.out_of_sample,
        show=nothing if name in repeated else show,
    )


def _lacking(history: History) -> list[str]:
    """The results that this run has not, or that need a choice from the user."""
    is_maximum = revisiting.is_maximum(history.source)
    lacking = ["bound_comparison", "shadow_rates_by_bound"] * (not is_maximum)
    lacking += ["bound_effect", "censoring", "wedge"] * (history.form.kind == "none")
    are_free = all(name in history.study.priors for name in OF_THE_BOUND["uncertain"])
    lacking += ["bound_beliefs"] * (not (history.is_posterior and are_free))
    is_monthly = history.form.row_months == 1
    spans_the_split = is_monthly and history.dates[0] <= _SPLIT[0] < _SPLIT[1] <= history.dates[-1]
    return lacking + ["out_of_sample"] * (history.study.model != "kortela" or not spans_the_split)


def _setting(history: History) -> str:
    rates = "one-month forward rates" if history.form.series[0].startswith("f") else "zero yields"
    kind = "smoothed" if history.is_smoothed else "filtered"
    how = "by the paper's Kalman filter, at the estimate"
    if history.has_bands:
        where = history.where if history.has_draws else "at the estimate"
        how = f"by the exact particle filter {where}, as medians with {100 * history.band:g}% bands"
    return f"The model observes {rates}, {history.study.period}. States are {kind} {how}."

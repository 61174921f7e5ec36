"""The exhibits of any model's dynamics: its forecast, responses, shocks and residuals."""

import functools
from collections.abc import Callable
from typing import Any

import pandas as pd

from pmcmc._support.errors import InputError
from pmcmc.analysis import futures, scores
from pmcmc.analysis.analysis import Analysis
from pmcmc.analysis.decomposition import decomposition, shocks
from pmcmc.analysis.forecasting import forecast
from pmcmc.analysis.residuals import residuals
from pmcmc.analysis.responses import responses
from pmcmc.reporting.exhibits import Drawing, Exhibit, Part, Table, plain_grid
from pmcmc.reporting.figures import dynamics as figures
from pmcmc.reporting.forecast_view import ForecastView

WORDS = {
    "responses": "To a shock of one standard deviation after the data's last period. Bands are "
    "over the posterior. Where the model is not linear, it is the change in the mean future.",
    "shocks": "Each period's shocks given all the data, in standard deviations.",
    "decomposition": "The baseline is the path with no shocks. Each part is what one shock adds to "
    "it, and the error is the data less their smoothed mean.",
    "residuals": "A residual is the data less their forecast from the periods before, in that "
    "forecast's standard deviations. A PIT is the chance of a value below the one seen.",
    "checks": "These are p-values. If the model is right, the PITs are uniform, and neither their "
    "Normal scores nor the squares of those are autocorrelated.",
    "scores": "Each period's log density given those before it. The parameters have seen it.",
}


def whole(found: Any) -> pd.DataFrame:
    kinds = {"observed": found.series, "state": found.states}
    return pd.concat({x: y for x, y in kinds.items() if y.shape[1]}, axis=1, names=["kind"])


def exhibits(analysis: Analysis, is_for_a_page: bool) -> list[Exhibit]:
    """A page says why any cannot be had. An export has them by name, but for the forecast."""

    def exhibit(name: str, section: str, result: Any, frame: Any, show: Any) -> Exhibit:
        found = functools.cache(result)

        def or_nothing() -> pd.DataFrame:
            try:
                return frame(found())
            except InputError as error:
                reasons.append(str(error))
                return pd.DataFrame()

        reasons: list[Part] = []
        compute = or_nothing if is_for_a_page else lambda: frame(found())
        is_usual = is_for_a_page or (name == "forecast" and futures.can_forecast(analysis.study))
        return Exhibit(
            name,
            compute,
            section=section,
            is_usual=is_usual,
            show=lambda _: reasons or show(found()),
        )

    def drawn(name: str, title: str) -> Callable[[Any], list[Part]]:
        return lambda x: [Drawing(name, title, WORDS[name], lambda: getattr(figures, name)(x))]

    def with_checks(found: Any) -> list[Part]:
        table = Table("residual-checks", [plain_grid("Checks of the PITs", found.checks, 3)])
        return [*drawn("residuals", "Residuals")(found), table, WORDS["checks"]]

    def same(found: Any) -> Any:
        return found

    listed = [
        (
            "forecast",
            "Forecasts",
            lambda: forecast(analysis),
            whole,
            lambda x: ForecastView(x, analysis.band).parts(),
        ),
        (
            "responses",
            "Shocks",
            lambda: responses(analysis),
            whole,
            drawn("responses", "Impulse responses"),
        ),
        ("shocks", "Shocks", lambda: shocks(analysis), same, drawn("shocks", "Smoothed shocks")),
        (
            "decomposition",
            "Shocks",
            lambda: decomposition(analysis),
            whole,
            drawn("decomposition", "Historical decomposition"),
        ),
        ("residuals", "Fit", lambda: residuals(analysis), lambda x: x.series, with_checks),
        (
            "scores",
            "Fit",
            lambda: scores.of_an_analysis(analysis),
            same,
            drawn("scores", "Log scores"),
        ),
    ]
    pointwise = Exhibit(
        "pointwise", lambda: scores.as_frame(analysis.source), section=None, is_usual=False
    )
    return [*(exhibit(*each) for each in listed), pointwise]

"""The part of a report that follows section 5 of Branger et al. (2016), with its numbering."""

import functools
from collections.abc import Callable
from typing import Any

import pandas as pd

from pmcmc.families.common.forecast_view import forecast_exhibits
from pmcmc.families.common.forecasts import maturity
from pmcmc.families.long_run_risks.figures import history as by_date
from pmcmc.families.long_run_risks.figures import long_run
from pmcmc.families.long_run_risks.figures.pairs import MODEL_NAMES
from pmcmc.families.long_run_risks.results import at_bound, history, loadings, moments
from pmcmc.families.long_run_risks.results.analysis import EconomyAnalysis
from pmcmc.reporting.exhibits import Drawing, Exhibit, Part, Table, grid
from pmcmc.reporting.layouts import Grid

# A paragraph, or what makes some parts of the page from a result's frame.
Shown = str | Callable[[pd.DataFrame], list[Part]]
_OWN_STATES = "Each model is at the states that it reads from the data."
_REGRESSION = (
    "Regressions on the states in the simulation: in all months, and in those at the bound."
)
_LIFT_OFF = (
    "The chance that the shadow yield is above the bound now or in any month up to the horizon."
)
_PREMIUM = (
    "A premium is the log of a bond's expected gross return over one month, less the short rate, "
    "in percent a year."
)
_SPELL = "A spell is a run of months with that shadow yield at or below the bound."
_SHADOW_PREMIUM = "The shadow premium ignores the bound in pricing, but not in reading the states."


def exhibits(analysis: EconomyAnalysis) -> list[Exhibit]:
    marked = analysis.at_bound.index[analysis.at_bound]
    # With no month at the bound there is nothing to zoom in on.
    episode = slice(marked[0], marked[-1]) if len(marked) else slice(None)
    span = "{} to {}".format(*analysis.data.loc[episode].index[[0, -1]])

    def figure(
        number: str,
        title: str,
        caption: str,
        plot: Any,
        zoom: bool = False,
        shades: bool = False,
        **options: Any,
    ) -> Shown:
        name = f"figure-{number}-{plot.__name__.replace('_', '-')}"
        heading = f"Figure {number}: {title}" + f", {span}" * zoom

        def drawing(frame: pd.DataFrame) -> list[Part]:
            draw = functools.partial(plot, frame.loc[episode] if zoom else frame, **options)
            return [Drawing(name, heading, caption, draw, shades)]

        return drawing

    def whole_and_zoomed(numbers: str, *how: Any) -> list[Shown]:
        zooms = (False, True)[: 1 + bool(len(marked))]
        return [figure(n, *how, zoom, True) for n, zoom in zip(numbers, zooms, strict=False)]  # type: ignore[call-arg]

    page: dict[str, dict[Any, list[Shown]]] = {
        "States and fit": {
            history.macro_states: [
                _setting(analysis),
                *whole_and_zoomed(
                    "16", "states", "Volatility is in Table 1's units.", by_date.macro_states
                ),
            ],
            history.fitted_yields: whole_and_zoomed(
                "23", "yields in the data and the models", _OWN_STATES, by_date.fitted_yields
            ),
            history.yield_split: [
                figure(
                    "7",
                    "states against pricing",
                    "Each model's prices at each model's states.",
                    by_date.yield_split,
                    True,
                )
            ],
        },
        "The long run": {
            moments.yield_moments: [
                _long_run(analysis),
                lambda x: [Table("table-2", _table_2(x, analysis))],
            ],
            moments.yield_distribution: [
                figure(
                    "4a",
                    "the distribution of yields",
                    "These are shadow yields.",
                    long_run.yield_distribution,
                )
            ],
            at_bound.spells: [figure("4b", "spells at the bound", _SPELL, long_run.spells)],
            at_bound.bound_frequency: [lambda x: [Table("time-at-the-bound", [_frequency(x)])]],
            at_bound.probit: [lambda x: [Table("probit", [_probit(x)])]],
            loadings.yield_loadings: [
                figure("5", "loadings of yields", _REGRESSION, long_run.yield_loadings)
            ],
        },
        "Risk premia": {
            loadings.premium_loadings: [
                _PREMIUM,
                figure("8", "loadings of risk premia", _REGRESSION, long_run.premium_loadings),
            ],
            history.risk_premia: [
                figure("9", "risk premia", _SHADOW_PREMIUM, by_date.risk_premia, True)
            ],
        },
        "Lift-off and forecasts": {
            history.lift_off: [
                figure(
                    n,
                    f"lift-off at the {x} model's states",
                    _LIFT_OFF,
                    by_date.lift_off,
                    True,
                    states=x,
                )
                for n, x in (("10", "bounded"), ("11", "unbounded"))
            ]
        },
    }
    found = [
        Exhibit(
            result.__name__,
            functools.partial(result, analysis, bands=analysis.is_posterior),
            section=section,
            reads_states=result.__module__ == history.__name__,
            show=functools.partial(_parts, shown),
        )
        for section, results in page.items()
        for result, shown in results.items()
    ]
    return found + forecast_exhibits(
        analysis,
        list(page)[-1],
        name="figure-12-forecast",
        lead="Figure 12: forecasts",
        caption=f"Bounded yields. The {100 * analysis.band:g}% band allows for future shocks, the "
        f"state{' and the parameters' * analysis.is_posterior}.",
    )


def _parts(shown: list[Shown], frame: pd.DataFrame) -> list[Part]:
    return [part for x in shown for part in ([x] if isinstance(x, str) else x(frame))]


def _setting(analysis: EconomyAnalysis) -> str:
    bands = (
        f" Shading, hairlines and brackets are {100 * analysis.band:g}% bands over "
        f"{analysis.draws} draws from the whole posterior and, by date, over the states too. A "
        "result at the medians need not lie in the middle of its band, or even inside it."
    )
    return (
        "Tables and figures are numbered as in Branger et al. (2016). States are "
        f"{'smoothed' if analysis.smoothed else 'filtered'} from {analysis.data.index[0]} to "
        f"{analysis.data.index[-1]}, with a bound of {analysis.values['bound']:g}% and without it. "
        "Lines are at the medians of the posterior's largest mode." + bands * bool(analysis.draws)
    )


def _long_run(analysis: EconomyAnalysis) -> str:
    return (
        f"The models' figures come from {analysis.simulated:,} simulated months. One is at the "
        "bound when its one-month shadow rate is at or below it. An empty cell has too few months."
    )


def _table_2(frame: pd.DataFrame, analysis: EconomyAnalysis) -> list[Grid]:
    moments = {"mean": ("mean", 2), "sd": ("sd", 2), "AR(1)": ("ar1", 3)}
    models = {"data": "data"} | dict(reversed(MODEL_NAMES.items()))
    groups = {
        title: {header: ((model, key), decimals) for header, (key, decimals) in moments.items()}
        for model, title in models.items()
    }
    marked = analysis.at_bound.index[analysis.at_bound]
    months = f"{len(marked)} months from {marked[0]} to {marked[-1]}" if len(marked) else "none"
    captions = {
        "overall": "Table 2A: yields in all months, in percent a year",
        "at_bound": f"Table 2B: yields at the bound (in the data, {months})",
    }
    return [
        grid(caption, frame.xs(sample).rename(index=maturity), "yield", groups)
        for sample, caption in captions.items()
    ]


def _frequency(frame: pd.DataFrame) -> Grid:
    columns = {"probability": (("probability",), 3), "mean spell, months": (("mean_spell",), 1)}
    named = frame.rename(index=maturity)
    return grid("Time at the bound", named, "shadow yield", {"at the bound": columns})


def _probit(frame: pd.DataFrame) -> Grid:
    effects = {"on average": (("average_effect",), 4), "at the mean": (("effect_at_mean",), 4)}
    return grid(
        "Probit of being at the bound within a year, on the states in standard deviations",
        frame,
        "term",
        {"": {"coefficient": (("coefficient",), 2)}, "effect on the probability": effects},
    )

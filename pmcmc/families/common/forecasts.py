"""Yields and lift-off after the last month of the data, with all that is uncertain about them."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError, require_count
from pmcmc.analysis import bands, scenarios
from pmcmc.analysis.analysis import Analysis
from pmcmc.analysis.futures import paths_for
from pmcmc.studies.files import as_number

POLICY_RATE = "policy_rate"
_STATISTICS = ("mean", "lower", "median", "upper")
# Those that a fan has within the band that was asked for, if they are narrower.
_INNER_BANDS = (0.3, 0.6)


class _Frames(NamedTuple):
    yields: pd.DataFrame
    shadow_rate: pd.DataFrame
    lift_off: pd.DataFrame
    waiting: pd.Series


class Fans(NamedTuple):
    """What a figure adds: yields by `bands`, those of the `past`, whether the maturities were
    asked for, and the `scenario` in a sentence."""

    bands: dict[float, pd.DataFrame]
    past: pd.DataFrame
    are_asked_for: bool
    scenario: str


class YieldForecast(_Frames):
    """Dated frames start at the data's last month. `yields` are bounded and have no measurement
    error; their columns are (months, statistic). `lift_off` has the chances that the one-month
    shadow rate has `lifted` above the bound by each month, that it is `at_bound` in it, and that it
    has `reached` the bound by then. `waiting` sums those up, in months."""

    _fans: Fans | None = None

    @property
    def is_at_bound(self) -> bool:
        return bool(self.lift_off["at_bound"].iloc[0] >= 0.5)

    def _repr_html_(self) -> str:
        ahead = key_horizons(len(self.yields) - 1)
        parts = {
            "Median yields by maturity in months, percent a year": self.yields.xs(
                "median", axis=1, level="statistic"
            ).iloc[ahead],
            "Chances": self.lift_off.iloc[ahead],
        } | ({"Months": self.waiting.to_frame()} if self.is_at_bound else {})
        return "".join(
            f"<p><b>{title}</b></p>{frame.to_html(float_format='{:.2f}'.format)}"
            for title, frame in parts.items()
        )


class Scenario(NamedTuple):
    """The policy rate by months ahead, and a bound from today on."""

    policy_rate: pd.Series | None = None
    bound: float | None = None

    def words(self) -> str:
        given = [] if self.policy_rate is None else ["the given path of the policy rate"]
        given += [] if self.bound is None else [f"a bound of {self.bound:g}% from today on"]
        return f"All is conditional on {' and '.join(given)}. " * bool(given)


class YieldAnalysis(Analysis):
    """A family of yields gives the maturities and the simulated futures."""

    usual_horizon = 120

    def maturities(self, given: Any) -> tuple[int, ...]:
        raise NotImplementedError

    def futures(
        self, months: tuple[int, ...], horizon: int, paths: int, scenario: Scenario
    ) -> tuple[Any, Any]:
        """Yields and then the shadow rate, by (series, month, path); and whether that is at the
        bound."""
        raise NotImplementedError

    def past_yields(self, months: tuple[int, ...]) -> pd.DataFrame:
        """A column for each maturity that is known."""
        raise NotImplementedError

    def scenario(
        self, given: Any, bound: float | None, horizon: int | None, paths: int | None, months: Any
    ) -> Any:
        (path,) = scenarios.read(given, self.study, [POLICY_RATE])
        if POLICY_RATE not in path and bound is None:
            return self.forecast_given(given, horizon, paths, months)
        if others := [name for name in path if name != POLICY_RATE]:
            raise InputError(
                f"A path of {others[0]} cannot go with {POLICY_RATE} or another bound. Give one."
            )
        if bound is not None and not math.isfinite(as_number(bound, "The bound")):
            raise InputError(f"The bound is {bound}, but must be a number, in percent a year.")
        rates = path[POLICY_RATE].dropna() if POLICY_RATE in path else None
        if rates is not None:
            require_count(
                f"The last month of {POLICY_RATE}", int(max(rates.index, default=0)), 1, 600
            )
        return self._forecast(Scenario(rates, bound), horizon or self.usual_horizon, paths, months)

    def forecast(self, horizon: int, paths: int | None, months: Any = None) -> YieldForecast:
        return self._forecast(Scenario(), horizon, paths, months)

    def _forecast(
        self, scenario: Scenario, horizon: int, paths: int | None, months: Any
    ) -> YieldForecast:
        chosen = self.maturities(months)
        paths = paths_for(paths, (horizon + 1) * (len(chosen) + 1))
        rates, at_bound = self.futures(chosen, horizon, paths, scenario)
        dates = pd.period_range(self.data.index[-1].asfreq("M"), periods=horizon + 1, name="date")

        def framed(series: np.ndarray, band: float) -> pd.DataFrame:
            found = bands.of_draws(series.reshape(len(dates), -1).T, band)
            return bands.framed(found, _STATISTICS, dates)

        def yields(band: float) -> pd.DataFrame:
            each = [framed(x, band) for x in rates[:-1]]
            return pd.concat(each, axis=1, keys=chosen, names=["months"])

        fans = {x: yields(x) for x in (self.band, *_INNER_BANDS[::-1]) if x <= self.band}
        waits = np.logical_and.accumulate(at_bound)
        chances = {"lifted": 1 - waits.mean(axis=1), "at_bound": at_bound.mean(axis=1)}
        chances["reached"] = np.logical_or.accumulate(at_bound).mean(axis=1)
        found = YieldForecast(
            fans[self.band],
            framed(rates[-1], self.band),
            pd.DataFrame(chances, dates),
            _waiting(waits, at_bound, self.band),
        )
        found._fans = Fans(fans, self.past_yields(chosen), months is not None, scenario.words())
        return found


def whole_months(
    given: Any, kind: str = "maturity", least: int = 1, most: int = 600
) -> tuple[int, ...]:
    months = list(given) if np.ndim(given) else [given]
    require_count(f"The number of values of {kind}", len(months), 1)
    for each in months:
        require_count(f"A {kind} in months", each, least, most)
    return tuple(sorted(set(map(int, months))))


def maturity(months: int) -> str:
    return f"{months // 12}-year" if months % 12 == 0 else f"{months}-month"


def duration(months: int) -> str:
    count, unit = (months // 12, "year") if months % 12 == 0 else (months, "month")
    return f"{count} {unit}{'s' * (count > 1)}"


def key_horizons(horizon: int) -> list[int]:
    """The months ahead that a short table shows."""
    return sorted({min(ahead, horizon) for ahead in (0, 1, 3, 6, 12, 24, 36, 60, 120, horizon)})


def _waiting(waits: np.ndarray, at_bound: np.ndarray, band: float) -> pd.Series:
    """A wait that outlasts the horizon counts as the horizon in the mean, and as infinite in the
    percentiles."""
    months = np.where(waits[-1], np.inf, waits.sum(axis=0))
    levels = list(bands.levels(band).values())
    lower, median, upper = np.quantile(months, levels, method="inverted_cdf")
    found = {
        "lift_off_mean": waits[:-1].sum(axis=0).mean(),
        "lift_off_lower": lower,
        "lift_off_median": median,
        "lift_off_upper": upper,
        "time_at_bound_mean": at_bound[1:].sum(axis=0).mean(),
    }
    return pd.Series(found, name="months").rename_axis("measure")

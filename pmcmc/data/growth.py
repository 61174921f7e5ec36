"""Consumption growth and inflation from levels, in continuously compounded percent a year."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
import pandas as pd


class Recipe(NamedTuple):
    """`change` is the log change over `step` months, from the `levels` in that order."""

    levels: tuple[str, ...]
    words: str
    change: Callable[[pd.DataFrame, int], pd.Series]
    is_total: bool = False
    caution: str = ""


def _log_change(level: pd.Series, step: int) -> pd.Series:
    return np.log(level).diff(step)


def _of_the_sum(levels: pd.DataFrame, step: int) -> pd.Series:
    return _log_change(levels.sum(axis=1, skipna=False), step)


def _fisher(levels: pd.DataFrame, step: int) -> pd.Series:
    """From two kinds of spending and their quantity indexes, as national accounts chain them."""
    spending, quantity = levels.iloc[:, :2], levels.iloc[:, 2:].set_axis(levels.columns[:2], axis=1)
    shares, ratios = (
        spending.div(spending.sum(axis=1, skipna=False), axis=0),
        quantity / quantity.shift(step),
    )
    laspeyres = (shares.shift(step) * ratios).sum(axis=1, skipna=False)
    return np.log(laspeyres / (shares / ratios).sum(axis=1, skipna=False)) / 2


def _fisher_from_prices(levels: pd.DataFrame, step: int) -> pd.Series:
    spending = levels.iloc[:, :2]
    return _fisher(pd.concat([spending, spending / levels.iloc[:, 2:].to_numpy()], axis=1), step)


def _deflated(levels: pd.DataFrame, step: int) -> pd.Series:
    return _of_the_sum(levels.iloc[:, :2], step) - _log_change(levels.iloc[:, 2], step)


def _single(code: str, words: str, is_total: bool = False, caution: str = "") -> Recipe:
    return Recipe((code,), words, _of_the_sum, is_total, caution)


_SPENDING, _BOTH = ("pcend", "pces"), "nondurables and services"
_WITH_DURABLES = "It includes durables, which the paper leaves out."
_HEADLINE = "It includes food and energy, which the paper leaves out."
_SEASONS = "The model has no seasons, so check that it is seasonally adjusted."
# By FRED's codes, the best first. A series that the user names as a level goes by its own name.
RECIPES = {
    "consumption_growth": (
        _single("consumption_growth", "a level"),
        Recipe(
            (*_SPENDING, "dndgra3m086sbea", "dserra3m086sbea"),
            f"real {_BOTH}, by Fisher's index",
            _fisher,
            True,
        ),
        Recipe(
            (*_SPENDING, "dndgrg3m086sbea", "dserrg3m086sbea"),
            f"real {_BOTH}, by Fisher's index",
            _fisher_from_prices,
            True,
        ),
        Recipe(("pcendc96", "pcesc96"), f"real {_BOTH}", _of_the_sum, True),
        Recipe((*_SPENDING, "pcepi"), f"{_BOTH}, over all consumer prices", _deflated, True),
        _single("dpcera3m086sbea", "all real consumption", True, _WITH_DURABLES),
        _single("pcec96", "all real consumption", True, _WITH_DURABLES),
    ),
    "inflation": (
        _single("inflation", "a level"),
        _single("cpilfesl", "core CPI"),
        _single("pcepilfe", "core PCE prices"),
        *(_single(code, "a price index", caution=_SEASONS) for code in ("core cpi", "core hicp")),
        _single("cpiaucsl", "headline CPI", caution=_HEADLINE),
        *(
            _single(code, "a price index", caution=_SEASONS)
            for code in ("cpi", "hicp", "price index")
        ),
        _single("pcepi", "headline PCE prices", caution=_HEADLINE),
    ),
    "expected_growth": (),
}
_PLAIN_NAMES = ("core cpi", "core hicp", "cpi", "hicp", "price index", "population")
POPULATIONS = ("popthm", "pop", "cnp16ov", "population")
_LEVELS = {x for each in RECIPES.values() for recipe in each for x in recipe.levels} - set(RECIPES)
# The endings that FRED gives a series that it has turned into a rate, and the way on from each.
FREDS_RATES: dict[str, Callable[[pd.Series], pd.Series]] = {
    "pch": lambda x: 1200 * np.log1p(x / 100),
    "pca": lambda x: 100 * np.log1p(x / 100),
    "cch": lambda x: 12 * x,
    "cca": lambda x: x,
}


def code_of(words: str) -> tuple[str, str, str | None, bool] | None:
    """The kind, code and units of a header that a recipe can use, and whether FRED named it."""
    if words in _LEVELS or words in POPULATIONS:
        return "level", words, None, words not in _PLAIN_NAMES
    code, _, ending = words.rpartition(" ")
    for name, recipes in RECIPES.items():
        if ending in FREDS_RATES and any(recipe.levels == (code,) for recipe in recipes[1:]):
            return "growth", name, ending, True
    return None


def best_recipe(name: str, levels: Collection[str]) -> Recipe | None:
    return next((x for x in RECIPES[name] if all(code in levels for code in x.levels)), None)


def rate(recipe: Recipe, levels: pd.DataFrame, population: pd.Series | None) -> pd.Series:
    """A missing month leaves itself and the next without growth. Quarterly levels give each
    quarter's growth in its last month."""
    whole = levels.reindex(pd.period_range(levels.index.min(), levels.index.max()))
    seen = whole.dropna().index
    step = 3 if len(seen) > 1 and (seen.month % 3 == 0).all() else 1
    change = recipe.change(whole, step)
    if population is not None:
        change -= _log_change(population.reindex(whole.index), step)
    return 1200 / step * change

"""The economy's parameters: what each means, and the settings that stand for several."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pmcmc._support.errors import InputError, InputWarning, require_known, warn
from pmcmc.data.series_names import GROWTH_COLUMNS, maturity_months
from pmcmc.families.long_run_risks.equations.parameters import (
    CONSUMPTION_VARIANCE,
    RANGES,
    range_of,
)
from pmcmc.priors.elements import AnyPrior
from pmcmc.studies import parameters
from pmcmc.studies.annotations import Meaning
from pmcmc.studies.parameters import Layer, Resolved
from pmcmc.studies.prior_files import Entry

_MEANS = dict(zip(("mu_c", "mu_pi"), GROWTH_COLUMNS, strict=True))
_SHARE, _ALL_YIELDS, _BOUND = "error_share", "error_yields", "bound"
_RATE, _SPREAD, _MONTHLY = "percent a year", "percent, annualised", "monthly"
_MEANINGS = {
    "beta": Meaning("discount factor", _MONTHLY, "β"),
    "gamma": Meaning("risk aversion", "", "γ"),
    "psi": Meaning("intertemporal elasticity of substitution", "", "ψ"),
    "mu_c": Meaning("mean consumption growth", _RATE, "μ_c"),
    "mu_pi": Meaning("mean inflation", _RATE, "μ_π"),
    "sigma_c": Meaning("shock to consumption growth", _SPREAD, "σ_c"),
    "sigma_pi": Meaning("shock to inflation", _SPREAD, "σ_π"),
    "sigma_eta": Meaning("error in consumption's level", _SPREAD, "σ_η"),
    "rho_c": Meaning("persistence of expected growth", _MONTHLY, "ρ_c"),
    "rho_cpi": Meaning("effect of expected inflation on expected growth", _MONTHLY, "ρ_cπ"),
    "rho_pi": Meaning("persistence of expected inflation", _MONTHLY, "ρ_π"),
    "vol_c": Meaning("mean volatility of expected growth", _SPREAD),
    "vol_pi": Meaning("mean volatility of expected inflation", _SPREAD),
    "rho_nu": Meaning("persistence of inflation's variance", _MONTHLY, "ρ_ν"),
    "vol_nu": Meaning("volatility of inflation's variance", _SPREAD),
    "rho_nu_c": Meaning("persistence of growth's variance", _MONTHLY, "ρ_νc"),
    "vol_nu_c": Meaning("volatility of growth's variance", _SPREAD),
    _BOUND: Meaning("lower bound on the short rate", _RATE),
}


def meaning(name: str) -> Meaning:
    return _MEANINGS.get(name) or Meaning(f"error in {name.removeprefix('error_')}", _RATE)


def resolve(layers: list[Layer], data: pd.DataFrame, study: str) -> Resolved:
    errors = [f"error_{column}" for column in data if column not in GROWTH_COLUMNS]
    plain: list[Layer] = []
    is_mean: dict[str, bool] = {}
    for layer in layers:
        known = [*RANGES, _SHARE, _ALL_YIELDS, *errors]
        require_known(layer.entries, known, "parameter", layer.place)
        plain.append(layer._replace(entries=(entries := {})))  # type: ignore[var-annotated]
        for name, entry, is_a_mean in _one_by_one(layer, data):
            entries[name] = entry
            is_mean |= {} if isinstance(entry, AnyPrior) else {name: is_a_mean}
        if entries.get(_BOUND) == -math.inf:
            for each in plain:
                each.entries.pop(_BOUND, None)  # type: ignore[attr-defined]
    given = {name for layer in plain for name in layer.entries}
    optional = (CONSUMPTION_VARIANCE, (_BOUND,))
    unused = [name for group in optional if given.isdisjoint(group) for name in group]
    names = [name for name in [*RANGES, *errors] if name not in unused]
    resolved = parameters.resolve(dict.fromkeys(names), plain, study)
    for name in errors:
        if not resolved.values[name] > 0:
            raise InputError(
                f'The column "{name.removeprefix("error_")}" does not vary in this sample, so its '
                f"error cannot be a share of its spread. Set {name}, or use a longer sample."
            )
    return resolved._replace(sample_means=tuple(filter(is_mean.get, names)))


def _one_by_one(layer: Layer, data: pd.DataFrame) -> Iterator[tuple[str, AnyPrior | float, bool]]:
    """With whether each is a sample mean. A setting for one series comes after one for all."""
    for key, given, place in sorted(
        layer.parsed(), key=lambda x: x[0] not in (_SHARE, _ALL_YIELDS)
    ):
        if np.shape(given):
            raise InputError(f"{place} has the shape {np.shape(given)}, but must be one number.")
        for name, entry in _spread(key, given, data, place).items():
            if isinstance(entry, AnyPrior):
                _require_within_range(name, entry, place)
            elif (
                key != _SHARE
                and (name, entry) != (_BOUND, -math.inf)
                and not range_of(name).holds(entry)
            ):
                raise InputError(f"{place} is {entry:g}, but must be {range_of(name)}.")
            yield name, entry, isinstance(given, str)


def _spread(key: str, entry: Entry, data: pd.DataFrame, place: str) -> dict[str, AnyPrior | float]:
    """The parameters that one setting stands for, with the data's statistics filled in."""
    if isinstance(entry, str):
        if key not in _MEANS:
            raise InputError(f'{place}: only mu_c and mu_pi can be "{entry}". Give a number.')
        return {key: float(data[_MEANS[key]].mean())}
    if key == _ALL_YIELDS:
        return {f"error_{column}": entry for column in data if maturity_months(column)}
    if key != _SHARE:
        return {key: entry}
    if isinstance(entry, AnyPrior) or not 0 < entry < float("inf"):
        raise InputError(
            f"{place} must be a number above 0. To estimate the errors, give {_ALL_YIELDS} a prior."
        )
    if entry > 1:
        warn(
            f"{place} is {entry:g}, so each error is {entry:g} times its series' spread. For "
            f"{entry:g}% of it, write {entry / 100:g}.",
            InputWarning,
        )
    spreads = data.drop(columns=list(GROWTH_COLUMNS)).apply(
        lambda x: x.std(ddof=0) * (x.nunique() > 1)
    )
    return {f"error_{column}": entry * float(spread) for column, spread in spreads.items()}


def _require_within_range(name: str, prior: AnyPrior, place: str) -> None:
    allowed, (lowest, highest) = range_of(name), prior.support
    if lowest < allowed.low or highest > allowed.high:
        bounds = [f"lower = {allowed.low:g}"] * (lowest < allowed.low)
        bounds += [f"upper = {allowed.high:g}"] * (highest > allowed.high)
        raise InputError(
            f"{place}: the prior runs from {lowest:g} to {highest:g}, but {name} must be "
            f"{allowed}. Cut it with {' and '.join(bounds)}, or choose another family."
        )

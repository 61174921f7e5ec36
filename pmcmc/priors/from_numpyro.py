"""A NumPyro distribution as a prior, so that a model and its priors can share their imports."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpyro.distributions import Distribution

from pmcmc._support.errors import InputError
from pmcmc.priors import laws
from pmcmc.priors.elements import AnyPrior, Elements
from pmcmc.priors.families import FAMILIES, Prior, from_parameters
from pmcmc.priors.laws import Description, Law

# From NumPyro's arguments to a family's name, and then its parameters in order.
_FORMS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "Normal": lambda loc, scale: ("normal", loc, scale),
    "HalfNormal": lambda scale: ("normal", 0, scale),
    "LogNormal": lambda loc, scale: ("lognormal", loc, scale),
    "Gamma": lambda concentration, rate: ("gamma", concentration, 1 / rate),
    "Exponential": lambda rate: ("gamma", 1, 1 / rate),
    "InverseGamma": lambda concentration, rate: ("inverse_gamma", concentration, rate),
    "Beta": lambda concentration1, concentration0: ("beta", concentration1, concentration0),
    "Uniform": lambda low, high: ("uniform", low, high),
}


def from_numpyro(law: Distribution) -> AnyPrior:
    """The families of prior files have exact percentiles, and compile faster."""
    base = description = laws.described(law)
    if description["family"].endswith("TruncatedDistribution"):
        base = description["base_dist"]
    if base["family"] not in _FORMS:
        return Law.of(description)
    each = tuple(_member(base, description, law.shape(), at) for at in np.ndindex(law.shape()))
    return Elements(law.shape(), each) if law.shape() else each[0]


def _member(base: Description, whole: Description, shape: tuple[int, ...], at: Any) -> Prior:
    def own(values: Any) -> Any:
        return np.broadcast_to(np.asarray(values, float), shape)[at]

    given = {key: own(x) for key, x in base.items() if key not in ("family", "size", "tied")}
    if given.get("rate", 1) <= 0:
        raise InputError(f"rate is {given['rate']:g}, but must be above zero.")
    family, *numbers = _FORMS[base["family"]](**given)
    lower = 0 if base["family"] == "HalfNormal" else whole.get("low", -math.inf)
    named = dict(zip(FAMILIES[family].parameters, numbers, strict=True))
    return from_parameters(
        family, named, float(own(lower)), float(own(whole.get("high", math.inf)))
    )

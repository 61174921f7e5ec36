"""The families of prior that a file can name, from their parameters, moments or percentiles."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from pmcmc._support.errors import InputError, require_known
from pmcmc.priors import terms
from pmcmc.priors.terms import Terms


class Family(NamedTuple):
    parameters: tuple[str, ...]
    positive: tuple[str, ...]
    # Both take the parameters in order. SciPy gives exact percentiles.
    for_jax: Callable[..., Terms]
    for_scipy: Callable[..., Any]


FAMILIES = {
    "normal": Family(("mean", "sd"), ("sd",), terms.normal, stats.norm),
    "lognormal": Family(
        ("log_mean", "log_sd"),
        ("log_sd",),
        terms.lognormal,
        lambda mean, sd: stats.lognorm(sd, scale=np.exp(mean)),
    ),
    "gamma": Family(
        ("shape", "scale"),
        ("shape", "scale"),
        terms.gamma,
        lambda shape, scale: stats.gamma(shape, scale=scale),
    ),
    "inverse_gamma": Family(
        ("shape", "scale"),
        ("shape", "scale"),
        terms.inverse_gamma,
        lambda shape, scale: stats.invgamma(shape, scale=scale),
    ),
    # Of a standard deviation whose square has the inverse gamma.
    "root_inverse_gamma": Family(
        ("shape", "scale"),
        ("shape", "scale"),
        terms.root_inverse_gamma,
        lambda shape, scale: stats.gengamma(shape, -2, scale=np.sqrt(scale)),
    ),
    "beta": Family(("a", "b"), ("a", "b"), terms.beta, stats.beta),
    "uniform": Family(
        ("lower", "upper"),
        (),
        terms.uniform,
        lambda lower, upper: stats.uniform(lower, upper - lower),
    ),
}


@dataclass(frozen=True)
class Prior:
    """A family's distribution, cut to (lower, upper). Make one with `from_parameters` or
    `from_percentiles`, which check it."""

    family: str
    parameters: Mapping[str, float] = field(hash=False)
    lower: float = -math.inf
    upper: float = math.inf
    shape = ()

    def __str__(self) -> str:
        text = f"{self.family}({', '.join(f'{k}={v:.6g}' for k, v in self.parameters.items())})"
        is_cut = self.support != tuple(self._uncut().support())
        return text + (" cut to ({:g}, {:g})".format(*self.support) if is_cut else "")

    @property
    def support(self) -> tuple[float, float]:
        lower, upper = self._uncut().support()
        return max(self.lower, float(lower)), min(self.upper, float(upper))

    @property
    def kept_mass(self) -> float:
        start, end = self._tail(self.support)
        return float(abs(end - start))

    def quantile(self, probability: Any) -> Any:
        start, end = self._tail(self.support)
        inverse = self._uncut().isf if self._in_upper_tail() else self._uncut().ppf
        return inverse(start + np.asarray(probability) * (end - start))

    def density(self, values: Any) -> Any:
        """Within the support."""
        return self._uncut().pdf(values) / self.kept_mass

    @property
    def terms(self) -> Terms:
        """Of the log density within the support."""
        uncut = FAMILIES[self.family].for_jax(*self.parameters.values())
        return uncut._replace(constant=uncut.constant - math.log(self.kept_mass))

    def _uncut(self) -> Any:
        return FAMILIES[self.family].for_scipy(*self.parameters.values())

    def _in_upper_tail(self) -> bool:
        return bool(self._uncut().cdf(self.lower) > 0.5)

    def _tail(self, values: Any) -> Any:
        """Probability counted from the nearer end, where it keeps its digits."""
        return (self._uncut().sf if self._in_upper_tail() else self._uncut().cdf)(values)


def from_parameters(
    family: str, parameters: Mapping[str, float], lower: float = -math.inf, upper: float = math.inf
) -> Prior:
    names, positive, *_ = _checked(family, lower, upper)
    require_known(parameters, names, f"{family} setting")
    if family == "uniform":
        parameters = {"lower": lower, "upper": upper}
    for name in names:
        if not math.isfinite(parameters.get(name, math.nan)):
            raise InputError(
                f"A {family} prior needs {' and '.join(names)} as finite numbers, or two "
                "percentiles such as percentiles = { 5 = 0.1, 95 = 0.9 }."
            )
        if name in positive and parameters[name] <= 0:
            raise InputError(f"{name} is {parameters[name]:g}, but must be above zero.")
    prior = Prior(family, {name: float(parameters[name]) for name in names}, lower, upper)
    if not (prior.support[0] < prior.support[1] and prior.kept_mass > 1e-300):
        raise InputError(
            f"This {family} distribution has no mass between lower = {lower:g} and "
            f"upper = {upper:g}. Widen the bounds or move the distribution."
        )
    return prior


def from_moments(family: str, mean: float, sd: float, *ends: float) -> Prior:
    """The member of a family that has this mean and standard deviation, before any cut."""
    most = math.sqrt(max(mean * (1 - mean), 0)) if family == "beta" else math.inf
    if not (0 < mean < math.inf and sd > 0 and (sd < most or "inverse" in family)):
        limits = f"a mean below 1 and an sd below {most:.4g}" if family == "beta" else "them finite"
        raise InputError(
            f"No {family} distribution has mean = {mean:g} and sd = {sd:g}. Give both above zero, "
            f"with {limits}."
        )
    ratio, found = (mean / sd) ** 2, {}
    if family == "beta":
        found = {"a": mean * ((most / sd) ** 2 - 1), "b": (1 - mean) * ((most / sd) ** 2 - 1)}
    elif family == "gamma":
        found = {"shape": ratio, "scale": mean / ratio}
    elif family == "inverse_gamma":
        found = {"shape": ratio + 2, "scale": mean * (ratio + 1)}
    else:

        def excess(shape: float) -> float:
            return (shape - 1) / special.poch(shape - 0.5, 0.5) ** 2 - ratio / (1 + ratio)

        shape = optimize.brentq(excess, 1, 2 + ratio, xtol=1e-14)
        found = {"shape": shape, "scale": (mean * special.poch(shape - 0.5, 0.5)) ** 2}
    return from_parameters(family, found, *ends)


def from_percentiles(
    family: str,
    percentiles: Mapping[float, float],
    lower: float = -math.inf,
    upper: float = math.inf,
) -> Prior:
    """The member of a family that has two given percentiles, after any cut."""
    names, positive, *_ = _checked(family, lower, upper)
    if len(percentiles) != 2 or not all(0 < level < 100 for level in percentiles):
        raise InputError(
            "Give two percentiles between 0 and 100, such as percentiles = { 5 = 0.1, 95 = 0.9 }."
        )
    levels, values = np.array(sorted(percentiles.items()), dtype=float).T
    if not values[0] < values[1]:
        raise InputError(
            f"The {levels[0]:g}% point, {values[0]:g}, must lie below the {levels[1]:g}% point, "
            f"{values[1]:g}. Swap or correct them."
        )
    if family == "uniform":
        slope = (values[1] - values[0]) / (levels[1] - levels[0])
        start = values[0] - slope * levels[0]
        return from_parameters(family, {}, max(lower, start), min(upper, start + 100 * slope))

    def member(free: np.ndarray) -> Prior:
        pairs = zip(names, np.clip(free, -1e300, 1e300), strict=True)
        chosen = {name: np.exp(value) if name in positive else value for name, value in pairs}
        return Prior(family, chosen, lower, upper)

    def misses(free: np.ndarray) -> np.ndarray:
        gap = (member(free).quantile(levels / 100) - values) / (values[1] - values[0])
        return np.nan_to_num(np.arcsinh(gap), nan=1e3, posinf=1e3, neginf=-1e3)

    least, most = member(np.zeros(2)).support
    if not least < values[0] < values[1] < most:
        raise InputError(
            f"This {family} prior lies between {least:g} and {most:g}, so it cannot have the "
            f"percentiles {values[0]:g} and {values[1]:g}. Change them, or the family."
        )
    with np.errstate(all="ignore"):
        guess = _first_guess(family, levels / 100, values)
        fit = optimize.least_squares(
            misses, guess, x_scale="jac", xtol=1e-14, ftol=1e-14, gtol=1e-14
        )
    if np.abs(fit.fun).max() > 1e-7:
        raise InputError(
            f"No {family} distribution between {least:g} and {most:g} has the percentiles "
            f"{values[0]:g} and {values[1]:g}. Try another family, or give its parameters."
        )
    return from_parameters(family, member(fit.x).parameters, lower, upper)


def _checked(family: str, lower: float, upper: float) -> Family:
    require_known([family], FAMILIES, "family")
    if not lower < upper:
        raise InputError(
            f"lower = {lower:g} must lie below upper = {upper:g}. Swap or correct them."
        )
    return FAMILIES[family]


def _first_guess(family: str, levels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """From a Normal fitted on the scale where the family is nearest to one."""
    scaled = values if family == "normal" else np.log(values)
    if family == "beta":
        scaled = scaled - np.log1p(-values)
    scores = stats.norm.ppf(levels)
    sd = (scaled[1] - scaled[0]) / (scores[1] - scores[0])
    mean = scaled[0] - sd * scores[0]
    log_shape = np.log(1 / sd**2 + 0.5 / max(sd, 1))
    return np.array(
        {
            "gamma": [log_shape, mean - log_shape],
            "inverse_gamma": [log_shape, mean + log_shape],
            "root_inverse_gamma": [log_shape - 1, 2 * mean + log_shape - 1],
            "beta": [log_shape + np.logaddexp(0, mean), log_shape + np.logaddexp(0, -mean)],
        }.get(family, [mean, np.log(sd)])
    )

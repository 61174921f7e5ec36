"""Prior files: a table for each estimated parameter, or a number for a fixed one."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpyro.distributions import Distribution

from pmcmc._support.errors import InputError, InputWarning, require_known, warn
from pmcmc.priors import laws
from pmcmc.priors.elements import AnyPrior, Elements
from pmcmc.priors.families import FAMILIES, Prior, from_moments, from_parameters, from_percentiles
from pmcmc.priors.from_numpyro import from_numpyro
from pmcmc.priors.laws import Law
from pmcmc.studies import prior_functions
from pmcmc.studies.files import SAMPLE_MEAN, as_number, plain_word

Entry = Any
_BY_MOMENTS = ("beta", "gamma", "inverse_gamma", "root_inverse_gamma")
_DYNARE = {f"{name}_pdf": name for name in ("beta", "gamma", "normal", "uniform")}
_DYNARE |= {f"inv_gamma{x}_pdf": "root_inverse_gamma" for x in ("", "1")}
_DYNARE |= {"inv_gamma2_pdf": "inverse_gamma"}


def parse_value(value: Any, place: str) -> Any:
    """A float, an array of them, or the words for a sample mean."""
    if isinstance(value, str) and plain_word(value) == plain_word(SAMPLE_MEAN):
        return SAMPLE_MEAN
    return _numbers(value, place)


def _numbers(value: Any, place: str) -> Any:
    if not (isinstance(value, list | tuple) or np.ndim(value)):
        return as_number(value, place)
    if getattr(value, "dtype", None) == np.float32:  # Its shortest spelling is what was written.
        value = np.asarray(value).astype(str)
    try:
        found = np.array(value, float)
    except (TypeError, ValueError):
        found = np.zeros(0)
    if not found.size or np.isnan(found).any():
        raise InputError(f"{place} must be a number, or a list of them with rows of one length.")
    return found


def parse_entry(entry: Any, place: str) -> Entry:
    """A prior, or what `parse_value` gives."""
    if isinstance(entry, AnyPrior):
        return entry
    if not isinstance(entry, Mapping | Distribution):
        return parse_value(entry, place)
    try:
        return from_numpyro(entry) if isinstance(entry, Distribution) else _of_a_table(entry, place)
    except InputError as error:
        raise InputError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from error


def _of_a_table(entry: Mapping[str, Any], place: str) -> Entry:
    typed = plain_word(str(entry.get("family", ""))).replace("-", "_")
    family, size = _DYNARE.get(typed, typed), _size(entry.get("size"))
    if family and family not in FAMILIES and (name := laws.family_named(family)):
        return Law.of({**entry, "family": name})
    if "elements" in entry:
        each = tuple(parse_entry(x, place) for x in entry["elements"])
        if any(map(np.shape, each)) or math.prod(size := size or (len(each),)) != len(each):
            raise InputError("Give elements one prior or number for each element of the array.")
        return Elements(size, each)
    if family:
        require_known([family], FAMILIES, "family", place)
    own = [x for name in ([family] if family else FAMILIES) for x in FAMILIES[name].parameters]
    own += ["mean", "sd"] * (family in _BY_MOMENTS)
    keys = dict.fromkeys(["family", "fixed", "percentiles", *own, "lower", "upper", "size"])
    require_known(entry, keys, "key", place)
    if "fixed" in entry:
        if len(entry) > 1:
            raise InputError("it is both fixed and given a prior. Keep one of the two.")
        return parse_value(entry["fixed"], f"{place}: fixed")
    if not family:
        raise InputError(f"the family is missing. Choose from: {', '.join(FAMILIES)}.")
    words = ("family", "percentiles", "size")
    numbers = {key: _numbers(x, f"{place}: {key}") for key, x in entry.items() if key not in words}
    try:
        shape = np.broadcast_shapes(size, *map(np.shape, numbers.values()))
    except ValueError:
        raise InputError("Its lists differ in length. Give each one entry an element.") from None

    @functools.cache
    def member(*row: float) -> Prior:
        given = dict(zip(numbers, row, strict=True))
        return _member(family, given, entry.get("percentiles"), place)

    spread = [np.broadcast_to(x, shape) for x in numbers.values()]
    each = tuple(member(*(float(x[at]) for x in spread)) for at in np.ndindex(shape))
    return Elements(shape, each) if shape else each[0]


def _size(given: Any) -> tuple[int, ...]:
    size = () if given is None else tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(type(x) is int and x > 0 for x in size):
        raise InputError(f"size is {given!r}, but must be a count or a list, as 6 or [3, 3].")
    return size


def _member(family: str, numbers: dict[str, float], percentiles: Any, place: str) -> Prior:
    bounds = numbers.pop("lower", -math.inf), numbers.pop("upper", math.inf)
    own = " and ".join(FAMILIES[family].parameters)
    if percentiles is not None:
        if numbers:
            raise InputError(f"Give percentiles or {' and '.join(numbers)}, not both.")
        return _with_percentiles(family, _percentiles(percentiles, place), bounds, place)
    if family not in _BY_MOMENTS or numbers.keys().isdisjoint({"mean", "sd"}):
        return from_parameters(family, numbers, *bounds)
    if numbers.keys() != {"mean", "sd"}:
        raise InputError(f"Give mean and sd together, or else {own}.")
    return from_moments(family, numbers["mean"], numbers["sd"], *bounds)


def _percentiles(given: Any, place: str) -> dict[float, float]:
    """By their levels in percent."""
    try:
        texts = dict(_by_level(given))
        found = {float(level.rstrip("%")): as_number(x, "") for level, x in texts.items()}
    except (AttributeError, ValueError) as error:
        raise InputError("Write percentiles as { 5 = 0.1, 95 = 0.9 }.") from error
    small = [text for text in texts if not text.endswith("%") and 0 < float(text) < 1]
    if len(small) == len(found) == 2:
        found = {round(100 * level, 10): x for level, x in found.items()}
        meant = "as probabilities, so {:g}% and {:g}%".format(*found)
    elif small and len(found) == 2 and not math.isclose(sum(found), 100):
        meant = "in percent, so {:g}% and {:g}%".format(*found)
    else:
        return found
    warn(
        f"{place}: the levels {' and '.join(texts)} of its percentiles are taken {meant}. To "
        'leave no doubt, write them with the sign, as { "5%" = 0.1, "95%" = 0.9 }.',
        InputWarning,
    )
    return found


def _by_level(given: Any) -> Iterator[tuple[str, Any]]:
    for level, value in given.items():
        if isinstance(value, Mapping):
            # TOML reads the unquoted key 2.5 as a table 2 with a key 5.
            yield from ((f"{level}.{decimals}", x) for decimals, x in value.items())
        else:
            yield str(level).strip(), value


def _with_percentiles(
    family: str, percentiles: dict[float, float], bounds: tuple[float, float], place: str
) -> Prior:
    prior = from_percentiles(family, percentiles, *bounds)
    found = {level: float(prior.quantile(level / 100)) for level in percentiles}
    width = max(percentiles.values()) - min(percentiles.values())
    # A uniform has no freedom left to make up for a cut.
    if any(abs(found[level] - x) > 1e-4 * width for level, x in percentiles.items()):
        points = " and ".join(f"its {level:g}% point to {x:.4g}" for level, x in found.items())
        warn(f"{place}: the cut moves {points}. Give lower and upper alone.", InputWarning)
    return prior


def as_entry(prior: Any) -> dict[str, Any]:
    """What a prior file reads back as the same prior."""
    if isinstance(prior, float):
        return {"fixed": prior}
    if isinstance(prior, Law):
        return prior.description
    if isinstance(prior, prior_functions.Site):
        function = prior.function
        return {"from": f"{prior_functions.FILE}:{function.name}", "digest": function.digest}
    if isinstance(prior, Elements):
        each = list(map(as_entry, prior.each))
        whole = each[0] if each.count(each[0]) == len(each) else {"elements": each}
        return whole | {"size": list(prior.shape)}
    bounds = {"lower": prior.lower, "upper": prior.upper}
    finite = {name: value for name, value in bounds.items() if math.isfinite(value)}
    return {"family": prior.family, **prior.parameters, **finite}


def in_words(entry: Mapping[str, Any]) -> str:
    """Of a stored entry, with no code run."""
    return f"as in {entry['from']}" if "from" in entry else str(parse_entry(entry, ""))

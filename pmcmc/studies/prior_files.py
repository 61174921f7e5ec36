"""Prior files: a table for each estimated parameter, or a number for a fixed one."""

import math
from collections.abc import Mapping
from typing import Any

from numpyro.distributions import Distribution

from pmcmc.errors import InputError, require_known
from pmcmc.priors.families import FAMILIES, Prior, from_parameters, from_percentiles
from pmcmc.priors.from_numpyro import from_numpyro
from pmcmc.studies.files import SAMPLE_MEAN, as_number, plain_word

Entry = Prior | float | str


def parse_value(value: Any, place: str) -> float | str:
    if isinstance(value, str) and plain_word(value) == plain_word(SAMPLE_MEAN):
        return SAMPLE_MEAN
    return as_number(value, place)


def parse_entry(entry: Any, place: str) -> Entry:
    if isinstance(entry, Prior):
        return entry
    if isinstance(entry, Distribution):
        try:
            return from_numpyro(entry)
        except InputError as error:
            raise InputError(f"{place}: {error}") from error
    if not isinstance(entry, Mapping):
        return parse_value(entry, place)
    family = plain_word(str(entry.get("family", ""))).replace("-", "_")
    if family:
        require_known([family], FAMILIES, "family", place)
    own = (
        FAMILIES[family].parameters
        if family
        else [n for f in FAMILIES.values() for n in f.parameters]
    )
    require_known(
        entry,
        dict.fromkeys(["family", "fixed", "percentiles", *own, "lower", "upper"]),
        "key",
        place,
    )
    if "fixed" in entry:
        if len(entry) > 1:
            raise InputError(f"{place}: it is both fixed and given a prior. Keep one of the two.")
        return parse_value(entry["fixed"], f"{place}: fixed")
    if not family:
        raise InputError(f"{place}: the family is missing. Choose from: {', '.join(FAMILIES)}.")
    numbers = {
        key: as_number(value, f"{place}: {key}")
        for key, value in entry.items()
        if key not in ("family", "percentiles")
    }
    bounds = numbers.pop("lower", -math.inf), numbers.pop("upper", math.inf)
    try:
        if "percentiles" not in entry:
            return from_parameters(family, numbers, *bounds)
        if numbers:
            raise InputError(f"Give percentiles or {' and '.join(own)}, not both.")
        return from_percentiles(family, _percentiles(entry["percentiles"]), *bounds)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def _percentiles(given: Any) -> dict[float, float]:
    try:
        return {float(str(level).rstrip("%")): as_number(x, "") for level, x in given.items()}
    except (AttributeError, ValueError) as error:
        raise InputError(
            'Write percentiles as { 5 = 0.1, 95 = 0.9 }, with quotes around a level such as "2.5".'
        ) from error


def as_entry(prior: Prior) -> dict[str, Any]:
    """What `parse_entry` reads back as the same prior."""
    bounds = {"lower": prior.lower, "upper": prior.upper}
    finite = {name: value for name, value in bounds.items() if math.isfinite(value)}
    return {"family": prior.family, **prior.parameters, **finite}

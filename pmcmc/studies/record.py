"""What a trace says of the run that made it. It travels in the posterior's attributes."""

from typing import Any

import pydantic

from pmcmc.arviz_bridge import Trace, group
from pmcmc.errors import InputError
from pmcmc.studies.files import Published

FORMAT_VERSION = 1
ATTRIBUTE = "pmcmc_run"


class Record(pydantic.BaseModel):
    """`mode_mass` is warm-up's estimate of each mode's probability, and `mode_climbs` counts the
    searches that led to each. `noise` is the standard deviation of the log-likelihood estimate."""

    format_version: int = FORMAT_VERSION
    name: str
    title: str
    model: str
    period: str
    settings: dict[str, Any]
    is_preview: bool
    priors: dict[str, dict[str, Any]]
    prior_percentiles: dict[str, tuple[float, float]]
    fixed: dict[str, float]
    published: Published | None
    particles: int
    noise: float
    mode_mass: list[float]
    mode_climbs: list[int]
    seconds: float
    versions: dict[str, str]


class _Versioned(pydantic.BaseModel):
    format_version: int


def record_of(trace: Trace) -> Record:
    try:
        text = group(trace, "posterior").attrs[ATTRIBUTE]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            "This is not a trace made by pmcmc. Pass the result of pmcmc.sample or pmcmc.open_run."
        ) from error
    version = _Versioned.model_validate_json(text).format_version
    if version > FORMAT_VERSION:
        raise InputError(
            f"This run is in format {version}, but this release of pmcmc reads up to "
            f"{FORMAT_VERSION}. Upgrade pmcmc."
        )
    return Record.model_validate_json(text)

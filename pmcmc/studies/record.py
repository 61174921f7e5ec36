"""What a trace says of the run that made it. It travels in the attributes of the estimates."""

from typing import Any

import pydantic

from pmcmc._support.arviz_bridge import Trace, group, groups
from pmcmc._support.errors import InputError
from pmcmc.studies.annotations import Meaning
from pmcmc.studies.files import Published
from pmcmc.studies.identity import Identity

FORMAT_VERSION = 1
ATTRIBUTE = "pmcmc_run"
# The group that a maximum-likelihood run has in place of a posterior.
ESTIMATE = "maximum_likelihood"


class Climbed(pydantic.BaseModel):
    """`repeats` counts the climbs that reached the maximum. What was maximised is `log_likelihood`
    plus `of_covariates`."""

    log_likelihood: float
    of_covariates: float
    repeats: int
    at_edge: list[str]
    is_barely_stationary: bool


class Record(pydantic.BaseModel):
    """`mode_mass` is warm-up's estimate of each mode's probability. `mode_climbs` counts the
    optimiser runs that led to each, of `optimiser_runs` in all, and `climbs_by_search` splits them
    by independent search. `mends` says why earlier draws were discarded, and `cut_short` names the
    stage in which the time ran out. `noise` is the standard deviation of the log-likelihood
    estimate. `source` is the text of the user's own code, if there is any. `climbed` marks a
    maximum-likelihood run."""

    format_version: int = FORMAT_VERSION
    name: str
    title: str
    identity: Identity
    source: str | None
    covariates: list[str]
    period: str
    settings: dict[str, Any]
    is_preview: bool
    seeds: list[int]
    prior_percentiles: dict[str, tuple[float, float]]
    published: Published | None
    particles: int = 0
    noise: float = 0.0
    mode_mass: list[float] = []
    mode_climbs: list[int] = []
    climbs_by_search: list[list[int]] = []
    optimiser_runs: int = 0
    mends: list[str] = []
    cut_short: str = ""
    log_evidence: list[float] = []
    # Without one, as in the first release, `log_evidence` is biased upwards.
    had_scout: bool = False
    devices: list[str] = []
    climbed: Climbed | None = None
    # The settings of `[data]` that made its table, for other data to be read alike.
    reading: dict[str, Any] | None = None
    meanings: dict[str, Meaning] = {}
    seconds: float
    versions: dict[str, str]

    @property
    def priors(self) -> dict[str, dict[str, Any]]:
        return self.identity.priors

    @property
    def fixed(self) -> dict[str, float]:
        return self.identity.fixed


class _Versioned(pydantic.BaseModel):
    format_version: int


def record_of(trace: Trace) -> Record:
    try:
        text = group(trace, ESTIMATE if ESTIMATE in groups(trace) else "posterior").attrs[ATTRIBUTE]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            "This is not a trace made by pmcmc. Pass the result of pmcmc.sample or pmcmc.open_run."
        ) from error
    require_readable(text, FORMAT_VERSION)
    return Record.model_validate_json(text)


def require_readable(text: str, newest: int) -> None:
    version = _Versioned.model_validate_json(text).format_version
    if version > newest:
        raise InputError(
            f"This run is in format {version}, but this release of pmcmc reads up to {newest}. "
            "Upgrade pmcmc."
        )

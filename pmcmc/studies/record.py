"""What a trace says of the run that made it. It travels in the attributes of the estimates."""

from typing import Any

import numpy as np
import pydantic

from pmcmc._support.arviz_bridge import Trace, group, groups
from pmcmc._support.errors import InputError
from pmcmc.studies import shapes
from pmcmc.studies.annotations import Meaning
from pmcmc.studies.files import Published
from pmcmc.studies.identity import Identity

# Format 2 adds arrays, panels and NumPyro's priors, and for yields surveys, other frequencies and
# second-order pricing. A run with none of them is still in format 1.
FORMAT_VERSION = 2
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
    # The estimates that are arrays, whole.
    arrays: dict[str, list[Any]] = {}
    # From a particle filter: the log-likelihood's standard error, and the largest of the
    # estimates' Monte Carlo errors as a share of their standard errors.
    noise: float = 0.0
    imprecision: float = 0.0


class Record(pydantic.BaseModel):
    """`mode_mass` is warm-up's estimate of each mode's probability. `mode_climbs` counts the
    optimiser runs that led to each, of `optimiser_runs` in all, and `climbs_by_search` splits them
    by independent search. `mends` says why earlier draws were discarded, and `cut_short` names the
    stage in which the time ran out. `noise` is the standard deviation of the log-likelihood
    estimate. `source` is the text of the user's own code, if there is any. `climbed` marks a
    maximum-likelihood run."""

    format_version: int = 1
    name: str
    title: str
    identity: Identity
    source: str | None
    covariates: list[str]
    period: str
    settings: dict[str, Any]
    is_preview: bool
    seeds: list[int]
    prior_percentiles: dict[str, tuple[float | None, float | None]]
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
    # Of an update: the sample and the number of rows on which the search was made, and how many
    # standard errors the newer data moved the estimate.
    searched: str = ""
    searched_rows: int = 0
    news: float = 0.0
    # The settings of `[data]` that made its table, for other data to be read alike.
    reading: dict[str, Any] | None = None
    meanings: dict[str, Meaning] = {}
    # Of each parameter that is an array, the labels along each axis.
    axes: dict[str, dict[str, list[int | str]]] = {}
    # The column that names a panel's units, and the text of a function of priors.
    panel: str | None = None
    priors_source: str = ""
    seconds: float
    versions: dict[str, str]

    @property
    def priors(self) -> dict[str, dict[str, Any]]:
        return self.identity.priors

    @property
    def fixed(self) -> dict[str, Any]:
        return {name: shapes.plain(x) for name, x in self.identity.fixed.items()}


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


def elements_of(trace: Trace, name: str = "posterior") -> dict[str, np.ndarray]:
    """Each number that is estimated, under its label, by (chain, draw)."""
    record, dataset = record_of(trace), group(trace, name)
    arrays = {x: dataset[x].transpose("chain", "draw", ...).to_numpy() for x in record.priors}
    return {x: y for x, y in shapes.flat(arrays, record.axes) if x in record.prior_percentiles}


def require_readable(text: str, newest: int) -> None:
    version = _Versioned.model_validate_json(text).format_version
    if version > newest:
        raise InputError(
            f"This run is in format {version}, but this release of pmcmc reads up to {newest}. "
            "Upgrade pmcmc."
        )

"""From the options given for a run to all of them, checked against what the model allows."""

import dataclasses
from typing import Any, NamedTuple, get_args

import jax

from pmcmc._support.errors import InputError, InputWarning, require_count, require_known, warn
from pmcmc._support.names import Sampler
from pmcmc.filters import choice as choices
from pmcmc.filters import laws, particle
from pmcmc.filters.choice import Choice
from pmcmc.filters.general_form import in_general_form
from pmcmc.filters.resampling import THRESHOLD
from pmcmc.samplers.driver import FRUGAL
from pmcmc.samplers.settings import LEAST_ESS, Settings
from pmcmc.state_space import roles
from pmcmc.state_space.nonlinear import Simulated, defines
from pmcmc.studies import likelihood
from pmcmc.studies.study import Study

_PREVIEW = Settings(draws=200, tune=800, starts=64, peaks=3)
# A trajectory costs many evaluations of the guide, and goes far.
_HAMILTONIAN = Settings(tune=1000, starts=16)
_HAMILTONIAN_PREVIEW = Settings(draws=50, tune=40, starts=4, peaks=2, particles=64)
_USUAL_PARAMETERS = 12
# With so few parameters, jumps are done before a gradient would have compiled.
_MOST_BY_JUMPS = 6
# Filters side by side on an accelerator.
BATCH, _LARGEST_BATCH = 256, 65_536
_POPULATION, _LEAST_POPULATION = 1000, 50
_MOST_IN_ALL_CHAINS = 4_000_000
_MOST_DRAWS, _MOST_ESS = 20_000_000, 1_000_000


class Plan(NamedTuple):
    settings: Settings
    choice: Choice
    is_preview: bool = False

    @property
    def options(self) -> dict[str, Any]:
        """What `plan` turns back into this plan."""
        return dataclasses.asdict(self.settings) | {
            "filter": self.choice.name,
            "resampling": self.choice.rule.scheme,
            "ess_threshold": self.choice.rule.threshold,
            "quick": self.is_preview,
        }


def require_something_to_estimate(study: Study) -> None:
    if not study.priors:
        raise InputError(
            "Every parameter is fixed, so there is nothing to estimate. Give one a prior."
        )


def plan(study: Study, options: dict[str, Any]) -> Plan:
    require_something_to_estimate(study)
    given = dict(options)
    is_preview = given.pop("quick", False)
    name = given.pop("filter", None)
    rule = given.pop("resampling", "systematic"), given.pop("ess_threshold", THRESHOLD)
    choice = likelihood.choose(study, None if given.get("sampler") in FRUGAL else name, *rule)
    glides = is_smooth = roles.has_smooth_guide(study.family.model)
    if not (choice.has_particles or roles.guide_of(study.family.model)):
        is_smooth, glides = True, len(study._space) > _MOST_BY_JUMPS or likelihood.is_large(study)
    sampler = given.setdefault("sampler", study.family.sampler or ("pmmh", "hamiltonian")[glides])
    require_known([sampler], get_args(Sampler), "sampler")
    if sampler == "hamiltonian" and not is_smooth:
        raise InputError(
            "The hamiltonian sampler is only for an exact filter, or a model with a guide that has "
            "a gradient. Leave it out."
        )
    if sampler in FRUGAL and roles.methods_of(study.family.model, "factor"):
        raise InputError(
            f"The {sampler} sampler is not for {study.model}, whose likelihood has a factor "
            "outside the filter. Leave it out."
        )
    if sampler in FRUGAL and study.family.panel:
        raise InputError(f"The {sampler} sampler is not for a panel. Leave it out.")
    if sampler in FRUGAL:
        choice = likelihood.choose(study, _filter_with_plain_particles(study, sampler, name), *rule)
    if sampler == "smc":
        likelihood.require_proper(study, "The smc sampler")
    if sampler == "nuts" and choice.has_particles:
        raise InputError(
            f"NUTS needs a likelihood with no noise, and the {choice.name} filter's is noisy. "
            "Use --sampler pmmh, or a linear Gaussian model with the kalman filter."
        )
    if not choice.has_particles and given.get("particles"):
        message = f"The {choice.name} filter has no particles, so their number is ignored."
        warn(message, InputWarning)
    given = study.family.defaults(study, sampler, is_preview) | given
    settings = _with_an_end(
        dataclasses.replace(_defaults(study, sampler, is_preview), **given), given
    )
    _check(settings)
    if not choice.has_particles:
        settings = dataclasses.replace(settings, particles=None)
    whole = {k: int(x) for k, x in vars(settings).items() if k != "sampler" and x is not None}
    return Plan(dataclasses.replace(settings, **whole), choice, is_preview)  # type: ignore[arg-type]


def _defaults(study: Study, sampler: Sampler, is_preview: bool) -> Settings:
    if sampler == "hamiltonian":
        return _HAMILTONIAN_PREVIEW if is_preview else _HAMILTONIAN
    settings = _PREVIEW if is_preview else Settings(draws=_POPULATION if sampler == "smc" else None)
    # Fewer parameters need less.
    share = min(max(len(study._space), 2) / _USUAL_PARAMETERS, 1)
    return dataclasses.replace(settings, starts=round(share**1.6 * settings.starts))


def _with_an_end(settings: Settings, given: dict[str, Any]) -> Settings:
    """A run ends at a number of draws or at an ESS."""
    if settings.ess is None:
        return (
            settings if settings.draws is not None else dataclasses.replace(settings, ess=LEAST_ESS)
        )
    if settings.sampler == "smc":
        raise InputError(
            "The smc sampler has a fixed population, so --ess cannot end it. Use --draws."
        )
    if given.get("draws") is not None:
        raise InputError("--draws and --ess each say when to stop. Leave one out.")
    return dataclasses.replace(settings, draws=None)


def _check(settings: Settings) -> None:
    require_count("seed", settings.seed, 0)
    require_count("chains", settings.chains, 1, 1024)
    least = _LEAST_POPULATION if settings.sampler == "smc" else 1
    if settings.ess is None:
        require_count("draws", settings.draws, least, _MOST_DRAWS // settings.chains)
    else:
        require_count("ess", settings.ess, 1, _MOST_ESS)
    require_count("batch", settings.batch, 0, _LARGEST_BATCH)
    require_count("tune", settings.tune, 0, _MOST_DRAWS // settings.chains)
    require_count("starts", settings.starts, 1, 10_000)
    if settings.particles is not None:
        require_count("particles", settings.particles, 2, likelihood.MOST_PARTICLES)
        if (total := settings.particles * settings.chains) > _MOST_IN_ALL_CHAINS:
            raise InputError(
                f"particles times chains is {total:,}, and the limit is {_MOST_IN_ALL_CHAINS:,}. "
                "Use fewer of either, or leave particles out to have them chosen."
            )


def _filter_with_plain_particles(study: Study, sampler: Sampler, name: Any) -> Any:
    """The correlated and Gibbs samplers reach inside the filter, and so ask more of the model."""
    found: dict[str, Any] = {}

    def look() -> None:
        model, table = study.build()
        general = in_general_form(model, is_pinned=True).in_period(0)
        state = laws.first_of(particle.begin(general, jax.random.key(0), 1).states)
        moves = [general.initial(), general.transition(state)]
        found["densities"] = not any(isinstance(law, Simulated) for law in moves)
        if defines(general, "proposal"):
            moves.append(general.proposal(state, laws.as_given(table[0])))
        found["normals"] = all(map(laws.is_normal_driven, moves))
        found["kinds"] = choices.particle_kinds(general)

    jax.eval_shape(look)
    if sampler == "gibbs" and not found["densities"]:
        raise InputError(
            "Particle Gibbs needs a StateSpaceModel or LinearGaussianModel whose initial state "
            "and transition have densities. Use --sampler pmmh."
        )
    if sampler == "correlated" and not found["normals"]:
        raise InputError(
            "The correlated sampler needs a StateSpaceModel or LinearGaussianModel whose states "
            "are drawn from Normal, LogNormal or MultivariateNormal. Use --sampler pmmh."
        )
    kinds = ["bootstrap"] if sampler == "gibbs" else found["kinds"]
    if name not in (None, *kinds):
        raise InputError(
            f"The {sampler} sampler cannot use the {name} filter. Choose from: {', '.join(kinds)}."
        )
    return name or kinds[0]

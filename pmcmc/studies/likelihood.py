"""A study's likelihood: for the sampler, and measured at one point."""

import functools
import time
from collections.abc import Callable, Mapping
from typing import Any, get_args

import jax
import numpy as np
from jax import Array

from pmcmc._support.compiling import Numbers
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError, InputWarning, require_count, require_known, warn
from pmcmc._support.names import Filter, Proposal, Scheme
from pmcmc._support.precision import in_float64
from pmcmc.data.calendars import label
from pmcmc.filters import additive, dense_form, guides, laplace
from pmcmc.filters import choice as choices
from pmcmc.filters.choice import Choice
from pmcmc.filters.estimate import Estimate, by_period
from pmcmc.filters.general_form import in_general_form
from pmcmc.filters.particle import Kind, require_skippable
from pmcmc.filters.resampling import THRESHOLD, Resampling
from pmcmc.samplers.engine import MOST_PARTICLES as MOST_CHOSEN
from pmcmc.samplers.evidence import log_mean
from pmcmc.samplers.target import FEWEST_PARTICLES, Inside, Parameters, Target, as_key, key_data
from pmcmc.state_space.linear import LinearGaussianModel
from pmcmc.state_space.roles import guide_of, has_smooth_guide
from pmcmc.studies import faulty_laws, shapes
from pmcmc.studies.cautions import warn_of_collapse
from pmcmc.studies.study import Study

MOST_PARTICLES = 1_000_000
_TRIAL_DRAWS, _ENOUGH_ALIVE = 200, 5
# Data that narrow the shocks this many times leave few blind particles with any weight.
_SHARP = 10.0
# Of (key, parameters, data, particles); the other parameters keep the study's values.
Estimator = Callable[[Array, Mapping[str, Any], Any, int], Estimate]


class ZeroLikelihood(InputError):
    """More particles might cure it."""


def allowed_filters(study: Study) -> list[Filter]:
    """Best first."""
    names: list[Filter] = about(study, choices.allowed)
    if names[0] == "bootstrap" and "laplace" in names and _is_sharp(study._units[0]):
        return sorted(names, key="laplace".__ne__)
    return names


def about(study: Study, question: Callable[[Any], Any]) -> Any:
    """The answer for its model, which is traced and not run."""
    unit, found = study._units[0], []
    jax.eval_shape(lambda x: found.append(question(unit.build(x)[0])), unit.values)
    return found[0]


def is_large(study: Study) -> bool:
    return about(study, dense_form.is_large)


def is_gaussian(study: Study) -> bool:
    """Whether a general model is linear and Gaussian after all, so that linearising is exact."""
    return about(study, additive.is_linear)


def is_diffuse(study: Study) -> bool:
    def any_element(values: Any, data: Any) -> Any:
        model = study.family.build(values, data)[0]
        return dense_form.diffuse_elements(model.in_period(0).initial()).any()

    unit, is_linear = study._units[0], issubclass(study.family.model, LinearGaussianModel)
    return is_linear and bool(jax.jit(any_element)(unit.values, unit.data.to_numpy()))


def _is_sharp(study: Study) -> bool:
    row = int(study.data.notna().sum(axis=1).argmax())
    return bool(_sharpness(study.values, study.data.to_numpy(), row, study.family) > np.log(_SHARP))


@functools.partial(jax.jit, static_argnums=3)
def _sharpness(values: Any, data: Any, row: Any, family: Any) -> Array:
    model, table = family.build(values, data)
    return laplace.sharpness(model.in_period(row), table[row])


def require_proper(study: Study, what: str) -> None:
    if not study._space.is_proper:
        raise InputError(
            f"{what} needs a prior that can be drawn from, and this one has an improper law, a "
            "factor or an observed site. Give proper priors."
        )


def choose(
    study: Study,
    filter: Filter | None = None,
    resampling: Scheme = "systematic",
    ess_threshold: float = THRESHOLD,
    proposal: Proposal = "twisted",
) -> Choice:
    """With no filter named, the best that the model allows."""
    names = allowed_filters(study)
    filter = filter or names[0]
    choices.require_allowed(filter, names)
    require_known([proposal], get_args(Proposal), "proposal")
    if filter == "linearised" and proposal == "blind":
        raise InputError("The linearised filter has no blind proposal. Use --filter bootstrap.")
    if filter != "kalman" and is_diffuse(study):
        raise InputError("A diffuse start needs the kalman filter. Use it, or a finite variance.")
    for unit in study._units if filter in get_args(Kind) else ():
        # Compiled programs take the data as an argument, and so cannot look at their gaps.
        jax.eval_shape(lambda x, unit=unit: require_skippable(*unit.build(x)), unit.values)
    return Choice(filter, Resampling(resampling, ess_threshold), proposal)


def estimator(study: Study, choice: Choice) -> Estimator:
    def estimate(key: Array, parameters: Mapping[str, Any], data: Any, particles: int) -> Estimate:
        return choice.run(key, *study.family.build({**study.values, **parameters}, data), particles)

    return estimate


def target(study: Study, choice: Choice) -> Target:
    fixed, fewest = Numbers(study.fixed), _fewest_particles(study, choice)
    if study.family.code and choice.has_particles:
        faulty_laws.warn_of_faults(study, _typical_sets(study), choice.name)

    is_own_guide = not (choice.has_particles or guide_of(study.family.model))

    def built(parameters: Parameters, data: Array) -> tuple[Any, Array]:
        return study.family.build(fixed.get() | parameters, data)

    def estimated(key: Array, parameters: Parameters, data: Array, count: int) -> Array:
        return choice.run(key, *built(parameters, data), count).log_likelihood

    def guide(key: Array, parameters: Parameters, data: Array) -> Array:
        if is_own_guide:
            return by_period(choice.run(key, *built(parameters, data), 0))
        return guides.log_likelihood(key, *built(parameters, data))

    def general(parameters: Parameters, data: Array) -> Any:
        model, table = built(parameters, data)
        return in_general_form(model), table

    return Target(
        study._space,
        estimated,
        guide if is_own_guide or guide_of(study.family.model) else None,
        study.data.to_numpy(),
        fewest,
        Inside(general, choice.name) if choice.name in get_args(Kind) else None,  # type: ignore[arg-type]
        study.is_thread_safe,
        is_own_guide or has_smooth_guide(study.family.model),
        is_own_guide,
        not is_large(study),
        fixed,
    )


def _typical_sets(study: Study) -> list[dict[str, float]]:
    """The study's values, and then draws from the prior."""
    draws = study._space.draw(np.random.default_rng(0), _TRIAL_DRAWS)
    return [study.values, *shapes.by_row(draws)]


def _fewest_particles(study: Study, choice: Choice) -> int:
    """Enough that the search can start: with counts, most particles may have no weight at all."""
    particles = (study.family.fewest_particles or FEWEST_PARTICLES) * choice.has_particles
    if study.family.fewest_particles or choice.name not in get_args(Kind):
        return particles
    rng, estimate = np.random.default_rng(0), estimator(study, choice)
    trials = key_data(rng, _TRIAL_DRAWS), study._space.draw(rng, _TRIAL_DRAWS)
    run = jax.jit(lambda key, *given: estimate(as_key(key), *given), static_argnums=3)
    data = study.data.to_numpy()
    while True:
        failures = []
        for i in range(_TRIAL_DRAWS):
            key, drawn = jax.tree.map(lambda values, i=i: values[i], trials)
            found = run(key, study.values | drawn, data, particles)
            if not np.isfinite(found.log_likelihood):
                failures.append(np.asarray(found.log_predictive))
            if i + 1 - len(failures) >= _ENOUGH_ALIVE:
                return particles
        if particles >= MOST_CHOSEN:
            break
        particles *= 8
    if len(failures) == _TRIAL_DRAWS:
        cause = faulty_laws.in_a_filter(study, _typical_sets(study), choice.name) or (
            "Check that the model can produce it, and the priors; or mark it as missing."
        )
        raise InputError(
            f"The likelihood is zero at all of {_TRIAL_DRAWS} draws from the prior, with "
            f"{particles:,} particles. {_where_it_died(study, np.array(failures))} {cause}"
        )
    return particles


def _where_it_died(study: Study, log_predictive: np.ndarray, has_particles: bool = True) -> str:
    """The latest period that any run reached is the one that none could pass."""
    if np.isfinite(log_predictive).all():
        return "The model's is_possible is false."
    row = study.data[study.observed].iloc[np.isfinite(log_predictive).argmin(axis=1).max()]
    values = ", ".join(f"{name} is {x:g}" for name, x in row.dropna().items())
    lead = "No particle survives" if has_particles else "The model cannot produce"
    return f"{lead} {study.data.index.names[0]} {label(row.name)}, where {values}."


@in_float64
@cached_on_disk
def loglik(
    study: Study,
    *,
    particles: int = 1000,
    repeats: int = 20,
    filter: Filter | None = None,
    proposal: Proposal = "twisted",
    resampling: Scheme = "systematic",
    ess_threshold: float = THRESHOLD,
    seed: int = 0,
) -> dict[str, float]:
    """Repeated estimates of the log-likelihood at the study's values.

    Returns their `mean` and `sd`; `log_mean`, the log of their mean likelihood, which is the best
    single estimate; and `seconds`, the time of one evaluation once compiled. The default
    `filter` is the best that the model allows.
    """
    require_count("particles", particles, 2, MOST_PARTICLES)
    require_count("repeats", repeats, 1, 100_000)
    require_count("seed", seed, 0)
    study.family.require_possible(study, study.values)
    choice = choose(study, filter, resampling, ess_threshold, proposal)
    estimate, data = estimator(study, choice), study.data.to_numpy()
    study.family.warn_of_data(study)
    compiled = jax.jit(lambda key, x, data: estimate(as_key(key), x, data, particles)[:2])
    given = jax.device_put((study.values, data))
    keys = key_data(np.random.default_rng(seed), repeats)
    jax.block_until_ready(compiled(keys[0], *given))
    began = time.perf_counter()
    estimates = [jax.device_get(compiled(key, *given)) for key in keys]
    seconds = (time.perf_counter() - began) / repeats
    values, effective = map(np.array, zip(*estimates, strict=True))
    faults = faulty_laws.in_a_filter(study, [{}], choice.name) if choice.has_particles else ""
    if not np.isfinite(values).all():
        key = as_key(keys[np.isfinite(values).argmin()])
        each = jax.jit(estimate, static_argnums=3)(
            key, study.values, data, particles
        ).log_predictive
        where = _where_it_died(study, np.array([each]), choice.has_particles)
        if not choice.has_particles:
            raise InputError(
                f"The likelihood is zero. {where} Check the parameters. A series with no error of "
                "its own must agree with all else that is exact, so give it one or leave it out."
            )
        cure = faults or "Use more particles, or check the parameters and the data's units."
        raise ZeroLikelihood(
            f"In {np.sum(~np.isfinite(values))} of {repeats} runs, every particle had zero weight. "
            f"{where} {cure}"
        )
    if faults:
        warn(faults, InputWarning)
    if choice.has_particles:
        warn_of_collapse(study.data.index, np.median(effective, axis=0), particles)
    return {
        "mean": float(values.mean()),
        "sd": float(values.std(ddof=1)) if repeats > 1 else float("nan"),
        "log_mean": log_mean(values)[0],
        "seconds": seconds,
    }

"""Particle filters for any model: one loop, with the bootstrap and guided filters as cases of the
auxiliary one."""

from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pmcmc._support.errors import InputError
from pmcmc._support.names import Scheme
from pmcmc.filters import laplace, laws, normals, population
from pmcmc.filters.estimate import Estimate, as_table, estimate_for
from pmcmc.filters.general_form import in_general_form
from pmcmc.filters.population import Particles
from pmcmc.filters.resampling import THRESHOLD, Resampling
from pmcmc.state_space.model import Model
from pmcmc.state_space.nonlinear import StateSpaceModel, defines

Kind = Literal["bootstrap", "guided", "auxiliary", "laplace"]
NEEDS = {"guided": "proposal", "auxiliary": "forecast"}


class Noise(NamedTuple):
    """All of a filter's randomness. `initial` and each period's `moves` are seeds or Normals."""

    initial: Array
    moves: Array
    resampling: Array


def bootstrap_filter(
    key: Array,
    model: Model,
    observations: ArrayLike,
    particles: int = 1000,
    *,
    resampling: Scheme = "systematic",
    ess_threshold: float = THRESHOLD,
) -> Estimate:
    """An unbiased estimate of any model's likelihood (Gordon, Salmond and Smith 1993).

    Particles move blind, so precise data need very many. NaN marks a missing value. Under `jit`,
    all but the first three arguments are static.
    """
    rule = Resampling(resampling, ess_threshold)
    return from_key(key, model, observations, particles, "bootstrap", rule).estimate


def guided_filter(
    key: Array,
    model: StateSpaceModel,
    observations: ArrayLike,
    particles: int = 1000,
    *,
    resampling: Scheme = "systematic",
    ess_threshold: float = THRESHOLD,
) -> Estimate:
    """As `bootstrap_filter`, but particles move by the model's `proposal` when all data are in."""
    rule = Resampling(resampling, ess_threshold)
    return from_key(key, model, observations, particles, "guided", rule).estimate


def auxiliary_filter(
    key: Array,
    model: StateSpaceModel,
    observations: ArrayLike,
    particles: int = 1000,
    *,
    resampling: Scheme = "systematic",
    ess_threshold: float = THRESHOLD,
) -> Estimate:
    """As `bootstrap_filter`, but resampling favours particles whose `forecast` fits the next data
    (Pitt and Shephard 1999). They move by the model's `proposal` if it has one."""
    rule = Resampling(resampling, ess_threshold)
    return from_key(key, model, observations, particles, "auxiliary", rule).estimate


def laplace_filter(
    key: Array,
    model: Model,
    observations: ArrayLike,
    particles: int = 1000,
    *,
    resampling: Scheme = "systematic",
    ess_threshold: float = THRESHOLD,
) -> Estimate:
    """As `bootstrap_filter`, but each particle's shocks are drawn about their mode given the new
    data, so that it survives sharp observations and outliers. The estimate stays unbiased.

    The transition must be a Normal, LogNormal or MultivariateNormal."""
    rule = Resampling(resampling, ess_threshold)
    return from_key(key, model, observations, particles, "laplace", rule).estimate


def from_key(
    key: Array,
    model: Model,
    observations: ArrayLike,
    particles: int,
    kind: Kind,
    rule: Resampling,
    keep: population.Keep | None = None,
) -> population.Outcome:
    table, general = as_table(model, observations), in_general_form(model)
    move_key, resample_key = jax.random.split(key)
    seeds = normals.seeds(move_key, len(table) + 1)
    noise = Noise(seeds[0], seeds[1:], rule.randomness(resample_key, len(table)))
    require_skippable(model, observations)
    return run(noise, general, table, particles, kind, rule, keep)


def require_skippable(model: Model, observations: ArrayLike) -> None:
    if not defines(general := in_general_form(model), "log_density"):
        now = general.in_period(0)
        state = laws.first_of(as_moved(now, begin(general, jax.random.key(0), 1).states))
        laws.require_skippable(now.observation(state), observations)


def begin(model: StateSpaceModel, source: Array, particles: int) -> laws.Drawn:
    """In types that hold every later state too, since a loop's types cannot change."""
    model = model.in_period(0)
    drawn = laws.draw_each(lambda _: model.initial(), jnp.zeros(particles), source)
    while True:
        wider = drawn.widened(_later_types(model, drawn.states))
        if _types(wider.states) == _types(drawn.states):
            return wider
        drawn = wider


def as_moved(model: StateSpaceModel, states: Any) -> Any:
    """Particles in the types that the transition gave them, so that a count can be an index."""
    return jax.tree.map(lambda x, dtype: x.astype(dtype), states, _later_types(model, states))


def _later_types(model: StateSpaceModel, states: Any) -> Any:
    key = jax.random.key(0)
    return _types(jax.eval_shape(lambda: laws.draw_each(model.transition, states, key).states))


def _types(states: Any) -> Any:
    return jax.tree.map(lambda x: x.dtype, states)


def run(
    noise: Noise,
    model: StateSpaceModel,
    table: Array,
    particles: int,
    kind: Kind,
    rule: Resampling,
    keep: population.Keep | None = None,
    in_order: bool = False,
) -> population.Outcome:
    """`in_order` sorts the particles, so that similar noise gives a similar estimate."""
    if kind in NEEDS and not defines(model, NEEDS[kind]):
        raise InputError(
            f"The {kind} filter needs a model with the method {NEEDS[kind]}. "
            "Add one, or use the bootstrap filter."
        )
    if kind == "laplace" and not laplace.suits(model):
        raise InputError(f"The laplace filter needs {laplace.NEEDS}. Use the bootstrap filter.")
    last = len(table) - 1

    def weighed(states: Any, log_weight: Array, following: Array | int) -> Particles:
        promise = jnp.zeros_like(log_weight) if kind == "laplace" else None
        if kind == "auxiliary":
            row = jnp.minimum(following, last)
            forecast = model.in_period(row).forecast
            promise = jax.vmap(lambda state: laws.log_density(forecast(state), table[row]))(states)
            promise = jnp.where(following > last, 0.0, promise)
        return Particles(states, log_weight, promise)

    def move(states: Any, period: tuple[Array, Array, Array]) -> Particles:
        index, values, source = period
        now = model.in_period(index)
        moved, log_weight = advance(now, states, values, source, kind)
        return weighed(moved.widened(states).states, log_weight, index + 1)

    begun = begin(model, noise.initial, particles)
    first = weighed(begun.states, begun.log_weight, 0)
    if kind == "laplace" and (
        found := laplace.begun(model.in_period(0), table[0], noise.initial, particles)
    ):
        # The promise keeps resampling from undoing their lean towards the first data.
        first = Particles(found[0].astype(begun.states.dtype), found[1], -found[1])
    periods = (jnp.arange(len(table)), table, noise.moves)
    outcome = population.run(rule, noise.resampling, first, move, periods, keep, in_order)
    return outcome._replace(estimate=estimate_for(model, outcome.estimate))


def is_guided(model: StateSpaceModel, kind: Kind) -> bool:
    return kind in NEEDS and defines(model, "proposal")


def advance(
    model: StateSpaceModel, states: Any, values: Array, source: Array, kind: Kind
) -> tuple[laws.Drawn, Array]:
    """The particles a period later, and the increments of their log weights."""

    def blind() -> tuple[laws.Drawn, Array]:
        drawn = laws.draw_each(model.transition, states, source)
        return drawn._replace(faults={}), drawn.log_weight

    if kind == "laplace":
        moved, log_ratio = laplace.moved(model, states, values, source)
        log_ratio += moved.log_weight
    elif is_guided(model, kind):
        moved, log_ratio = jax.lax.cond(
            jnp.isnan(values).any(), blind, lambda: _guided(model, states, values, source)
        )
    else:
        moved, log_ratio = blind()
    return moved, log_ratio + jax.vmap(lambda x: laws.fit(model, x, values))(moved.states)


def _guided(
    model: StateSpaceModel, states: Any, values: Array, source: Array
) -> tuple[laws.Drawn, Array]:
    def proposal(state: Any) -> Any:
        return model.proposal(state, laws.as_given(values))

    def log_ratio(state: Any, moved: Any) -> Array:
        true, used = model.transition(state), proposal(state)
        return laws.state_log_density(true, moved) - laws.state_log_density(used, moved)

    drawn = laws.draw_each(proposal, states, source)
    return drawn._replace(faults={}), drawn.log_weight + jax.vmap(log_ratio)(states, drawn.states)

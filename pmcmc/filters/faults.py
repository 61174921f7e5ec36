"""Which of a model's laws leave particles with no weight, and when."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pmcmc.filters import laws, particle
from pmcmc.filters.estimate import finite_or_impossible
from pmcmc.filters.general_form import in_general_form, method_behind
from pmcmc.filters.population import Particles
from pmcmc.filters.resampling import Resampling
from pmcmc.state_space import arguments
from pmcmc.state_space.model import Model
from pmcmc.state_space.nonlinear import StateSpaceModel, defines

# The share of the particles that meets each fault, by the model's method and what it gives.
Located = dict[tuple[str, str], Array]


def located(method: str, drawn: laws.Drawn, counts: ArrayLike = True) -> Located:
    """Among the particles that count."""
    found = drawn.faults | {"NaN": ~drawn.is_sound & ~arguments.has_any(drawn.faults)}
    return {(method, fault): jnp.mean(where & counts) for fault, where in found.items()}


def with_start(first: Located, later: Located) -> Located:
    """By period, with the initial state's faults in the first."""
    zeros = jnp.zeros_like(next(iter(later.values())))
    return {place: zeros.at[0].set(share) for place, share in first.items()} | later


def in_one_period(
    model: StateSpaceModel, states: Any, values: Array, key: Array, kind: particle.Kind
) -> tuple[Particles, Located]:
    """The filter's step, and what it meets."""
    moved, log_weight = particle.advance(model, states, values, key, kind)
    drawn = laws.draw_each(model.transition, states, key)
    found = located(method_behind(model, "transition"), drawn)
    if particle.is_guided(model, kind):
        given, is_used = laws.as_given(values), ~jnp.isnan(values).any()

        def proposal(state: Any) -> Any:
            return model.proposal(state, given)

        found |= located("proposal", laws.draw_each(proposal, states, key), is_used)
        for method, law_at in (("transition", model.transition), ("proposal", proposal)):
            lacking = jax.vmap(lambda x, at=law_at: _singularities(at(x)))(states)
            found |= {(method, fault): jnp.mean(x & is_used) for fault, x in lacking.items()}
    if kind == "auxiliary":
        found |= located("forecast", scored(model.forecast, states, values))
    if defines(model, "log_density"):
        fits = jax.vmap(lambda state: laws.fit(model, state, values))(moved.states)
        found["log_density", "NaN"] = jnp.mean(jnp.isnan(fits) & moved.is_sound)
    else:
        seen = scored(model.observation, moved.states, values)
        found |= located("observation", seen, moved.is_sound)
    return Particles(moved.widened(states).states, log_weight, None), found


def _singularities(law: Any) -> arguments.Faults:
    return arguments.overall(arguments.singularities(law))


def scored(law_at: Any, states: Any, values: Array) -> laws.Drawn:
    """Whether each particle gives the data a density."""

    def one(state: Any) -> laws.Drawn:
        law = law_at(state)
        return laws.Drawn(
            None, ~jnp.isnan(laws.log_density(law, values)), laws.faults_at(law, values)
        )

    return jax.vmap(one)(states)


def survey(key: Array, model: Model, table: Array, particles: int, kind: particle.Kind) -> Located:
    """By period, along a run of the filter. It resamples at every step, so that each share is of
    the particles that had weight."""
    general, rule = in_general_form(model), Resampling(threshold=1)
    first_key, move_key, resample_key = jax.random.split(key, 3)

    def step(before: Particles, inputs: tuple[Array, ...]) -> tuple[Particles, Located]:
        period, values, key, chance = inputs
        top = before.log_weight.max()
        ancestors = rule.ancestors(chance, jnp.exp(before.log_weight - top))
        states = jax.tree.map(lambda x: x[ancestors], before.state)
        moved, found = in_one_period(general.in_period(period), states, values, key, kind)
        is_alive = jnp.isfinite(top)
        log_weight = finite_or_impossible(moved.log_weight, is_alive)
        return moved._replace(log_weight=log_weight), {x: y * is_alive for x, y in found.items()}

    begun, possible = (
        particle.begin(general, first_key, particles),
        general.in_period(0).is_possible(),
    )
    first = Particles(begun.states, jnp.where(possible, begun.log_weight, -jnp.inf), None)
    periods = len(table)
    keys, chances = jax.random.split(move_key, periods), rule.randomness(resample_key, periods)
    later = jax.lax.scan(step, first, (jnp.arange(periods), table, keys, chances))[1]
    return with_start(located(method_behind(general, "initial"), begun, possible), later)

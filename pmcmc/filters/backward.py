"""Smoothing by backward simulation (Godsill, Doucet and West 2004), for any model.

Each backward draw is a few Metropolis steps from the particle's own ancestor, which costs the same
for any number of particles (Bunch and Godsill 2013; Dau and Chopin 2023). Where the transition has
no density the paths stay with their ancestors.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution

from pmcmc.filters import choice, laws, particle
from pmcmc.filters.estimate import Estimate
from pmcmc.filters.general_form import in_general_form
from pmcmc.filters.population import Particles
from pmcmc.filters.resampling import Resampling, multinomial, systematic
from pmcmc.state_space.model import Model

_TRIES = 8


class Paths(NamedTuple):
    """Equally weighted draws of the state, by (period, draw).

    `filtered` is given the data so far. Each draw of `smoothed` is a path given all the data, and
    `effective_paths` counts how many of them differ in each period.
    """

    filtered: Any
    smoothed: Any
    effective_paths: Array
    estimate: Estimate


def backward_smoother(
    key: Array, model: Model, observations: ArrayLike, particles: int = 1000, paths: int = 1000
) -> Paths:
    """Smoothed paths of any model's state, by backward simulation through a particle filter.

    Under `jit`, `particles` and `paths` are static. Memory grows as periods times particles."""
    return paths_by(None, key, model, observations, particles, paths)


def paths_by(
    kind: Any, key: Array, model: Model, observations: ArrayLike, particles: int, paths: int
) -> Paths:
    """Through a filter of that kind, or with None the model's own."""
    general = in_general_form(model)
    forward_key, pick_key, backward_key = jax.random.split(key, 3)

    def keep(population: Particles, ancestors: Array) -> tuple[Any, Array, Array]:
        log_weight = population.log_weight
        return population.state, jnp.exp(log_weight - log_weight.max()), ancestors

    kind = kind or choice.particle_kinds(general)[0]
    estimate, (states, weights, ancestors) = particle.from_key(
        forward_key, general, observations, particles, kind, Resampling(), keep
    )
    uniform, periods = jax.random.uniform(pick_key), len(weights)
    picks = jax.vmap(lambda each: systematic(uniform, each, paths))(weights)
    example = general.in_period(0).transition(laws.first_of(laws.first_of(states)))

    def step(chosen: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
        period, key = inputs
        earlier = ancestors[period][chosen]
        if isinstance(example, Distribution):
            transition, reached = general.in_period(period).transition, states[period][chosen]

            def log_density(sources: Array) -> Array:
                pairs = states[period - 1][sources], reached
                return jax.vmap(lambda a, b: laws.state_log_density(transition(a), b))(*pairs)

            earlier = _reconsidered(key, earlier, weights[period - 1], log_density)
        return earlier, earlier

    inputs = jnp.arange(1, periods), jax.random.split(backward_key, periods - 1)
    chosen = jnp.vstack([jax.lax.scan(step, picks[-1], inputs, reverse=True)[1], picks[-1]])
    shares = jax.vmap(lambda each: jnp.zeros(particles).at[each].add(1 / paths))(chosen)

    def at(indices: Array) -> Any:
        return jax.tree.map(lambda x: x[jnp.arange(periods)[:, None], indices], states)

    return Paths(at(picks), at(chosen), 1 / jnp.sum(shares**2, axis=1), estimate)


def _reconsidered(key: Array, sources: Array, weights: Array, log_density: Any) -> Array:
    def attempt(carry: tuple[Array, Array], uniforms: Array) -> tuple[tuple[Array, Array], None]:
        rivals = multinomial(uniforms[0], weights)
        theirs = log_density(rivals)
        wins = jnp.log(uniforms[1]) < theirs - carry[1]
        return (jnp.where(wins, rivals, carry[0]), jnp.where(wins, theirs, carry[1])), None

    uniforms = jax.random.uniform(key, (_TRIES, 2, len(sources)))
    return jax.lax.scan(attempt, (sources, log_density(sources)), uniforms)[0][0]

"""The Rao-Blackwellised particle filter, or mixture Kalman filter (Chen and Liu 2000).

Particles carry the regime, and each integrates the linear state out with its own Kalman filter.
"""

from collections.abc import Callable
from typing import Any, Literal, get_args

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution

from pmcmc.errors import require_known
from pmcmc.filters import beliefs, look_ahead, population, resampling, shocks, structure
from pmcmc.filters.estimate import Estimate, as_table, estimate_for
from pmcmc.filters.population import Particles
from pmcmc.filters.readings import read
from pmcmc.precision import require_float64
from pmcmc.state_space.linear import ConditionallyLinearModel

Proposal = Literal["twisted", "one-step", "blind"]
# From the elements of a new regime to the belief about x, and the observation's log density.
Outcome = Callable[[list[Array]], tuple[beliefs.Belief, Array]]


def rao_blackwell_filter(
    key: Array,
    model: ConditionallyLinearModel,
    observations: ArrayLike,
    particles: int = 128,
    proposal: Proposal = "twisted",
) -> Estimate:
    """An unbiased estimate of the likelihood. NaN marks a missing value.

    The regime is drawn in the light of all remaining observations ("twisted"), of the new one
    ("one-step") or of none ("blind"). Where a model's form does not allow the proposal asked for,
    the next in that order is used. Under `jit`, `particles` and `proposal` are static.
    """
    require_float64(model, observations)
    require_known([proposal], get_args(Proposal), "proposal")
    table = as_table(observations)
    example, states = structure.any_regime(model), structure.state_count(model)
    shared = structure.shared_readings(model, table)
    twists = None
    if proposal == "twisted" and shared and structure.has_gaussian_stand_in(model):
        twists = look_ahead.twists(model, shared)
    lattice_key, blind_key, resample_key = jax.random.split(key, 3)
    guides = (
        twists,
        resampling.random_lattices(lattice_key, (len(table) + 1, example.size), particles),
        jax.random.split(blind_key, len(table) + 1),
    )
    index = jnp.arange(particles)

    def whole(regime: list[Array]) -> Array:
        return jnp.stack(regime).reshape(example.shape)

    def begin(particle: Array) -> Particles:
        def outcome(regime: list[Array]) -> tuple[beliefs.Belief, Array]:
            return beliefs.start(model.initial(whole(regime))), jnp.zeros(())

        guide = jax.tree.map(lambda path: path[0], guides)
        return _move(model.initial_regime(), outcome, guide, particle, proposal == "blind")

    def advance(particle: Array, state: Any, period: Any) -> Particles:
        (previous, packed), (values, readings, guide) = state, period

        def outcome(regime: list[Array]) -> tuple[beliefs.Belief, Array]:
            seen = readings or read(model.observation(whole(regime)), values, states, example.size)
            transition = model.transition(whole(previous), whole(regime))
            pair = beliefs.extend(beliefs.unpack(packed, states), transition)
            pair, log_density = beliefs.condition(pair, seen.each, regime)
            return beliefs.latest(pair), log_density + seen.log_constant

        law = model.regime_transition(whole(previous))
        return _move(law, outcome, guide, particle, proposal == "blind")

    log_likelihood, effective = population.run(
        resample_key,
        jax.vmap(begin)(index),
        lambda state, period: jax.vmap(advance, (0, 0, None))(index, state, period),
        (table, shared, jax.tree.map(lambda path: path[1:], guides)),
    )
    return estimate_for(model, log_likelihood, effective)


def _move(
    law: Distribution, outcome: Outcome, guide: Any, particle: Array, blind: bool
) -> Particles:
    twist, lattice, key = guide

    def promise(belief: beliefs.Belief, regime: list[Array]) -> Array:
        return jnp.zeros(()) if twist is None else twist.log_value(belief, regime)

    def log_evidence(regime: list[Array]) -> Array:
        belief, log_density = outcome(regime)
        return log_density + promise(belief, regime)

    innovations = shocks.shocks_of(law)
    if blind or innovations is None:
        regime = list(jnp.ravel(law.sample(jax.random.fold_in(key, particle))))
        log_ratio = jnp.zeros(())
    else:
        uniforms = resampling.lattice_points(lattice, particle)
        regime, log_ratio = shocks.draw(innovations, log_evidence, uniforms)
    belief, log_density = outcome(regime)
    return Particles(
        (regime, beliefs.pack(belief)), log_ratio + log_density, promise(belief, regime)
    )

"""Particle filters for a nearly linear model, which lean on its tangent.

A particle takes a Rao-Blackwellised step in the tangent model, then draws its state from the
belief that results. Its weight is corrected by the true density of the observation over the
tangent's, so the likelihood estimate is unbiased however poor the tangent is.
"""

from collections.abc import Callable
from typing import Any, Literal, get_args

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from pmcmc.errors import InputError, require_known
from pmcmc.filters import (
    beliefs,
    population,
    rao_blackwell,
    regimes,
    resampling,
    scalars,
    structure,
    tangents,
)
from pmcmc.filters.estimate import Estimate, as_table, estimate_for
from pmcmc.filters.population import Particles
from pmcmc.filters.readings import Readings, read
from pmcmc.filters.regimes import Guide, Moved, Mover, Regime
from pmcmc.precision import require_float64
from pmcmc.state_space.nonlinear import NearlyLinearModel

Proposal = Literal["twisted", "one-step"]


def linearised_filter(
    key: Array,
    model: NearlyLinearModel,
    observations: ArrayLike,
    particles: int = 256,
    proposal: Proposal = "twisted",
) -> Estimate:
    """An unbiased estimate of the likelihood. NaN marks a missing value.

    Particles move in the light of all remaining observations ("twisted") or of the new one
    ("one-step"). Under `jit`, `particles` and `proposal` are static.
    """
    require_float64(model, observations)
    require_known([proposal], get_args(Proposal), "proposal")
    if not structure.has_gaussian_stand_in(model.linear_part()):
        raise InputError(
            "This filter needs a regime with Normal or Gamma shocks, which enters the observations "
            "through regime_matrix and otherwise only scales the state's shocks. Restate the "
            "model's linear part, or use bootstrap_filter."
        )
    table = as_table(observations)
    readings, twists = tangents.along_smoothed_path(model, table)
    outcome = run(key, model, table, readings, twists if proposal == "twisted" else None, particles)
    return estimate_for(model, outcome.log_likelihood, outcome.effective)


def run(
    key: Array,
    model: NearlyLinearModel,
    table: Array,
    readings: Readings,
    twists: Any,
    particles: int,
    keep: Callable[[Particles, Array], Any] | None = None,
) -> population.Outcome:
    """Each particle's state is (regime, x), as lists of elements."""
    mover, index = Mover(model.linear_part()), jnp.arange(particles)
    guide_key, resample_key = jax.random.split(key)
    uniforms = mover.regimes + mover.states
    first, later = regimes.guides(guide_key, twists, len(table), uniforms, particles)

    def advance(particle: Array, previous: tuple[Regime, list[Array]], period: Any) -> Particles:
        values, tangent, guide = period
        known = beliefs.certain(previous[1])
        moved = mover.advance(particle, guide, previous[0], known, lambda _: tangent)
        drawn = _with_state_drawn(moved, particle, guide)
        regime, state = drawn.state
        exact = read(tangents.observation_at(model, state, regime), values, len(state), len(regime))
        pair = beliefs.certain(previous[1] + state)
        true, assumed = (
            beliefs.condition(pair, seen.each, regime)[1] + seen.log_constant
            for seen in (exact, tangent)
        )
        return drawn._replace(log_weight=drawn.log_weight + true - assumed)

    return population.run(
        resample_key,
        jax.vmap(lambda i: _with_state_drawn(mover.begin(i, first), i, first))(index),
        lambda states, period: jax.vmap(advance, (0, 0, None))(index, states, period),
        (table, readings, later),
        keep,
    )


def _with_state_drawn(moved: Moved, particle: Array, guide: Guide) -> Particles:
    regime, belief = moved.regime, moved.belief
    if guide.twist is not None:
        belief, _ = beliefs.condition(belief, guide.twist.readings(), regime)
    uniforms = resampling.lattice_points(guide.lattice[len(regime) :], particle)
    state = beliefs.draw(belief, list(scalars.computed_once(ndtri(uniforms))))
    promise = jnp.zeros(())
    if guide.twist is not None:
        promise = guide.twist.log_value(beliefs.certain(state), regime)
    return Particles((regime, state), moved.log_weight + moved.log_promise - promise, promise)


def rough_log_likelihood(
    key: Array, model: NearlyLinearModel, observations: ArrayLike, particles: int
) -> Array:
    """An uncorrected approximation: each period's tangent, at the particles' mean forecast, is
    taken for the truth, as in an extended Kalman filter."""
    linear = model.linear_part()
    mover = Mover(linear)

    def reader(states: Any, values: Array) -> Callable[[Regime], Readings]:
        previous, packed = jax.tree.map(jnp.mean, states)
        regime = linear.regime_transition(mover.whole(previous)).mean
        transition = linear.transition(mover.whole(previous), regime)
        pair = beliefs.extend(beliefs.certain(packed[: mover.states]), transition)
        forecast = scalars.dense([beliefs.latest(pair).mean])[0]
        readings = tangents.tangent_readings(model, values, forecast, jnp.ravel(regime))
        return lambda _: readings

    found = rao_blackwell.run(key, mover, None, reader, as_table(observations), particles)
    return estimate_for(model, *found).log_likelihood

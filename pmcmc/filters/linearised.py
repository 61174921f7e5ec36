"""The linearised filter, and its steps for a nearly linear model. `steered` has those for a model
with no regimes.

A particle takes a Rao-Blackwellised step in the tangent model, then draws its state from the
belief that results. Its weight is corrected by the true density of the observation over the
tangent's, so the likelihood estimate is unbiased however poor the tangent is.
"""

from typing import Any, Literal, get_args

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pmcmc._support.errors import InputError, require_known
from pmcmc._support.names import Scheme
from pmcmc.filters import (
    additive,
    beliefs,
    population,
    rao_blackwell,
    regimes,
    scalars,
    steered,
    structure,
    tangents,
)
from pmcmc.filters.estimate import Estimate, as_table, estimate_for
from pmcmc.filters.population import Particles
from pmcmc.filters.quantiles import normal_quantile
from pmcmc.filters.readings import Readings, read
from pmcmc.filters.regimes import Guide, Moved, Mover, Regime
from pmcmc.filters.resampling import THRESHOLD, Resampling, lattice_points
from pmcmc.state_space.linear import ConditionallyLinearModel
from pmcmc.state_space.model import Model, covariates_of
from pmcmc.state_space.nonlinear import NearlyLinearModel

Proposal = Literal["twisted", "one-step"]
NEEDS = (
    "a StateSpaceModel with a linear Gaussian transition and Normal errors of a scale that the "
    "state does not change, or a model that is nearly linear given a Normal or Gamma regime"
)


def linearised_filter(
    key: Array,
    model: Model,
    observations: ArrayLike,
    particles: int = 256,
    proposal: Proposal = "twisted",
    *,
    resampling: Scheme = "systematic",
    ess_threshold: float = THRESHOLD,
) -> Estimate:
    """An unbiased estimate of the likelihood. NaN marks a missing value.

    It takes a `NearlyLinearModel`, or a `StateSpaceModel` with a linear Gaussian transition and
    independent Normal errors whose scale does not depend on the state.

    Particles move in the light of all remaining observations ("twisted") or of the new one
    ("one-step"). Under `jit`, all but the first three arguments are static.
    """
    table, rule = as_table(model, observations), Resampling(resampling, ess_threshold)
    require_known([proposal], get_args(Proposal), "proposal")
    if not isinstance(model, NearlyLinearModel | ConditionallyLinearModel):
        if obstacle := additive.obstacle(model):
            raise InputError(
                f"The linearised filter cannot take {type(model).__name__}, as {obstacle}. It "
                f"needs {NEEDS}. Restate the model, or use bootstrap_filter."
            )
        outcome = steered.run(key, model, table, proposal == "twisted", particles, rule)
        return estimate_for(model, outcome.estimate)
    nearly = require_nearly_linear(model)
    readings, twists = tangents.along_smoothed_path(nearly, table)
    used = twists if proposal == "twisted" else None
    return estimate_for(model, run(key, nearly, table, readings, used, particles, rule).estimate)


def require_nearly_linear(model: Model) -> NearlyLinearModel:
    if (nearly := as_nearly_linear(model)) is None:
        raise InputError(
            "This filter needs a regime with Normal or Gamma shocks, which enters the observations "
            "through regime_matrix and otherwise only scales the state's shocks. "
            "Restate the model's linear part, or use bootstrap_filter."
        )
    return nearly


def require_no_covariates(model: Model) -> None:
    if covariates_of(model):
        raise InputError("This filter takes no covariates. Use linearised_filter.")


def is_default(model: Model) -> bool:
    """Whether this filter comes before those that any model can use, and gives the smoother."""
    return additive.is_preferred(model) or as_nearly_linear(model) is not None


class _WithNothingAdded(NearlyLinearModel):
    model: ConditionallyLinearModel

    def is_possible(self) -> Any:
        return self.model.is_possible()

    def linear_part(self) -> ConditionallyLinearModel:
        return self.model

    def nonlinear_part(self, state: list[Array], regime: list[Array]) -> list[Any]:
        return [0] * scalars.count(self.model.observation(structure.any_regime(self.model)).matrix)


def as_nearly_linear(model: Model) -> NearlyLinearModel | None:
    """None unless the model has regimes, and this filter can take it."""
    if isinstance(model, ConditionallyLinearModel):
        model = _WithNothingAdded(model)
    return model if isinstance(model, NearlyLinearModel) and _suits(model) else None


def _suits(model: NearlyLinearModel) -> bool:
    return structure.has_gaussian_stand_in(model.in_period(0).linear_part())


def run(
    key: Array,
    model: NearlyLinearModel,
    table: Array,
    readings: Readings,
    twists: Any,
    particles: int,
    rule: Resampling,
    keep: population.Keep | None = None,
) -> population.Outcome:
    """Each particle's state is (regime, x), as lists of elements."""
    mover, index = Mover(model), jnp.arange(particles)
    guide_key, resample_key = jax.random.split(key)
    uniforms = mover.regimes + mover.states
    first, later = regimes.guides(guide_key, twists, len(table), uniforms, particles)

    def advance(particle: Array, previous: tuple[Regime, list[Array]], period: Any) -> Particles:
        values, tangent, guide, row = period
        known = beliefs.certain(previous[1])
        moved = mover.in_period(row).advance(particle, guide, previous[0], known, tangent)
        drawn = _with_state_drawn(moved, particle, guide)
        regime, state = drawn.state
        observation = tangents.observation_at(model.in_period(row), state, regime)
        exact = read(observation, values, len(state), len(regime))
        pair = beliefs.certain(previous[1] + state)
        true, assumed = (
            seen.log_density(beliefs.condition(pair, seen.each, regime)[1])
            for seen in (exact, tangent)
        )
        return drawn._replace(log_weight=drawn.log_weight + true - assumed)

    return population.run(
        rule,
        rule.randomness(resample_key, len(table)),
        jax.vmap(lambda i: _with_state_drawn(mover.begin(i, first), i, first))(index),
        lambda states, period: jax.vmap(advance, (0, 0, None))(index, states, period),
        (table, readings, later, jnp.arange(len(table))),
        keep,
    )


def _with_state_drawn(moved: Moved, particle: Array, guide: Guide) -> Particles:
    regime, belief = moved.regime, moved.belief
    if guide.twist is not None:
        belief, _ = beliefs.condition(belief, guide.twist.readings(), regime)
    uniforms = lattice_points(guide.lattice[len(regime) :], particle)
    state = beliefs.draw(belief, list(scalars.computed_once(normal_quantile(uniforms))))
    promise = jnp.zeros(())
    if guide.twist is not None:
        ahead = guide.twist.innovations(beliefs.certain(state), regime)
        promise = guide.twist.log_value(ahead, regime)
    return Particles((regime, state), moved.log_weight + moved.log_promise - promise, promise)


def extended_mixture_filter(
    key: Array, model: NearlyLinearModel, observations: ArrayLike, particles: int = 4
) -> Estimate:
    """A quick and biased estimate, for a guide: the Rao-Blackwellised filter, with each period's
    tangent at the particles' mean forecast taken for the truth, as in an extended Kalman filter."""
    require_no_covariates(model)
    linear = model.linear_part()
    mover = Mover(linear)

    def reader(states: Any, values: Array) -> Readings:
        previous, packed = jax.tree.map(jnp.mean, states)
        regime = linear.regime_transition(mover.whole(previous)).mean
        transition = linear.transition(mover.whole(previous), regime)
        ahead = beliefs.predict(beliefs.certain(packed[: mover.states]), transition)
        forecast = scalars.dense([ahead.mean])[0]
        return tangents.tangent_readings(model, values, forecast, jnp.ravel(regime))

    table = as_table(model, observations)
    found = rao_blackwell.run(key, mover, None, reader, table, particles, Resampling())
    return estimate_for(model, found)

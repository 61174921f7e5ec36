"""One particle's step in a conditionally linear model: draw its regime, and update its belief."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution

from pmcmc.filters import beliefs, resampling, shocks, structure
from pmcmc.filters.beliefs import Belief
from pmcmc.filters.look_ahead import Twist
from pmcmc.filters.readings import Readings, read
from pmcmc.state_space.linear import ConditionallyLinearModel

Regime = list[Array]


class Guide(NamedTuple):
    """What all particles share in one period. The lattice has a row for each uniform needed."""

    twist: Twist | None
    lattice: Array
    key: Array


class Moved(NamedTuple):
    regime: Regime
    belief: Belief
    log_weight: Array
    log_promise: Array


def guides(
    key: Array, twists: Twist | None, periods: int, uniforms: int, particles: int
) -> tuple[Guide, Guide]:
    """For the initial period, and for all the rest."""
    lattice_key, blind_key = jax.random.split(key)
    lattices = resampling.random_lattices(lattice_key, (periods + 1, uniforms), particles)
    whole = Guide(twists, lattices, jax.random.split(blind_key, periods + 1))
    return jax.tree.map(lambda path: path[0], whole), jax.tree.map(lambda path: path[1:], whole)


class Mover:
    def __init__(self, model: ConditionallyLinearModel, blind: bool = False) -> None:
        self._all_periods, self._model, self._blind = model, model.in_period(0), blind
        self._example = structure.any_regime(self._model)
        self.states, self.regimes = structure.state_count(self._model), self._example.size

    def in_period(self, period: Array) -> "Mover":
        mover = copy.copy(self)
        mover._model = self._all_periods.in_period(period)
        return mover

    def read(self, regime: Regime, values: Array) -> Readings:
        return read(self._model.observation(self.whole(regime)), values, self.states, self.regimes)

    def whole(self, regime: Regime) -> Array:
        """The regime as the model takes it."""
        return jnp.stack(regime).reshape(self._example.shape)

    def begin(self, particle: Array, guide: Guide) -> Moved:
        def outcome(regime: Regime) -> tuple[Belief, Array]:
            return beliefs.start(self._model.initial(self.whole(regime))), jnp.zeros(())

        return self._move(self._model.initial_regime(), outcome, particle, guide)

    def advance(
        self,
        particle: Array,
        guide: Guide,
        previous: Regime,
        belief: Belief,
        readings: Callable[[Regime], Readings],
    ) -> Moved:
        def outcome(regime: Regime) -> tuple[Belief, Array]:
            seen = readings(regime)
            transition = self._model.transition(self.whole(previous), self.whole(regime))
            pair = beliefs.extend(belief, transition)
            pair, log_density = beliefs.condition(pair, seen.each, regime)
            return beliefs.latest(pair), log_density + seen.log_constant

        law = self._model.regime_transition(self.whole(previous))
        return self._move(law, outcome, particle, guide)

    def _move(
        self,
        law: Distribution,
        outcome: Callable[[Regime], tuple[Belief, Array]],
        particle: Array,
        guide: Guide,
    ) -> Moved:
        def promise(belief: Belief, regime: Regime) -> Any:
            return jnp.zeros(()) if guide.twist is None else guide.twist.log_value(belief, regime)

        def log_evidence(regime: Regime) -> Array:
            belief, log_density = outcome(regime)
            return log_density + promise(belief, regime)

        innovations = shocks.shocks_of(law)
        if self._blind or innovations is None:
            regime = list(jnp.ravel(law.sample(jax.random.fold_in(guide.key, particle))))
            log_ratio = jnp.zeros(())
        else:
            uniforms = resampling.lattice_points(guide.lattice[: self.regimes], particle)
            regime, log_ratio = shocks.draw(innovations, log_evidence, uniforms)
        belief, log_density = outcome(regime)
        return Moved(regime, belief, log_ratio + log_density, promise(belief, regime))

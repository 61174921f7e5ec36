"""One particle's step in a conditionally linear model: draw its regime, and update its belief."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution

from pmcmc.filters import beliefs, laws, resampling, shocks, structure
from pmcmc.filters.beliefs import Belief
from pmcmc.filters.innovations import Innovation, log_density
from pmcmc.filters.look_ahead import Twist
from pmcmc.filters.readings import Readings, read
from pmcmc.filters.scalars import add, subtract
from pmcmc.state_space.linear import ConditionallyLinearModel, Transition

Regime = list[Array]
# A belief, the innovations that led to it, and the constant in their log density.
_Outcome = tuple[Belief, list[Innovation], Array]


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
    def __init__(self, model: Any, blind: bool = False) -> None:
        self._all_periods, self._model, self._blind = model, _linear_in(model, 0), blind
        self._example = structure.any_regime(self._model)
        self.states, self.regimes = structure.state_count(self._model), self._example.size

    def in_period(self, period: Array) -> "Mover":
        mover = copy.copy(self)
        mover._model = _linear_in(self._all_periods, period)
        return mover

    def whole(self, regime: Regime) -> Array:
        """The regime as the model takes it."""
        return jnp.stack(regime).reshape(self._example.shape)

    def begin(self, particle: Array, guide: Guide) -> Moved:
        def outcome(regime: Regime) -> _Outcome:
            return beliefs.start(self._model.initial(self.whole(regime))), [], jnp.zeros(())

        return self._move(self._model.initial_regime(), outcome, particle, guide, False)

    def advance(
        self,
        particle: Array,
        guide: Guide,
        previous: Regime,
        belief: Belief,
        seen: Readings | Array,
    ) -> Moved:
        """`seen` is the period's readings if all regimes have the same, or else its data."""

        def transition(regime: Array) -> Transition:
            return self._model.transition(self.whole(previous), regime)

        def outcome(regime: Regime) -> _Outcome:
            readings = seen if isinstance(seen, Readings) else self._read(regime, seen)
            learnt = beliefs.advance(belief, transition(self.whole(regime)), readings.each, regime)
            return *learnt, readings.log_constant

        only_shifts = isinstance(seen, Readings) and structure.ignores(transition, self._example)
        law = self._model.regime_transition(self.whole(previous))
        return self._move(law, outcome, particle, guide, only_shifts)

    def _read(self, regime: Regime, values: Array) -> Readings:
        return read(self._model.observation(self.whole(regime)), values, self.states, self.regimes)

    def _move(
        self,
        law: Distribution,
        outcome: Callable[[Regime], _Outcome],
        particle: Array,
        guide: Guide,
        only_shifts: bool,
    ) -> Moved:
        """Where the new regime `only_shifts` means, the variances are worked out once for all."""

        def learn(regime: Regime) -> tuple[_Outcome, list[Innovation]]:
            found = outcome(regime)
            return found, guide.twist.innovations(found[0], regime) if guide.twist else []

        tilted = None if self._blind else shocks.shocks_of(law)
        learnt = _as_linear(learn, list(tilted.mean)) if tilted and only_shifts else learn

        def at(regime: Regime) -> Moved:
            (belief, innovations, log_constant), ahead = learnt(regime)
            promise = guide.twist.log_value(ahead, regime) if guide.twist else jnp.zeros(())
            return Moved(regime, belief, log_constant + log_density(innovations), promise)

        def log_evidence(regime: Regime) -> Array:
            moved = at(regime)
            return moved.log_weight + moved.log_promise

        if tilted is None:
            drawn = laws.draw(law, jax.random.fold_in(guide.key, particle))
            regime, log_ratio = list(jnp.ravel(drawn.states)), drawn.log_weight
        else:
            uniforms = resampling.lattice_points(guide.lattice[: self.regimes], particle)
            regime, log_ratio = shocks.draw(tilted, log_evidence, uniforms)
            # A negative scale would otherwise pass for its absolute value.
            log_ratio = jnp.where(jnp.any(tilted.scale < 0), -jnp.inf, log_ratio)
        moved = at(regime)
        return moved._replace(log_weight=log_ratio + moved.log_weight)


def _linear_in(model: Any, period: Any) -> ConditionallyLinearModel:
    now = model.in_period(period)
    return now if isinstance(now, ConditionallyLinearModel) else now.linear_part()


def _as_linear(function: Callable[[Regime], Any], around: Regime) -> Callable[[Regime], Any]:
    """A linear function, as one that repeats only the work which depends on its argument."""
    level, change = jax.linearize(function, around)
    return lambda point: jax.tree.map(add, level, change(list(map(subtract, point, around))))

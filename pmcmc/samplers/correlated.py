"""The correlated pseudo-marginal kernel (Deligiannidis, Doucet and Pitt 2018).

The filter's standard Normals are part of the chain's state, and each step changes them a little.
Most of the likelihood's noise then cancels in the Hastings ratio, so fewer particles will do.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.mcmc.random_walk import RWState
from jax import Array
from jax.scipy.special import ndtr

from pmcmc.filters import particle
from pmcmc.filters.estimate import finite_or_impossible
from pmcmc.filters.particle import Noise
from pmcmc.filters.resampling import Resampling
from pmcmc.samplers import inside, random_walk
from pmcmc.samplers.anywhere import either
from pmcmc.samplers.chains import Tuning
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.inside import model_at
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.learning import Learnt
from pmcmc.samplers.metropolis import Metropolis
from pmcmc.samplers.proposal import Proposal

# The lowest that is good enough is used, since the Normals mix more slowly at each.
_CORRELATIONS = (0.5, 0.8, 0.9, 0.95, 0.98, 0.99)
_TOLERABLE_RATIO_NOISE = 1.2


class Correlated(Metropolis):
    settling_blocks, can_be_mended = 20, False

    def __init__(self, engine: Engine, learnt: Learnt) -> None:
        super().__init__(engine, learnt)
        self._is_compiled = True
        assert engine.target.inside is not None
        self._target, self._kind = engine.target, engine.target.inside.kind
        self.form = self.form[0], (self.form[1], Noise(*Noise._fields))  # type: ignore[arg-type]
        self.form[0].update(correlation=0.0, noise=0.0)

    def first_tuning(self, rng: np.random.Generator) -> Tuning:
        def change(data: Any, key: Array, point: Array, correlation: Array) -> Array:
            first, second = jax.random.split(key)
            noise = self._fresh(first, point, data)
            both = noise, _blended(noise, self._fresh(second, point, data), correlation)
            pair = jax.tree.map(lambda *each: jnp.stack(each), *both)
            return jnp.diff(jax.lax.map(lambda one: self._log_density(one, point, data), pair))

        points = self._learnt.typical[:64]
        for correlation in map(np.float64, _CORRELATIONS):
            each = np.full(len(points), correlation)
            changes = inside.for_each(self.engine, "change", change, rng, points, each)
            spread = np.clip(np.nan_to_num(changes), -20, 20).std()
            if spread <= _TOLERABLE_RATIO_NOISE:
                break
        # As the noise of one estimate that would disturb an ordinary chain as much.
        return self.form[0] | {"correlation": correlation, "noise": spread / np.sqrt(2)}

    def start(self, positions: np.ndarray, rng: np.random.Generator) -> Any:
        def fresh(data: Any, key: Array, point: Array) -> Noise:
            return self._fresh(key, point, data)

        noise = inside.for_each(self.engine, "first noise", fresh, rng, positions)
        return super().start(positions, rng), noise

    def advance(
        self, team: int, tuning: Tuning, states: Any, rng: np.random.Generator
    ) -> tuple[Any, Step]:
        given = self._proposal(team, tuning), tuning["correlation"]
        return inside.block(self, "correlated", self._move, given, states, rng)

    def _move(
        self, data: Any, given: tuple[Proposal, Array], state: tuple[RWState, Noise], key: Array
    ) -> tuple[Any, Step]:
        (proposal, correlation), (current, noise), proposed = given, state, []

        def log_density(key: Array, point: Array) -> Array:
            proposed.append(_blended(noise, self._fresh(key, point, data), correlation))
            return self._log_density(proposed[-1], point, data)

        current, step = random_walk.step(key, log_density, proposal, current)
        return (current, either(step.accepted, proposed[0], noise)), step

    def _fresh(self, key: Array, point: Array, data: Any) -> Noise:
        model, table = model_at(self._target, point, data)
        shape = self.engine.particles, *model.in_period(0).initial().shape()
        sizes = shape, (len(table), *shape), (len(table),)
        return Noise(*map(jax.random.normal, jax.random.split(key, 3), sizes))

    def _log_density(self, noise: Noise, point: Array, data: Any) -> Array:
        model, table = model_at(self._target, point, data)
        noise, always = noise._replace(resampling=ndtr(noise.resampling)), Resampling(threshold=1)
        found = particle.run(
            noise, model, table, self.engine.particles, self._kind, always, in_order=True
        )
        log_prior = self._target.space.log_density(point)
        return finite_or_impossible(found.estimate.log_likelihood + log_prior)


def _blended(old: Noise, fresh: Noise, correlation: Array) -> Noise:
    """A step that leaves the standard Normal invariant, and is reversible."""
    return jax.tree.map(lambda a, b: correlation * a + jnp.sqrt(1 - correlation**2) * b, old, fresh)

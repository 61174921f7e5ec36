"""Particle Gibbs with ancestor sampling: a path given the parameters, then each parameter given
the path, by BlackJAX's random walk."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.mcmc.random_walk import RWState, build_additive_step
from jax import Array

from pmcmc._support.errors import InputError
from pmcmc.filters.conditional import joint_log_density, lacking_densities, next_path
from pmcmc.filters.estimate import finite_or_impossible
from pmcmc.samplers import arrays, inside
from pmcmc.samplers.chains import Kernel, Tuning
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.inside import model_at
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.learning import Learnt
from pmcmc.samplers.target import HostOrDevice, Target, as_key, key_data

# A sweep over the parameters costs about as much as one particle.
_SWEEPS = 6
_TRIALS = 8
_ACCEPTANCE, _LEARNING_RATE = 0.44, 0.2


class _State(NamedTuple):
    position: HostOrDevice
    path: HostOrDevice
    log_steps: HostOrDevice


def require_densities(target: Target) -> None:
    """Before warm-up, so only of laws that have none at any of a few draws from the prior."""
    space, rng = target.space, np.random.default_rng(0)

    def look(key: Array, points: Array, data: Any) -> dict[tuple[str, str], Array]:
        (model, table), (other, _) = (model_at(target, x, data) for x in points)
        return lacking_densities(model, next_path(as_key(key), model, table, 2, None), other)

    compiled = target.jit("densities", look)
    pairs = space.unconstrain(space.draw(rng, 2 * _TRIALS)).reshape(_TRIALS, 2, -1)
    _refuse(arrays.stacked([compiled(key_data(rng), x, target.data) for x in pairs]), np.all)


def _refuse(found: dict[tuple[str, str], Any], how_often: Any) -> None:
    for (method, fault), where in found.items():
        if how_often(where):
            raise InputError(
                f"The model's {method} method gives {fault}. Particle Gibbs moves the parameters "
                "by the density of the states, so every state needs a shock of its own. "
                "Use --sampler pmmh, which does not."
            )


class Gibbs(Kernel):
    settling_blocks = 4

    def __init__(self, engine: Engine, learnt: Learnt) -> None:
        self.engine, self._target = engine, engine.target
        largest = learnt.mixture.scales[np.argmax(learnt.mixture.weights)]
        self._log_steps = np.log(np.diag(largest)) / 2
        self.form = {"rounds_left": np.int64(3)}, _State(0, 0, 0)

    def retuned(self, tuning: Tuning, taken: Step) -> Tuning:
        """Step sizes adapt as the chain runs, for the first three blocks of burn-in alone."""
        return {"rounds_left": np.int64(max(tuning["rounds_left"] - 1, 0))}

    def start(self, positions: np.ndarray, rng: np.random.Generator) -> _State:
        def first_path(data: Any, key: Array, point: Array) -> Array:
            particles = max(self.engine.particles, self._target.fewest_particles)
            return next_path(key, *model_at(self._target, point, data), particles, None)

        paths = inside.for_each(self.engine, "first path", first_path, rng, positions)
        return _State(positions, paths, np.tile(self._log_steps, (len(positions), 1)))

    def advance(
        self, team: int, tuning: Tuning, states: _State, rng: np.random.Generator
    ) -> tuple[_State, Step]:
        rate = np.float64(_LEARNING_RATE * (tuning["rounds_left"] > 0))
        states, steps = inside.block(self, "gibbs", self._step, rate, states, rng)
        for chain in np.flatnonzero(~np.isfinite(steps.log_density[:, -1]))[:1]:
            position, path, _ = map(jnp.asarray, arrays.rows(states, chain))
            model = model_at(self._target, position, self._target.data)[0]
            _refuse(lacking_densities(model, path), np.any)
        return states, steps

    def _step(self, data: Any, rate: Array, state: _State, key: Array) -> tuple[_State, Step]:
        path_key, walk_key = jax.random.split(key)
        model, table = model_at(self._target, state.position, data)
        path = next_path(path_key, model, table, self.engine.particles, state.path)
        size = len(state.position)

        def log_density(point: Array) -> Array:
            value = joint_log_density(*model_at(self._target, point, data), path)
            return finite_or_impossible(value + self._target.space.log_density(point))

        def update(walker: RWState, inputs: tuple[Array, Array]) -> tuple[RWState, Array]:
            def stride(key: Array, _: Array) -> Array:
                return inputs[1] * jax.random.normal(key)

            walker, info = build_additive_step()(inputs[0], walker, log_density, stride)
            return walker, info.acceptance_rate

        strides = jnp.tile(jnp.diag(jnp.exp(state.log_steps)), (_SWEEPS, 1))
        inputs = jax.random.split(walk_key, len(strides)), strides
        first = RWState(state.position, log_density(state.position))
        last, rates = jax.lax.scan(update, first, inputs)
        log_steps = state.log_steps + rate * (rates.reshape(-1, size).mean(axis=0) - _ACCEPTANCE)
        moved = jnp.any(last.position != state.position)
        step = Step(last.position, last.logdensity, moved, rates.mean(), last.logdensity)
        return _State(last.position, path, log_steps), step

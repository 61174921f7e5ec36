"""BlackJAX's tempered SMC over the parameters, which also estimates the marginal likelihood.

Each particle keeps its own estimate of the likelihood, and it is that estimate which is tempered,
so a noisy filter biases nothing (Duan and Fulop 2015). Each chain is a population. Its marginal
likelihood is unbiased only if its moves and temperatures do not depend on its own particles, so
they are all chosen from one more population, the scout, which is then thrown away.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.mcmc.random_walk import RWState
from blackjax.smc import resampling, tempered
from jax import Array
from scipy.optimize import brentq

from pmcmc._support.errors import ConvergenceWarning, InputError, warn
from pmcmc.filters.estimate import finite_or_impossible
from pmcmc.samplers import arrays, mixture, random_walk, warm_up
from pmcmc.samplers import proposal as proposals
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.proposal import Proposal
from pmcmc.samplers.settings import Clock, Result, Settings
from pmcmc.samplers.store import Nowhere, Store, kept
from pmcmc.samplers.target import HostOrDevice, Target, as_key, key_data
from pmcmc.samplers.workers import Workers

_EFFECTIVE_SHARE = 0.5
# Enough moves are made that particles keep only this correlation with where they began.
_MEMORY, _FEWEST_MOVES, _MOST_MOVES = 0.05, 4, 40
_MOST_STAGES = 1000
# Filters side by side on a CPU; more would only fill its cache.
_CPU_BATCH = 16


class _Particles(NamedTuple):
    """`acceptance` is each one's rate in its latest moves, and `renewal` the share of its place
    that it forgot in each."""

    point: HostOrDevice
    log_likelihood: HostOrDevice
    acceptance: HostOrDevice
    renewal: HostOrDevice


class _Population(NamedTuple):
    particles: _Particles
    weights: HostOrDevice
    temperature: HostOrDevice
    log_evidence: HostOrDevice
    is_done: HostOrDevice


class _Stage(NamedTuple):
    proposal: Proposal
    moves: HostOrDevice
    temperature: HostOrDevice


def run(engine: Engine, settings: Settings, store: Store) -> Result:
    target, workers = engine.target, engine.workers
    pilot = kept(store, "pilot", lambda: _pilot(engine, settings))
    sampler = _Sampler(target, int(pilot["particles"]), settings, workers)
    form, count = _Population(_Particles(0, 0, 0, 0), 0, 0, 0, 0), settings.chains + 1
    # The scout comes last.
    state: dict[str, Any] = {"stage": 0, "populations": [form] * count}
    workers.progress.begin("Tempering", 0)
    if found := store.load("tempering"):
        state = arrays.filled(state, found)
    elif finished := _finished_without_a_scout(store, settings.chains):
        return _result(target, arrays.stacked(finished), pilot)
    else:
        state["populations"] = workers.spread(sampler.first, count)
    while not all(population.is_done for population in state["populations"]):
        number, populations = int(state["stage"]) + 1, state["populations"]
        if number > _MOST_STAGES:
            raise InputError(
                f"Tempering has not reached the posterior in {_MOST_STAGES} stages. "
                "Tighten the priors, or use --sampler pmmh."
            )
        stage = _next_stage(populations[-1], settings.stream(number))
        task = functools.partial(sampler.advanced, populations, stage, number)
        state = {"stage": number, "populations": workers.spread(task, count)}
        store.save("tempering", arrays.named(state))
    return _result(target, arrays.stacked(state["populations"][:-1]), pilot)


def _finished_without_a_scout(store: Store, chains: int) -> list[_Population]:
    """Earlier versions fitted each population's moves to itself. Their finished draws are kept."""
    if not (found := store.load("populations")):
        return []
    form = _Population(_Particles(0, 0, 0, None), 0, 0, 0, 0)
    populations = arrays.filled({"populations": [form] * chains}, found)["populations"]
    is_done = all(population.is_done for population in populations)
    cure = (
        "Take it from pmcmc.evidence instead." if is_done else "Tempering therefore starts again."
    )
    warn(
        "An earlier version of pmcmc began this run, and its marginal likelihood is too high when "
        f"there are many parameters. {cure}",
        ConvergenceWarning,
    )
    return populations if is_done else []


def _next_stage(scout: _Population, rng: np.random.Generator) -> _Stage:
    particles, size = scout.particles, len(scout.weights)
    picked = rng.choice(size, size, p=scout.weights / scout.weights.sum())
    most = mixture.affordable(particles.point, 60)
    shape = mixture.grow(particles.point[picked], most, rng)
    proposal = proposals.build(shape, None, 1.5 / np.sqrt(shape.means.shape[1]), is_compiled=True)
    rate = np.clip(particles.renewal.mean(), 0.01, 0.99)
    moves = np.clip(np.log(_MEMORY) / np.log1p(-rate), _FEWEST_MOVES, _MOST_MOVES)
    temperature = _next_temperature(particles.log_likelihood[picked], scout.temperature)
    return _Stage(proposal, np.int64(moves), temperature)


def _pilot(engine: Engine, settings: Settings) -> arrays.Arrays:
    """The number of particles, from the noise near the highest peaks that a search finds."""
    noise, rng = 0.0, np.random.default_rng(settings.seed)
    if engine.particles:
        points = arrays.joined(warm_up.searched(engine, settings, Clock(), Nowhere())).point
        best = points[np.argsort(-engine.evaluate(points, rng))[:2]]
        engine, noise = engine.with_enough_particles(best, rng, bool(settings.particles))
    return arrays.named({"particles": engine.particles, "noise": noise})


class _Sampler:
    def __init__(
        self, target: Target, particles: int, settings: Settings, workers: Workers
    ) -> None:
        self._target, self._particles, self._settings = target, particles, settings
        self._size = int(settings.draws or 0)
        self._batch = self._size if settings.batch else _CPU_BATCH
        self._workers = workers

    def first(self, chain: int) -> _Population:
        def each(keys: Array, points: Array, data: Any) -> Array:
            return jax.lax.map(
                lambda pair: self._log_likelihood(as_key(pair[0]), pair[1], data),
                (keys, points),
                batch_size=self._batch,
            )

        target, size, rng = self._target, self._size, self._stream(0, chain)
        points = target.space.unconstrain(target.space.draw(rng, size))
        compiled = target.jit(("each", self._particles), each)
        values = np.asarray(compiled(key_data(rng, size), points, target.data))
        is_alive = np.isfinite(values)
        if is_alive.sum() < 2 * len(target.space) + 4:
            raise InputError(
                f"Only {is_alive.sum()} of {size:,} draws from the prior have a likelihood above "
                "zero. Raise --draws or --particles, or use --sampler pmmh."
            )
        # Any temperature above zero removes the impossible, so they go at once.
        particles = _Particles(points, values, *np.full((2, size), 0.5))
        weights, zero = is_alive / is_alive.sum(), np.float64(0)
        return _Population(particles, weights, zero, np.log(is_alive.mean()), np.False_)

    def advanced(
        self, populations: list[_Population], stage: _Stage, number: int, chain: int
    ) -> _Population:
        """Resample, move and reweigh. The last stage, at a temperature of 1, only moves."""
        old, key = populations[chain], key_data(self._stream(number, chain))
        self._workers.advance(0)
        compiled = self._target.jit(("tempering", self._particles), self._stage)
        new, increment = jax.device_get(compiled(key, old, *stage, self._target.data))
        log_evidence, is_done = old.log_evidence + increment, old.temperature == 1
        return _Population(new.particles, new.weights, stage.temperature, log_evidence, is_done)

    def _stream(self, stage: int, chain: int) -> np.random.Generator:
        """The scout's is the same for any number of chains."""
        is_scout = chain == self._settings.chains
        return self._settings.stream(stage, *((0, 0) if is_scout else (chain,)))

    def _log_likelihood(self, key: Array, point: Array, data: Any) -> Array:
        space = self._target.space
        value = self._target.log_likelihood(key, space.constrain(point), data, self._particles)
        return finite_or_impossible(value, jnp.isfinite(space.log_density(point)))

    def _stage(
        self,
        key: Array,
        old: _Population,
        proposal: Proposal,
        moves: Array,
        temperature: Array,
        data: Any,
    ) -> tuple[Any, Array]:
        def moved(key: Array, one: _Particles) -> _Particles:
            def move(i: Array, one: _Particles) -> _Particles:
                own_key = jax.random.fold_in(key, i)
                return self._move(own_key, one, i % 2 == 0, proposal, old.temperature, data)

            one = jax.lax.fori_loop(0, moves, move, _Particles(*one[:2], *jnp.zeros(2)))
            return one._replace(acceptance=one.acceptance / moves, renewal=one.renewal / moves)

        def update_strategy(*_: Any, n_particles: int, **__: Any) -> tuple[Any, int]:
            def update(keys: Array, particles: _Particles, _: Any) -> tuple[_Particles, None]:
                pairs = keys, particles
                return jax.lax.map(lambda pair: moved(*pair), pairs, batch_size=self._batch), None

            return update, n_particles

        kernel = tempered.build_kernel(
            logprior_fn=lambda one: self._target.space.log_density(one.point),
            loglikelihood_fn=lambda one: one.log_likelihood,
            mcmc_step_fn=moved,
            mcmc_init_fn=lambda one, _: one,
            resampling_fn=resampling.systematic,
            update_strategy=update_strategy,
        )
        state = tempered.TemperedSMCState(old.particles, old.weights, old.temperature)
        state, info = kernel(as_key(key), state, moves, temperature, {})
        return state, info.log_likelihood_increment

    def _move(
        self,
        key: Array,
        one: _Particles,
        is_jump: Array,
        proposal: Proposal,
        temperature: Array,
        data: Any,
    ) -> _Particles:
        estimates = []

        def tempered_density(point: Array, log_likelihood: Array) -> Array:
            value = self._target.space.log_density(point) + temperature * log_likelihood
            return finite_or_impossible(value)

        def log_density(key: Array, point: Array) -> Array:
            estimates.append(self._log_likelihood(key, point, data))
            return tempered_density(point, estimates[-1])

        state = RWState(one.point, tempered_density(one.point, one.log_likelihood))
        decided = proposal._replace(jump_chance=is_jump)
        state, taken = random_walk.step(key, log_density, decided, state)
        log_likelihood = jnp.where(taken.accepted, estimates[0], one.log_likelihood)
        # With many parameters a walk is short, and nearly as good as staying put.
        reach = jnp.where(is_jump, 1, jnp.minimum(proposal.step_size**2 / 2, 1))
        rate = taken.acceptance_rate
        return _Particles(
            state.position, log_likelihood, one.acceptance + rate, one.renewal + reach * rate
        )


def _next_temperature(log_likelihoods: np.ndarray, temperature: float) -> np.float64:
    def surplus(rise: float) -> float:
        weights = np.exp(rise * (log_likelihoods - log_likelihoods.max()))
        return float(mixture.effective_count(weights)) / len(weights) - _EFFECTIVE_SHARE

    if surplus(1 - temperature) >= 0:
        return np.float64(1)
    # In logarithms, since a vague prior's first rise can be tiny.
    log_rise = brentq(lambda x: surplus(np.exp(x)), -740, np.log(1 - temperature))
    return np.float64(temperature + np.exp(log_rise))


def _result(target: Target, final: _Population, pilot: arrays.Arrays) -> Result:
    position, log_likelihood, acceptance, renewal = final.particles
    log_density = log_likelihood + np.asarray(
        target.jit("log prior", target.space.log_density)(position)
    )
    never, points = np.zeros(acceptance.shape, bool), np.concatenate(position)
    components = mixture.affordable(points, 60)
    fitted = mixture.grow(points, components, np.random.default_rng(0))
    modes = mixture.modes_of(fitted, points, np.ones(len(points)))
    labels = modes[np.argmax(fitted.responsibilities(points), axis=1)]
    labels = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]
    return Result(
        Step(position, log_density, ~never, acceptance, log_density, never, never),
        labels.reshape(never.shape),
        np.bincount(labels) / len(labels),
        np.zeros((0, 0), int),
        int(pilot["particles"]),
        float(pilot["noise"]),
        tuple(final.log_evidence.tolist()),
        had_scout=renewal is not None,
    )

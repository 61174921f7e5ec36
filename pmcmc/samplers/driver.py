"""A whole run: warm up, then sample with the kernel that was asked for until it is done."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from pmcmc._support.precision import host_device, in_float64
from pmcmc.samplers import arrays, mending, tempering
from pmcmc.samplers.chains import BLOCK, Chains, Kernel
from pmcmc.samplers.correlated import Correlated
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.gibbs import Gibbs, require_densities
from pmcmc.samplers.metropolis import Hamiltonian, Metropolis, RandomWalk
from pmcmc.samplers.nuts import Nuts
from pmcmc.samplers.rewarming import Earlier, rewarmed
from pmcmc.samplers.settings import LEAST_ESS, Clock, Result, Settings
from pmcmc.samplers.stopping import Standing, is_sticky
from pmcmc.samplers.store import InTime, Nowhere, Store, kept, name_of
from pmcmc.samplers.target import Target
from pmcmc.samplers.warm_up import Warm, warm_up
from pmcmc.samplers.workers import Progress, Workers

# These need fewer particles than warm-up does, so `particles` applies to their chains alone.
FRUGAL: dict[str, Any] = {"correlated": Correlated, "gibbs": Gibbs}
# From points by (chain, draw) to each parameter's bulk ESS, tail ESS and R-hat.
Diagnose = Callable[[np.ndarray], np.ndarray]
# Chains are looked at whenever they have grown by this share.
_GROWTH = 0.15
# Warm-up is mended if chains that have had the kernel's patience need this many times as long.
_TOO_SLOW, _MOST_MENDS = 5.0, 3
# A run gives up at this many times the kernel's patience, for each 400 of ESS.
_MOST_PATIENCE = 50


@in_float64
# The cores go to the chains, and NumPy's small products round alike on any number of them.
@threadpool_limits.wrap(limits=1, user_api="blas")
def run(
    target: Target,
    settings: Settings,
    progress: Progress | None = None,
    cores: int | None = None,
    store: Store | None = None,
    devices: list[Any] | None = None,
    diagnose: Diagnose | None = None,
    minutes: float | None = None,
    earlier: Earlier | None = None,
) -> Result:
    """A run with no number of draws needs `diagnose`."""
    store, clock = Nowhere() if store is None else store, Clock(minutes, bool(settings.batch))
    is_frugal = settings.sampler in FRUGAL
    for_warm_up = dataclasses.replace(settings, particles=None) if is_frugal else settings
    particles = target.fewest_particles and (for_warm_up.particles or target.fewest_particles)
    workers = Workers(progress, cores if target.is_thread_safe else 1, devices)
    with workers, jax.default_device(host_device() if settings.batch else workers.local[0]):
        engine = Engine(
            target, particles, workers, settings.batch, settings.sampler == "hamiltonian"
        )
        if settings.sampler == "smc":
            return tempering.run(engine, settings, store)
        if settings.sampler == "gibbs":
            require_densities(target)

        def shortcut() -> Warm | None:
            return earlier and rewarmed(engine, earlier, for_warm_up, clock)

        warm = warm_up(engine, for_warm_up, clock, InTime(store, clock), shortcut)
        return _sampled(engine, warm, settings, clock, store, diagnose)


def _sampled(
    engine: Engine, warm: Warm, settings: Settings, clock: Clock, store: Store, diagnose: Any
) -> Result:
    mends, cut_short = mending.stored_mends(store), ""
    if not (store.load("warm-up") or mends) and clock.is_up(everywhere=True):
        # Chains after a shortened warm-up are not those of a resumed run, so only a mark is saved.
        store.save("unfinished", {"is_unfinished": np.array(True)})
        store, cut_short = Nowhere(), "warm-up"
    while True:
        warm = Warm.restored(mends[-1]) if mends else warm
        engine = engine.with_particles(warm.particles)
        kernel = kernel_for(engine, settings, warm)
        chains = Chains(kernel, warm, settings, store, len(mends))
        if settings.draws:
            blocks = -(-settings.draws // (BLOCK * settings.lanes))
            engine.workers.progress.begin("Sampling", max(blocks - chains.blocks, 0))
            chains.extend(blocks, clock)
            steps = arrays.rows(chains.steps(blocks), np.s_[:, : settings.draws])
            is_done = chains.blocks >= blocks
            break
        blocks, standing, is_slow = _converged(
            chains, kernel, settings, clock, diagnose, len(mends)
        )
        steps, is_done = chains.steps(blocks), standing.shortfall(settings.ess or LEAST_ESS) < 1
        if not is_slow or clock.is_up(everywhere=True):
            break
        engine.workers.progress.begin("Mending the warm-up", 0)
        better = mending.mended(engine, warm, steps, settings, clock, len(mends))
        if clock.is_up(everywhere=True):
            break
        found = functools.partial(mending.to_store, warm, standing, better)
        mends.append(kept(store, name_of("warm-up", len(mends) + 1), found))
    if not is_done and clock.is_up(everywhere=True):
        cut_short = cut_short or "sampling"
    noise = float(chains.tuning.get("noise", 0.0)) if settings.sampler in FRUGAL else warm.noise
    return Result(
        steps,
        np.array([warm.learnt.mode_at(positions) for positions in steps.position]),
        warm.learnt.mode_mass,
        warm.climbs,
        kernel.engine.particles,
        noise,
        starts=warm.starts,
        mends=tuple(map(mending.in_words, mends)),
        cut_short=cut_short,
    )


def _converged(
    chains: Chains, kernel: Kernel, settings: Settings, clock: Clock, diagnose: Diagnose, mends: int
) -> tuple[int, Standing, bool]:
    """Draw until the chains pass, cannot, or are so slow that warm-up must be mended. They are
    looked at after the same blocks however often the run was stopped, but never shortened."""
    progress, ess = kernel.engine.workers.progress, settings.ess or LEAST_ESS
    progress.begin("Sampling", 0)
    most = _MOST_PATIENCE * kernel.patience * max(ess / LEAST_ESS, 1)
    blocks = -(-kernel.patience // (4 * BLOCK * settings.lanes))
    while blocks < chains.blocks:
        blocks += int(np.ceil(_GROWTH * blocks))
    while True:
        chains.extend(blocks, clock)
        steps = chains.steps(blocks := min(blocks, chains.blocks))
        standing = Standing.of(diagnose(steps.position), steps.accepted)
        shortfall, length = standing.shortfall(ess), blocks * BLOCK
        progress.report(min(1 / shortfall, 1), standing.words(ess))
        if shortfall < 1 or clock.is_up(everywhere=True):
            return blocks, standing, False
        # Many lanes show sooner that they are slow, and so does a chain that sticks.
        haste = 4 if settings.lanes > 1 or is_sticky(standing.stay, standing.draws) else 1
        has_waited = length * haste >= kernel.patience * 2**mends
        if has_waited and standing.shortfall(LEAST_ESS) > _TOO_SLOW:
            if kernel.can_be_mended and mends < _MOST_MENDS:
                return blocks, standing, True
            if length >= 4 * kernel.patience and length * shortfall > most:
                return blocks, standing, False
        if length >= most:
            return blocks, standing, False
        blocks += int(np.ceil(_GROWTH * blocks))


def kernel_for(engine: Engine, settings: Settings, warm: Warm) -> Kernel:
    if settings.sampler == "hamiltonian":
        return Hamiltonian(engine, warm.learnt)
    if settings.sampler == "random-walk":
        return RandomWalk(engine, warm.learnt)
    if settings.sampler == "nuts":
        return Nuts(engine)
    if settings.sampler in FRUGAL:
        particles = settings.particles or max(warm.particles // 4, 32)
        return FRUGAL[settings.sampler](engine.with_particles(particles), warm.learnt)
    return Metropolis(engine, warm.learnt, settings.sampler == "delayed")

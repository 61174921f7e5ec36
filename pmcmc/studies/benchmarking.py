"""How long a study's filters and samplers take on this machine, by size."""

import dataclasses
import itertools
import platform
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from pmcmc._support.errors import InputError, require_count, require_known
from pmcmc._support.machine import processor_detail
from pmcmc._support.names import Device, Filter, Sampler
from pmcmc.samplers import driver, hosts
from pmcmc.samplers.batches import Costly
from pmcmc.samplers.chains import BLOCK
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.learning import Learnt
from pmcmc.samplers.settings import Settings
from pmcmc.samplers.target import key_data
from pmcmc.samplers.warm_up import Warm
from pmcmc.samplers.workers import Workers, core_count
from pmcmc.studies import likelihood, planning
from pmcmc.studies.study import Study
from pmcmc.studies.trace import versions

# A step of any other costs what its warm-up makes it cost.
SAMPLERS = ("pmmh", "correlated", "gibbs")
_MOST_PERIODS, _TURNS = 1_000_000, 3
# A call has a cost of its own, which a run spreads over a block. A turn takes about this many
# particle-periods, or one step.
_WORK_A_TURN = 5_000_000
# Of the number of chains: it takes some steps in each, waits for the result, and says how many.
Work = Callable[[int], int]


class Case(NamedTuple):
    """With no sampler, it is the filter alone."""

    filter: Filter
    sampler: Sampler | None
    particles: int | None
    periods: int


class Timing(NamedTuple):
    """`seconds` is for one evaluation or step in every chain, and `nanoseconds` divides that by
    chains, periods and particles. `peak_megabytes` is the most held so far. Chains that are
    `batched` run side by side in one compiled loop."""

    filter: Filter
    sampler: Sampler | None
    particles: int | None
    periods: int
    chains: int
    compile_seconds: float
    seconds: float
    nanoseconds: float
    peak_megabytes: float | None
    batched: bool


def describe_machine(device: Device | None) -> dict[str, Any]:
    found = hosts.devices(device)
    name = found[0].device_kind
    if found[0].platform == "cpu":
        name = processor_detail("model name") or platform.machine()
    about = {"device": name, "platform": found[0].platform, "devices": len(found)}
    return about | {"cores": core_count(), "versions": versions()}


def cases(
    study: Study,
    filters: Sequence[Any],
    samplers: Sequence[Any],
    particles: Sequence[int],
    periods: Sequence[int],
    chains: Sequence[int],
) -> list[Case]:
    """Smallest first. All are checked before any is timed."""
    require_known(samplers, SAMPLERS, "timing of the sampler")
    for count in periods:
        require_count("periods", count, 2, _MOST_PERIODS)
    for count in chains:
        require_count("chains", count, 1)
    found = []
    for name, sampler in itertools.product(filters or [None], [None, *samplers]):
        options = {"filter": name, "sampler": sampler or "pmmh", "chains": max(chains)}
        has_particles = planning.plan(study, options).choice.has_particles
        for size in particles if has_particles else [None]:
            chosen = planning.plan(study, options | {"particles": size}).choice.name
            found += [Case(chosen, sampler, size, length) for length in periods]
    return sorted(dict.fromkeys(found), key=lambda case: (case.particles or 1) * case.periods)


def measure(
    study: Study, case: Case, chains: Sequence[int], device: Device | None, batched: bool = False
) -> list[Timing]:
    devices, timings, work = hosts.devices(device, batched), [], None
    with (
        jax.enable_x64(True),
        threadpool_limits(1, "blas"),
        jax.default_device(devices[0]),
        Workers(None, study.cores, devices) as workers,
    ):
        for width in chains:
            if batched or work is None:  # A batch of another size is another program.
                began, work = time.perf_counter(), work_for(study, case, workers, width * batched)
                steps = work(width)
                first = time.perf_counter() - began
                compiling = max(first - steps * _timed(work, width), 0)
            seconds = float(np.median([_timed(work, width) for _ in range(_TURNS)]))
            each = 1e9 * seconds / (width * case.periods * (case.particles or 1))
            memory = _peak_megabytes(devices[0])
            timings.append(Timing(*case, width, compiling, seconds, each, memory, batched))
    return timings


def work_for(study: Study, case: Case, workers: Workers, batch: int = 0) -> Work:
    """At the study's values, with its rows repeated to the length wanted."""
    target = likelihood.target(study, likelihood.choose(study, case.filter))
    data = np.resize(target.data, (case.periods, target.data.shape[1]))
    engine = Engine(dataclasses.replace(target, data=data), case.particles or 0, workers, batch)
    point, rng = target.space.unconstrain(study.values), np.random.default_rng(0)
    if not np.isfinite(point).all():
        raise InputError("A value lies outside its prior. Change it under [values].")
    size = case.periods * (case.particles or 1) * (batch or 1)
    steps, points = int(np.clip(_WORK_A_TURN // size, 1, BLOCK)), np.tile(point, (batch or 1, 1))
    if case.sampler:
        warm = Warm(Learnt.around(point, 0.01), np.ones((1, 1)), 0, case.particles or 0, 0.0)
        kernel = driver.kernel_for(
            engine, Settings(particles=case.particles, sampler=case.sampler), warm
        )
        kernel.block, states = steps, kernel.start(points, rng)

    def run(chain: int) -> None:
        rng = np.random.default_rng(chain)
        if case.sampler:
            kernel.advance(0, kernel.form[0], states, rng)
            return
        alone = Costly("timed", engine.roles["true"].function)
        for _ in range(steps):
            engine.runner.evaluate(alone, key_data(rng, len(points)), points)

    def work(chains: int) -> int:
        if batch:
            run(0)
        else:
            workers.spread(run, chains)
        return steps

    return work


def _timed(work: Work, chains: int) -> float:
    """The seconds that a step takes."""
    began = time.perf_counter()
    steps = work(chains)
    return (time.perf_counter() - began) / steps


def _peak_megabytes(device: Any) -> float | None:
    """Of the device, or on a CPU of this process."""
    if device.platform != "cpu":
        return (device.memory_stats() or {}).get("peak_bytes_in_use", 0) / 1e6 or None
    if sys.platform == "win32":
        return None
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6

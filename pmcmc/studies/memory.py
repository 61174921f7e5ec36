"""The memory that a run will need, against what the machine has."""

import math
from typing import Any

import jax
import numpy as np

from pmcmc._support import machine
from pmcmc._support.errors import InputError
from pmcmc.filters.general_form import in_general_form
from pmcmc.samplers import tempering
from pmcmc.samplers.target import as_key
from pmcmc.samplers.workers import core_count
from pmcmc.studies import likelihood
from pmcmc.studies.planning import Plan
from pmcmc.studies.study import Study

# The usual filters take 60 to 1,300 bytes a particle. Below this, none is compiled to find out.
_MOST_BYTES_A_PARTICLE = 100_000
# A draw is held by the chains, joined into one array, and then copied into the trace.
_COPIES_OF_A_DRAW, _STATISTICS_A_DRAW = 3, 4
# Room for compiled code and other programs, in the number that is suggested.
_SUGGESTED_SHARE = 0.8


def require_room(study: Study, plan: Plan, devices: list[Any]) -> None:
    """An accelerator's own memory is not checked."""
    settings, free = plan.settings, machine.free_memory()
    draws = settings.draws or 0
    numbers = settings.chains * draws * (len(study._labels) + _STATISTICS_A_DRAW)
    for_draws = 8 * _COPIES_OF_A_DRAW * numbers
    _require("draws", draws, for_draws, free, settings.chains)
    if settings.particles and devices[0].platform == "cpu":
        free -= for_draws
        need = settings.particles * _bytes_a_particle(study, plan, free / settings.particles)
        _require("particles", settings.particles, need, free, settings.chains)


def _require(name: str, count: int, need: float, free: float, chains: int) -> None:
    if need <= free:
        return
    most = max(_SUGGESTED_SHARE * count * free / need, 2)
    step = 10 ** max(int(math.log10(most)) - 1, 0)
    raise InputError(
        f"This run needs about {need / 1e9:,.1f} GB of memory for {count:,} {name} in each of "
        f"{chains} chains, and {free / 1e9:,.1f} GB is free. Use --{name} "
        f"{int(most) // step * step} or fewer, or a machine with more memory."
    )


def _bytes_a_particle(study: Study, plan: Plan, available: float) -> float:
    sampler, chains = plan.settings.sampler, plan.settings.chains * plan.settings.lanes
    cores = plan.settings.batch or study.cores or core_count()
    running = min(chains, cores)
    if sampler == "gibbs":
        # A running chain keeps every period's states, and an int32 for each one's ancestor.
        return running * len(study.data) * (_bytes_a_state(study) + 4)
    if sampler == "correlated":
        # A chain's state has a Normal for every period. Old and new states are held together,
        # and a step works on four more.
        copies = 2 * chains + 4 * running
        return copies * len(study.data) * _bytes_a_state(study)
    filters = max(cores, running * tempering._CPU_BATCH * (sampler == "smc"))
    if filters * _MOST_BYTES_A_PARTICLE < available:
        return 0
    return filters * _bytes_of_a_filter(study, plan) / (plan.settings.particles or 1)


def _bytes_a_state(study: Study) -> int:
    study = study._units[0]
    state = jax.eval_shape(
        lambda x: (
            in_general_form(study.build(x)[0]).in_period(0).initial().sample(jax.random.key(0))
        ),
        study.values,
    )
    return 8 * sum(part.size for part in jax.tree.leaves(state))


def _bytes_of_a_filter(study: Study, plan: Plan) -> int:
    """As the compiler lays it out. Nothing is run."""
    estimate, particles = likelihood.estimator(study, plan.choice), plan.settings.particles or 1
    program = jax.jit(lambda key, x, data: estimate(as_key(key), x, data, particles).log_likelihood)
    compiled = program.lower(np.zeros(2, np.uint32), study.values, study.data.to_numpy()).compile()
    return getattr(compiled.memory_analysis(), "temp_size_in_bytes", 0)

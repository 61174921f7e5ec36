"""A whole run: search, choose the particles, learn the proposal, then sample the chains."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from pmcmc.errors import InputError
from pmcmc.precision import in_float64
from pmcmc.samplers.chains import Chains
from pmcmc.samplers.emulator import Emulator
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.learning import deepen, learn
from pmcmc.samplers.peaks import Expedition
from pmcmc.samplers.search import Search
from pmcmc.samplers.survey import Survey, round_size
from pmcmc.samplers.target import Target
from pmcmc.samplers.workers import Progress, Silent, Workers

_FEWEST_PARTICLES, _MOST_PARTICLES = 64, 4096
# A little under the optimum of Doucet, Pitt, Deligiannidis and Kohn (2015), since jumps suffer
# more from noise than random walks do.
_TOLERABLE_NOISE = 0.9
# Of the warm-up's likelihood evaluations.
_SURVEY_SHARE, _WEIGHING_SHARE, _SETTLING_SHARE = 0.8, 0.12, 0.08
_MOST_ROUNDS = 60


@dataclass(frozen=True)
class Settings:
    """`draws` and `tune` count steps for each chain; `peaks` is how many summits to polish."""

    chains: int = 4
    draws: int = 2500
    tune: int = 4500
    starts: int = 96
    peaks: int = 8
    particles: int | None = None
    seed: int = 0


class Result(NamedTuple):
    """Arrays run over (chain, draw). `noise` is the log-likelihood's standard deviation."""

    steps: Step
    is_jump: np.ndarray
    mode: np.ndarray
    mode_mass: np.ndarray
    mode_climbs: np.ndarray
    particles: int
    noise: float


@in_float64
# The cores go to the chains, and NumPy's small products round alike on any number of them.
@threadpool_limits.wrap(limits=1, user_api="blas")
def run(
    target: Target, settings: Settings, progress: Progress | None = None, cores: int | None = None
) -> Result:
    workers = Workers(progress or Silent(), cores)
    search_rng, rng, chains_rng = np.random.default_rng(settings.seed).spawn(3)
    workers.progress.begin("Compiling", 0)
    # The search starts as soon as it has compiled, while the rest compiles beside it.
    tasks: list[Any] = [
        lambda: Search(target, workers).summits(settings.starts, search_rng),
        lambda: (
            Engine(target, settings.particles or _FEWEST_PARTICLES, workers),
            Emulator(target.space).compile(),
        ),
    ]
    summits, (engine, emulator) = workers.map(lambda task: task(), tasks)

    workers.progress.begin("Mapping the modes", 0)
    budget = settings.chains * settings.tune
    rounds = int(_SURVEY_SHARE * budget / round_size(engine.size))
    expedition = Expedition(engine, emulator, int(np.clip(rounds // 8, 2, 4)), settings.peaks, rng)
    expedition.visit(summits)
    surveys = expedition.surveys
    if settings.particles is None:
        engine = _with_enough_particles(target, engine, surveys, rng)

    rounds = min(rounds, _MOST_ROUNDS * len(surveys))
    weighing = max(int(_WEIGHING_SHARE * budget), 200)
    settling = max(int(_SETTLING_SHARE * settings.tune), 8)
    total = rounds * round_size(engine.size) + weighing + settings.chains * settling
    workers.progress.begin("Warming up", total)
    surveys = deepen(engine, surveys, rounds)
    learnt = learn(engine, surveys, 3 if budget >= 4000 else 1, weighing, rng)
    chains = Chains(engine, target.space, learnt, chains_rng.spawn(settings.chains))
    chains.settle(settling)
    noise = _noise(engine, learnt.typical[:24], rng)

    workers.progress.begin("Sampling", settings.chains * settings.draws)
    steps, is_jump = chains.advance(settings.draws)
    if not np.isfinite(steps.log_density).all():
        raise InputError(
            "A chain found no point with a likelihood above zero during warm-up. "
            "Raise --tune, or the number of particles."
        )
    mode = np.array([learnt.mode_at(positions) for positions in steps.position])
    arrivals = learnt.mode_at(expedition.arrivals(surveys))
    climbs = np.bincount(arrivals, minlength=len(learnt.mode_mass))
    return Result(steps, is_jump, mode, learnt.mode_mass, climbs, engine.particles, noise)


def _noise(engine: Engine, points: np.ndarray, rng: np.random.Generator) -> float:
    """The root mean variance of the log-likelihood estimate over some points."""
    values = engine.evaluate(np.repeat(points, 5, axis=0), rng).reshape(-1, 5)
    values = values[np.isfinite(values).any(axis=1)]
    # An estimate of zero counts as a very noisy one.
    shortfall = np.minimum(values.max(axis=1, keepdims=True) - values, 20)
    return float(np.sqrt(shortfall.var(axis=1, ddof=1).mean())) if len(values) else 0.0


def _with_enough_particles(
    target: Target, engine: Engine, surveys: list[Survey], rng: np.random.Generator
) -> Engine:
    engine.workers.progress.begin("Choosing the particles", 0)
    points = np.concatenate([rng.choice(survey.typical_points(1), 12) for survey in surveys])
    points = points[np.argsort(-engine.evaluate(points, rng))[: 2 * len(points) // 3]]
    while engine.particles < _MOST_PARTICLES:
        excess = (_noise(engine, points, rng) / _TOLERABLE_NOISE) ** 2
        if excess <= 1:
            break
        particles = engine.particles * 2 ** int(np.clip(np.ceil(np.log2(excess)), 1, 3))
        engine = Engine(target, min(particles, _MOST_PARTICLES), engine.workers)
    return engine

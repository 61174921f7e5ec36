"""A target's costly functions by role, and the means to run them.

"true" is the filter's estimate of the log posterior, "guide" its stand-in, "terms" the guide's by
period, and "glide" a trajectory along the guide's gradient.
"""

import copy
from typing import Any

import jax
import numpy as np
from jax import Array

from pmcmc.samplers import batches, gliding
from pmcmc.samplers.batches import Costly, StepOfAll
from pmcmc.samplers.target import Target, as_key, key_data, total
from pmcmc.samplers.workers import Workers

MOST_PARTICLES = 4096
# A little under the optimum of Doucet, Pitt, Deligiannidis and Kohn (2015), since jumps suffer
# more from noise than random walks do. Where a guide takes half of a step's time and adds errors
# of its own, less is best.
TOLERABLE_NOISE, _TOLERABLE_WITH_A_GUIDE = 0.9, 0.6
_NOISE_POINTS, _NOISE_REPEATS, _ZERO_AS_A_SHORTFALL = 24, 4, 20.0


class Engine:
    """`batch` is the number of filters side by side, or 0 for a CPU's way. If it `glides`, the
    guide's values come from the program that has its gradient."""

    def __init__(
        self, target: Target, particles: int, workers: Workers, batch: int = 0, glides: bool = False
    ) -> None:
        self.target, self.particles, self.workers = target, particles, workers
        self.batch, self.glides, self.size = batch, glides, len(target.space)
        self.runner = batches.runner(target, workers, batch)

    @property
    def has_surrogate(self) -> bool:
        """Whether the guide can stand in for the posterior. An exact filter is its own guide."""
        return self.target.is_guide_smooth or self.is_own_guide

    @property
    def is_wide(self) -> bool:
        """Whether the surrogate's values come by the dozen, and so are cheap."""
        return self.has_surrogate and not self.glides

    @property
    def is_own_guide(self) -> bool:
        return self.target.is_guide_exact or not (self.target.guide or self.particles)

    @property
    def roles(self) -> dict[str, Costly]:
        target, particles = self.target, self.particles

        def true(data: Any, key: Array, point: Array) -> Array:
            return target.log_density(as_key(key), point, data, particles)

        def guide(data: Any, key: Array, point: Array) -> Array:
            return target.guides_terms(as_key(key), point, data)

        def glide(data: Any, *item: Any) -> gliding.End:
            return gliding.glide(lambda x: target.guides_terms(None, x, data), *item)

        filtered = Costly(("true", particles), true, self.is_own_guide and target.is_light)
        terms = Costly("guide", guide, target.is_light)
        guided = terms._replace(then=total) if target.guide else filtered
        filtered = guided if target.is_guide_exact else filtered
        return {"true": filtered, "guide": guided, "terms": terms, "glide": Costly("glide", glide)}

    def with_particles(self, particles: int) -> "Engine":
        other = copy.copy(self)
        other.particles = particles
        return other

    def loop(
        self, step: StepOfAll, given: Any, states: Any, steps: int, rng: np.random.Generator
    ) -> tuple[Any, Any]:
        """Each member's last state, and its records by (member, step)."""
        return self.runner.loop(step, self.roles, given, states, steps, rng)

    def ask(self, role: str, *items: Any, needed: Any = True) -> Any:
        costly = self.roles[role]
        return costly.then(self.runner.evaluate(costly, *items, needed=needed))

    def evaluate(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """An independent estimate of the log density at each point."""
        if self.glides and self.is_own_guide:
            return self.guide(points, rng)
        return self.ask("true", key_data(rng, len(points)), points)

    def guide(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if self.glides:
            return gliding.at_rest(self.ask, points).height
        return self.ask("guide", key_data(rng, len(points)), points)

    def terrain(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The cheapest density that has the posterior's shape."""
        return (self.guide if self.has_surrogate else self.evaluate)(points, rng)

    def noise(self, points: np.ndarray, rng: np.random.Generator) -> float:
        """The root mean variance of the log-likelihood estimate over some of the points."""
        if not self.particles:
            return 0.0
        points = np.repeat(rng.choice(points, _NOISE_POINTS), _NOISE_REPEATS, axis=0)
        values = self.evaluate(points, rng).reshape(-1, _NOISE_REPEATS)
        values = values[np.isfinite(values).any(axis=1)]
        if not len(values):
            return _ZERO_AS_A_SHORTFALL
        shortfall = np.minimum(values.max(axis=1, keepdims=True) - values, _ZERO_AS_A_SHORTFALL)
        return float(np.sqrt(shortfall.var(axis=1, ddof=1).mean()))

    def with_enough_particles(
        self, points: np.ndarray, rng: np.random.Generator, is_fixed: bool = False
    ) -> tuple["Engine", float]:
        """And the noise that is left."""
        noise = self.noise(points, rng)
        tolerable = _TOLERABLE_WITH_A_GUIDE if self.has_surrogate else TOLERABLE_NOISE
        if is_fixed or noise <= tolerable or self.particles >= MOST_PARTICLES:
            return self, noise
        doublings = int(np.clip(np.ceil(2 * np.log2(noise / tolerable)), 1, 3))
        more = self.with_particles(min(self.particles * 2**doublings, MOST_PARTICLES))
        return more.with_enough_particles(points, rng)

    def with_none_to_spare(
        self, points: np.ndarray, rng: np.random.Generator, noise: float
    ) -> tuple["Engine", float]:
        """A summit can be far noisier than the bulk, and it set the particles for exploring."""
        has_room = self.particles >= 4 * self.target.fewest_particles and not self.has_surrogate
        if not (has_room and noise < TOLERABLE_NOISE / 2.5):
            return self, noise
        return self.with_particles(self.particles // 4).with_enough_particles(points, rng)


def has_gradient(target: Target) -> bool:
    """Whether the guide has one anywhere. The program that says so then serves the run."""
    rng = np.random.default_rng(0)
    middle = target.space.unconstrain(target.space.at_levels([0.5]))
    draws = target.space.unconstrain(target.space.draw(rng, _NOISE_POINTS))
    with Workers(cores=1) as workers, jax.default_device(workers.local[0]):
        engine, points = Engine(target, 0, workers, glides=True), np.vstack([middle, draws])
        try:
            if np.isfinite(engine.guide(points, rng)).any():
                return True
        except (ValueError, NotImplementedError):  # As for a loop of no fixed length.
            return False
        return not np.isfinite(Engine(target, 0, workers).guide(points, rng)).any()

"""One step of each optimiser that the search runs, in coordinates where the prior has unit spread.

They are written here because a library's own loop could not share one compiled filter, nor run as
a batch on an accelerator.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc.samplers import gliding
from pmcmc.samplers.batches import Ask
from pmcmc.samplers.kernel import either

_DIFFERENCE, _SUFFICIENT_GAIN, _BACKTRACK = 1e-6, 1e-4, 0.25
# A generation whose better half is this level, in log density, has reached its maximum.
_LEVEL = 0.25


class Run(NamedTuple):
    """`shape` is an inverse Hessian, or the root of a covariance. `memory` is the last gradient, or
    the evolution path."""

    point: Any
    height: Any
    shape: Any
    memory: Any
    stride: Any
    is_running: Any


@dataclasses.dataclass(frozen=True)
class QuasiNewton:
    """BFGS with one trial a step, for a smooth guide. Without `glides`, gradients are differences,
    which make one wide batch and need no second program."""

    glides: bool
    # The host looks at the runs after so many steps, and stops those that have gained less.
    steps, least_gain = 25, 0.1

    def start(self, points: np.ndarray, rng: np.random.Generator) -> Run:
        count, size = points.shape
        shape = np.tile(np.eye(size), (count, 1, 1))
        ones = np.ones(count)
        return Run(points, -np.inf * ones, shape, 0 * points, ones, ones > 0)

    def covariance(self, runs: Run) -> np.ndarray:
        return runs.shape

    def __call__(self, ask: Ask, spread: Array, run: Run, key: Array) -> tuple[Run, Array]:
        direction = run.shape @ run.memory
        # No trial goes further than the prior's spread.
        stride = jnp.minimum(run.stride, 1 / jnp.abs(direction).max())
        step = stride * direction
        height, slope = self._slope(ask, spread, run.point + step, run.is_running)
        is_better = height > run.height + _SUFFICIENT_GAIN * step @ run.memory
        change = run.memory - slope
        bend = step @ change
        kept = jnp.eye(len(step)) - jnp.outer(step, change) / bend
        shape = kept @ run.shape @ kept.T + jnp.outer(step, step) / bend
        is_concave = (bend > 0) & jnp.isfinite(shape).all()
        # The first evaluation sets the scale: a first step of a tenth of the prior's spread.
        first = jnp.where(jnp.isfinite(run.height), 1, 0.1 / (jnp.linalg.norm(slope) + 0.1))
        moved = Run(
            run.point + step,
            height,
            jnp.where(is_concave, shape, first * run.shape),
            slope,
            jnp.where(is_concave, jnp.minimum(stride / _BACKTRACK, 1), 2 * stride),
            run.is_running,
        )
        moved = either(is_better, moved, run._replace(stride=_BACKTRACK * stride))
        moved = either(run.is_running, moved, run)
        return moved, moved.height

    def _slope(self, ask: Ask, spread: Array, point: Array, needed: Array) -> tuple[Array, Array]:
        size = len(point)
        if self.glides:
            heights, slopes = gliding.slopes(ask, (spread * point)[None], needed)
            height, slope = heights[0], spread * slopes[0]
        else:
            points = spread * (point + _DIFFERENCE * jnp.eye(size + 1, size))
            heights = ask("guide", jnp.zeros((size + 1, 2), jnp.uint32), points, needed=needed)
            height, slope = heights[-1], (heights[:-1] - heights[-1]) / _DIFFERENCE
        return jnp.where(jnp.isfinite(slope).all(), height, -jnp.inf), slope


@dataclasses.dataclass(frozen=True)
class Evolution:
    """CMA-ES in the form that needs no factorisation (Beyer and Sendhoff 2017). It takes a noisy
    objective, and ranks minus infinity last."""

    steps, least_gain = 15, 1.0
    # In prior standard deviations. Bold runs all end on the broadest peak.
    first_strides = 0.02, 0.3

    def start(self, points: np.ndarray, rng: np.random.Generator) -> Run:
        strides = np.exp(rng.uniform(*np.log(self.first_strides), len(points)))
        return QuasiNewton(False).start(points, rng)._replace(stride=strides)

    def covariance(self, runs: Run) -> np.ndarray:
        return runs.stride[:, None, None] ** 2 * runs.shape @ runs.shape.mT

    def __call__(self, ask: Ask, spread: Array, run: Run, key: Array) -> tuple[Run, Array]:
        size = len(run.point)
        count = 2 * (2 + int(1.5 * np.log(size + 1)))
        weights = np.log((count + 1) / 2 / np.arange(1, count // 2 + 1))
        weights /= weights.sum()
        parents = 1 / np.sum(weights**2)
        on_path, on_first = (parents + 2) / (parents + size + 5), 2 / ((size + 1.3) ** 2 + parents)
        on_all = min(1 - on_first, 2 * (parents + 1 / parents - 2) / ((size + 2) ** 2 + parents))

        normals = jax.random.normal(key, (count, size))
        points = run.point + run.stride * normals @ run.shape.T
        # One key for all, so that less of the noise reaches the ranking.
        keys = jnp.tile(~jax.random.key_data(key), (count, 1))
        heights = ask("guide", keys, spread * points, needed=run.is_running)
        heights, best = jax.lax.top_k(heights, count // 2)
        normals, unit = normals[best], jnp.eye(size)
        path = (1 - on_path) * run.memory
        path += np.sqrt(parents * on_path * (2 - on_path)) * weights @ normals
        change = on_first * (jnp.outer(path, path) - unit)
        change += on_all * ((normals.T * weights) @ normals - unit)
        moved = Run(
            weights @ points[best],
            heights[0],
            run.shape + run.shape @ change / 2,
            path,
            run.stride * jnp.exp(on_path / 2 * jnp.minimum(path @ path / size - 1, 2)),
            # Level ground far from a maximum lengthens the path, and is no reason to stop.
            ~((heights[0] - heights[-1] < _LEVEL) & (path @ path < size))
            | ~(jnp.abs(heights[0] - run.height) < _LEVEL),
        )
        moved = either(jnp.isfinite(heights[0]), moved, run._replace(stride=run.stride / 2))
        moved = either(run.is_running, moved, run)
        return moved, moved.height

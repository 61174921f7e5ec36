"""One step of each optimiser that the search runs, in coordinates where the prior has unit spread.

They are written here because a library's own loop could not share one compiled filter, nor run as
a batch on an accelerator.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from pmcmc.samplers import gliding
from pmcmc.samplers.anywhere import Dice, either, numpy_for, taken, times
from pmcmc.samplers.batches import Ask, at_several
from pmcmc.samplers.target import total

_SUFFICIENT_GAIN, _BACKTRACK = 1e-4, 0.25
_DIFFERENCE, _SCORINGS_REACH, _TRIALS = 1e-6, 1.5, np.array([0.3, 1, 3])
# A trial goes at most this share of the prior's spread. Bold runs all end on the broadest peak.
_REACH = 0.3
# A generation whose better half is this level, in log density, has reached its maximum.
_LEVEL = 0.25


class Run(NamedTuple):
    """`shape` is an inverse Hessian, or the root of a covariance. `memory` is the last gradient,
    the evolution path, or for scoring a direction in which it must not move."""

    point: Any
    height: Any
    shape: Any
    memory: Any
    stride: Any
    is_running: Any

    @classmethod
    def begun(cls, points: np.ndarray, strides: np.ndarray) -> "Run":
        count, size = points.shape
        shape, heights = np.tile(np.eye(size), (count, 1, 1)), np.full(count, -np.inf)
        return cls(points, heights, shape, 0 * points, strides, np.ones(count, bool))


def _outer(left: Any, right: Any) -> Any:
    return left[:, :, None] * right[:, None]


@dataclasses.dataclass(frozen=True)
class QuasiNewton:
    """BFGS with one trial a step, for a guide whose gradient is cheap.

    The host looks at the runs after so many `steps`, and stops those that have not made the
    `least_gain`. Starts are drawn from a prior that is `widened` so many times."""

    steps, least_gain, widened = 30, 0.3, 1.0

    def start(self, points: np.ndarray, rng: np.random.Generator) -> Run:
        return Run.begun(points, np.ones(len(points)))

    def covariance(self, runs: Run) -> np.ndarray:
        return runs.shape

    def __call__(self, ask: Ask, spread: Any, run: Run, dice: Dice) -> tuple[Run, Any]:
        xp, direction = numpy_for(run.point), times(run.shape, run.memory)
        stride = xp.minimum(run.stride, _REACH / xp.abs(direction).max(axis=1))
        step = stride[:, None] * direction
        _, _, height, slope, *_ = gliding.at_rest(ask, spread * (run.point + step), run.is_running)
        height, slope = xp.where(xp.isfinite(slope).all(axis=1), height, -np.inf), spread * slope
        is_better = height > run.height + _SUFFICIENT_GAIN * (step * run.memory).sum(axis=1)
        change = run.memory - slope
        bend = (step * change).sum(axis=1)
        kept = np.eye(len(spread)) - _outer(step / bend[:, None], change)
        shape = kept @ run.shape @ kept.mT + _outer(step / bend[:, None], step)
        is_concave = (bend > 0) & xp.isfinite(shape).all(axis=(1, 2))
        # The first gradient sets the scale.
        scale = _REACH / (xp.linalg.norm(slope, axis=1) + _REACH)
        scale = xp.where(xp.isfinite(run.height), 1, scale)
        moved = Run(
            run.point + step,
            height,
            either(is_concave, shape, scale[:, None, None] * run.shape),
            slope,
            xp.where(is_concave, xp.minimum(stride / _BACKTRACK, 1), 2 * stride),
            run.is_running,
        )
        moved = either(is_better, moved, run._replace(stride=_BACKTRACK * stride))
        moved = either(run.is_running, moved, run)
        return moved, moved.height


@dataclasses.dataclass(frozen=True)
class Scoring:
    """The method of Berndt, Hall, Hall and Hausman (1974), within a trust region.

    The differences that give a smooth guide's gradient make one wide batch, and also give each
    period's score, whose outer products are the curvature. So it needs a tenth of the steps of
    BFGS, follows narrow ridges, and can afford to start far out in the prior's tails."""

    steps, least_gain, widened = 4, 0.2, 2.0

    def start(self, points: np.ndarray, rng: np.random.Generator) -> Run:
        return Run.begun(points, np.ones(len(points)))

    def covariance(self, runs: Run) -> np.ndarray:
        return runs.shape

    def __call__(self, ask: Ask, spread: Any, run: Run, dice: Dice) -> tuple[Run, Any]:
        xp, size = numpy_for(run.point), len(spread)
        nearby = spread * (run.point[:, None] + _DIFFERENCE * np.eye(size + 1, size))
        terms = at_several(ask, "terms", dice.key(), nearby, run.is_running)
        scores = (terms[:, :-1] - terms[:, -1:]) / _DIFFERENCE
        scores, periods = xp.where(abs(scores) < 1e100, scores, 0), terms[:, -1:, :-1]
        # The score of a period that fits badly overstates the curvature, by about its misfit.
        misfit = xp.quantile(periods, 0.9, axis=2, keepdims=True) - periods
        weighed = scores[..., :-1] / (1 + xp.where(misfit > 0, misfit, 0))
        frozen = _outer(run.memory, run.memory) / _DIFFERENCE
        curvatures, axes = xp.linalg.eigh(weighed @ scores[..., :-1].mT + frozen)
        curvatures, slope = xp.maximum(curvatures, 0), times(axes.mT, scores.sum(axis=2))

        # By (run, trial, damping, axis). Each trial takes the least damping that is within reach.
        strides = run.stride[:, None, None] * _TRIALS[:, None]
        firmness = (curvatures[:, None] / strides)[:, :, None] + 2.0 ** np.arange(40)[:, None]
        steps = slope[:, None, None] / firmness
        is_near = xp.linalg.norm(steps, axis=3) < _SCORINGS_REACH * xp.minimum(strides, 2)
        steps = xp.take_along_axis(steps, is_near.argmax(axis=2)[..., None, None], axis=2)[:, :, 0]
        trials = run.point[:, None] + steps @ axes.mT
        heights = at_several(ask, "guide", dice.key(), spread * trials, run.is_running)
        best, here = heights.argmax(axis=1), total(terms[:, -1])
        is_better = taken(heights, best) > here
        moved = Run(
            either(is_better, taken(trials, best), run.point),
            xp.maximum(taken(heights, best), here),
            axes / (curvatures[:, None] + 1) @ axes.mT,
            run.memory,
            xp.clip(run.stride * xp.where(is_better, 2.0 ** (best - 1), 0.1), 1e-4, 100),
            run.is_running,
        )
        moved = either(run.is_running, moved, run)
        return moved, moved.height


@dataclasses.dataclass(frozen=True)
class Evolution:
    """CMA-ES in the form that needs no factorisation (Beyer and Sendhoff 2017). It takes a noisy
    objective, and ranks minus infinity last."""

    steps, least_gain, widened = 12, 1.0, 1.0

    def start(self, points: np.ndarray, rng: np.random.Generator) -> Run:
        return Run.begun(points, _REACH * 0.1 ** rng.random(len(points)))

    def covariance(self, runs: Run) -> np.ndarray:
        return runs.stride[:, None, None] ** 2 * runs.shape @ runs.shape.mT

    def __call__(self, ask: Ask, spread: Any, run: Run, dice: Dice) -> tuple[Run, Any]:
        xp, size = numpy_for(run.point), len(spread)
        count = 2 * (2 + int(1.5 * np.log(size + 1)))
        weights = np.log((count + 1) / 2 / np.arange(1, count // 2 + 1))
        weights /= weights.sum()
        parents = 1 / np.sum(weights**2)
        on_path, on_first = (parents + 2) / (parents + size + 5), 2 / ((size + 1.3) ** 2 + parents)
        on_all = min(1 - on_first, 2 * (parents + 1 / parents - 2) / ((size + 2) ** 2 + parents))

        normals, root = dice.normal(count, size), run.stride[:, None, None] * run.shape
        points = spread * (run.point[:, None] + normals @ root.mT)
        # One key for a generation, so that less of the noise reaches the ranking.
        heights = at_several(ask, "guide", dice.key(), points, run.is_running)
        best = np.arange(len(points))[:, None], xp.argsort(-heights, axis=1)[:, : count // 2]
        heights, normals = heights[best], normals[best]
        shift = (weights[:, None] * normals).sum(axis=1)
        path = (1 - on_path) * run.memory + np.sqrt(parents * on_path * (2 - on_path)) * shift
        change = on_first * _outer(path, path) + on_all * (normals.mT * weights) @ normals
        change -= (on_first + on_all) * np.eye(size)
        length = (path**2).mean(axis=1)
        is_level = xp.maximum(heights[:, 0], run.height) - heights[:, -1] < _LEVEL
        moved = Run(
            run.point + times(root, shift),
            heights[:, 0],
            run.shape + run.shape @ change / 2,
            path,
            run.stride * xp.exp(on_path / 2 * xp.minimum(length - 1, 2)),
            # Level ground far from a maximum lengthens the path, and is no reason to stop.
            ~(is_level & (length < 1) & xp.isfinite(run.height)),
        )
        moved = either(xp.isfinite(moved.height), moved, run._replace(stride=run.stride / 2))
        moved = either(run.is_running, moved, run)
        return moved, moved.height

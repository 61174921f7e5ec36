"""From where the optimiser runs ended to distinct peaks, each with a first mixture."""

from typing import NamedTuple

import numpy as np

from pmcmc._support.errors import InputError
from pmcmc.samplers import arrays
from pmcmc.samplers import mixture as mixtures
from pmcmc.samplers.arrays import rows
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.mixture import Mixture
from pmcmc.samplers.optimisers import Run, Scoring
from pmcmc.samplers.search import MARGIN, VALLEY, Maxima, heights_of, optimiser_for

# Of the way from one maximum to another.
_SHARES = np.array([0.25, 0.5, 0.75])[:, None]


class Peak(NamedTuple):
    """`climbs` is the number of optimiser runs that led to it."""

    mixture: Mixture
    climbs: int


def peaks(engine: Engine, found: Maxima, most: int, rng: np.random.Generator) -> list[Peak]:
    """Best first. The maxima on one curved ridge make one peak, with components all along it."""
    ridges: list[tuple[Maxima, int]] = []
    for chosen, climbs in zip(*_grouped(engine, found, most, rng), strict=True):
        summit = rows(found, [chosen])
        for i, (ridge, before) in enumerate(ridges):
            if path := _curved_path(engine, ridge, summit, rng):
                ridges[i] = arrays.joined([ridge, path, summit]), before + climbs
                break
        else:
            ridges.append((summit, climbs))

    def covering(ridge: Maxima) -> Mixture:
        parts = [
            mixtures.single(x, _widths(engine, x, y, rng)) for x, y in zip(*ridge, strict=True)
        ]
        return mixtures.join(parts, np.ones(len(parts)))

    return [Peak(covering(ridge), climbs) for ridge, climbs in ridges]


def _curved_path(
    engine: Engine, ridge: Maxima, summit: Maxima, rng: np.random.Generator
) -> Maxima | None:
    """Points on the line to the ridge's nearest point climb, but only across that line. They make
    a path if none is left in a valley."""
    if not isinstance(optimiser := optimiser_for(engine), Scoring):
        return None
    spread = np.sqrt(np.diag(summit.covariance[0] + ridge.covariance.mean(axis=0)))
    ends = ridge.point / spread - (start := summit.point[0] / spread)
    line = ends[nearest := np.argmin(np.sum(ends**2, axis=1))]
    runs = Run.begun(start + _SHARES * line, np.ones(len(_SHARES)))
    runs = runs._replace(memory=runs.memory + line / np.linalg.norm(line))
    for _ in range(2):
        runs, _ = engine.loop(optimiser, spread, runs, optimiser.steps, rng)
    lowest = engine.terrain(np.array([summit.point[0], ridge.point[nearest]]), rng).min()
    if runs.height.min() < lowest - VALLEY:
        return None
    # The runs know nothing of the width along the line, where the next point is the limit.
    covariance = optimiser.covariance(runs) + np.outer(line, line) * (_SHARES[0] / 2) ** 2
    return Maxima(spread * runs.point, covariance * np.outer(spread, spread))


def _grouped(
    engine: Engine, found: Maxima, most: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The highest maxima, each standing for those from which a straight path rises to it."""
    points, heights = found.point, heights_of(engine, found, rng)
    if not np.isfinite(heights).any():
        raise InputError(
            f"With {engine.particles} particles the likelihood is zero wherever the search "
            "ended. Use more particles, or check the model and the data's units."
        )
    waiting = np.argsort(-heights, kind="stable")[: np.sum(heights > heights.max() - MARGIN)]
    chosen: list[int] = []
    climbs: list[int] = []
    while len(waiting) and len(chosen) < most:
        top, waiting = waiting[0], waiting[1:]
        is_joined = np.zeros(len(waiting), bool)
        if len(waiting):
            paths = points[waiting] + _SHARES[..., None] * (points[top] - points[waiting])
            along = engine.terrain(np.concatenate(paths), rng).reshape(len(_SHARES), -1)
            floor = heights[top] - (1 - _SHARES / 2) * (heights[top] - heights[waiting]) - VALLEY
            is_joined = (along > floor).all(axis=0)
        chosen.append(top)
        climbs.append(1 + is_joined.sum())
        waiting = waiting[~is_joined]
    return np.array(chosen), np.array(climbs)


def _widths(
    engine: Engine, point: np.ndarray, covariance: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Keep an optimiser's axes but not its step sizes, which say little about a peak's width.

    Each axis is scaled by a fall too deep to be noise, found on a ladder of distances. The gentler
    side decides, since the other may end in a wall.
    """
    scale = np.sqrt(np.abs(np.diag(covariance))) + 1e-12
    values, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    axes = (directions * np.sqrt(np.maximum(values, 1e-12))).T * scale
    for ladder in (8.0 ** np.arange(-2, 4), 2.0 ** np.arange(3)):
        reach = 4 * ladder[:, None, None] * axes
        ends = np.concatenate([np.zeros((1, len(point))), *reach, *-reach])
        found = engine.terrain(point + ends, rng)
        with np.errstate(invalid="ignore"):
            fall = found[0] - found[1:].reshape(2, len(ladder), -1).max(axis=0)
        # At four standard deviations a Normal falls by 8.
        rungs = np.cumprod(fall < 12, axis=0).sum(axis=0)
        axes *= ladder[np.maximum(rungs - 1, 0), None]
    return axes.T @ axes

"""Warm-up's short chains, which move on the surrogate by the sampler's own moves."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc.random_walk import RWState
from scipy.special import logsumexp

from pmcmc.samplers import hamiltonian, kernel
from pmcmc.samplers import proposal as proposals
from pmcmc.samplers.anywhere import Dice, either, numpy_for
from pmcmc.samplers.arrays import rows
from pmcmc.samplers.batches import Ask
from pmcmc.samplers.mixture import Mixture

# Walkers aim at the posterior to this power, since a chain sticks where its proposal is thin.
FLATTENING = 0.85
_MOST_BONUS = 6.0
_BEGIN_TUNING, _TUNE, _ = dual_averaging_adaptation(0.75)


class Bonus(NamedTuple):
    """For walkers that go where the correction is unusual, given its mean and spread so far.

    A guide can be wrong by tens of log points along a ridge. The true bulk may then lie far from
    its maximum, beyond a valley that the correction levels only once walkers have been there.
    """

    middle: Any = 0.0
    spread: Any = np.inf

    def at(self, correction: Any) -> Any:
        squared = ((correction - self.middle) / self.spread) ** 2
        return _MOST_BONUS * numpy_for(squared).tanh(squared / 2 / _MOST_BONUS)


class Walkers(NamedTuple):
    """`height` is the guide's, or else the filter's estimate. `tuning` is of the leapfrog step."""

    position: Any
    height: Any
    tuning: Any

    @classmethod
    def at(cls, positions: np.ndarray, heights: np.ndarray, glides: bool) -> "Walkers":
        def each(value: Any) -> np.ndarray:
            return np.repeat(np.asarray(value), len(positions))

        tuning = jax.tree.map(each, _BEGIN_TUNING(0.1)) if glides else None
        return cls(positions, heights, tuning)

    @property
    def leap(self) -> float:
        return min(float(np.exp(np.median(self.tuning.log_step_size_avg))), 1)


class Visit(NamedTuple):
    position: Any
    height: Any
    candidate: Any
    candidate_height: Any
    is_jump: Any

    def log_volume(self, jumps: Mixture, lifted: Callable[[np.ndarray], np.ndarray]) -> float:
        """Of the walkers' target, by a geometric bridge between jumps and draws. `lifted` is what
        they add to a height."""

        def log_ratios(points: np.ndarray, heights: np.ndarray) -> np.ndarray:
            return FLATTENING * (heights + lifted(points)) - jumps.log_jump_density(points)

        alive, tried = rows(self, np.isfinite(self.height)), rows(self, self.is_jump)
        if not len(alive.height):
            return -np.inf
        drawn = log_ratios(alive.position, alive.height)
        if not np.isfinite(tried.candidate_height).any():
            return float(drawn.mean())
        offered = log_ratios(tried.candidate, tried.candidate_height)
        there, back = (logsumexp(x / 2, b=1 / len(x)) for x in (offered, -drawn))
        return float(there - back)


@dataclasses.dataclass(frozen=True)
class Wander:
    """A step of all walkers, whose heights come from this role."""

    role: str

    def __call__(self, ask: Ask, given: Any, walkers: Walkers, dice: Dice) -> tuple[Any, Visit]:
        (proposal, bonus), (here, _, tuning) = given, walkers
        xp = numpy_for(here)

        def flattened(points: Any, heights: Any) -> Any:
            correction = proposals.place(proposal, points).correction
            return FLATTENING * (heights + correction + bonus.at(correction))

        if self.role == "glide":
            step_size = xp.minimum(xp.exp(tuning.log_step_size), 1)
            move, height = hamiltonian.glide_or_jump(
                ask, proposal, here, dice, step_size, FLATTENING
            )
        else:
            move = kernel.hop_or_jump(ask, proposal, here, dice)
            height = ask(self.role, dice.key(), move.point)
        state = RWState(here, flattened(here, walkers.height))
        _, step = kernel.tested(state, move, flattened(move.point, height), dice)
        if self.role == "glide":
            tuned = jax.tree.map(xp.asarray, _TUNE(tuning, step.acceptance_rate))
            tuning = either(move.is_jump, tuning, tuned)
        moved = either(step.accepted, (move.point, height), walkers[:2])
        return Walkers(*moved, tuning), Visit(*moved, move.point, height, move.is_jump)

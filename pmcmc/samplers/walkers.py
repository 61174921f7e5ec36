"""Warm-up's short chains, which move on the surrogate by the sampler's own moves."""

import dataclasses
from typing import Any, NamedTuple

import jax
import numpy as np
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc.random_walk import RWState

from pmcmc.samplers import hamiltonian, kernel
from pmcmc.samplers import proposal as proposals
from pmcmc.samplers.anywhere import Dice, either, numpy_for
from pmcmc.samplers.batches import Ask

_BEGIN_TUNING, _TUNE, _ = dual_averaging_adaptation(0.75)


class Walkers(NamedTuple):
    """`height` is the guide's, or else the filter's estimate. `tuning` is of the leapfrog step."""

    position: Any
    height: Any
    tuning: Any

    @classmethod
    def at(cls, positions: np.ndarray, heights: np.ndarray, glides: bool) -> "Walkers":
        def each(value: Any) -> np.ndarray:
            return np.repeat(np.asarray(value), len(positions))

        return cls(positions, heights, jax.tree.map(each, _BEGIN_TUNING(0.1)) if glides else None)

    @property
    def step_size(self) -> float:
        if self.tuning is None:
            return 2 / np.sqrt(self.position.shape[1])
        return min(float(np.exp(np.median(self.tuning.log_step_size_avg))), 1)


class Visit(NamedTuple):
    position: Any
    height: Any
    candidate: Any
    candidate_height: Any
    is_jump: Any


@dataclasses.dataclass(frozen=True)
class Wander:
    """A step of all walkers, given a proposal and the power of the surrogate that they aim at."""

    role: str

    def __call__(self, ask: Ask, given: Any, walkers: Walkers, dice: Dice) -> tuple[Any, Visit]:
        (proposal, power), (here, _, tuning) = given, walkers
        xp = numpy_for(here)

        def flattened(points: Any, heights: Any) -> Any:
            return power * (heights + proposals.place(proposal, points).correction)

        if self.role == "glide":
            step_size = xp.minimum(xp.exp(tuning.log_step_size), 1)
            move, height = hamiltonian.glide_or_jump(ask, proposal, here, dice, step_size, power)
        else:
            move = kernel.walk_or_jump(ask, proposal, here, dice)
            height = ask(self.role, dice.key(), move.point)
        state = RWState(here, flattened(here, walkers.height))
        _, step = kernel.tested(state, move, flattened(move.point, height), dice)
        if self.role == "glide":
            tuned = jax.tree.map(xp.asarray, _TUNE(tuning, step.acceptance_rate))
            tuning = either(move.is_jump, tuning, tuned)
        moved = either(step.accepted, (move.point, height), walkers[:2])
        return Walkers(*moved, tuning), Visit(*moved, move.point, height, move.is_jump)

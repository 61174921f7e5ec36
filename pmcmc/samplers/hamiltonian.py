"""Particle-marginal Metropolis-Hastings with Hamiltonian proposals, for dozens of parameters."""

from typing import Any

import numpy as np

from pmcmc.samplers import kernel
from pmcmc.samplers import proposal as proposals
from pmcmc.samplers.anywhere import Dice, either, numpy_for, pick, taken
from pmcmc.samplers.batches import Ask
from pmcmc.samplers.kernel import Move, Step
from pmcmc.samplers.proposal import Proposal

# A quarter turn of a standard Normal's orbit is 1.57, and gives an independent draw.
_DURATIONS, _MOST_LEAPS = (1.2, 3.0), 24
# Steps vary in size, down to this share, so that a chain can leave ground where most would diverge.
_SHORTEST = 0.1
# A trajectory whose kinetic energy changes by this much has diverged, whichever way it is run.
_DIVERGENT = 1000.0


def step(ask: Ask, proposal: Proposal, state: Any, dice: Dice) -> tuple[Any, Step]:
    move, _ = glide_or_jump(ask, proposal, state.position, dice, proposal.step_size)
    return kernel.filtered(ask, state, move, dice)


def exact_step(ask: Ask, proposal: Proposal, state: Any, dice: Dice) -> tuple[Any, Step]:
    """Where the guide is the likelihood, a trajectory's end has been evaluated already."""
    move, height = glide_or_jump(ask, proposal, state.position, dice, proposal.step_size)
    return kernel.tested(state, move, height, dice)


def glide_or_jump(
    ask: Ask, proposal: Proposal, here: Any, dice: Dice, step_size: Any, power: float = 1.0
) -> tuple[Move, Any]:
    """And the guide at the candidate. A trajectory suits the posterior to this power, and takes its
    coordinates from a component, whose share at either end belongs in the Hastings ratio."""
    xp, is_jump = numpy_for(here), dice.uniform() < proposal.jump_chance
    assert proposal.correction
    start, momentum = proposals.place(proposal, here), dice.normal(here.shape[1]) / power**0.5
    which = pick(start.log_shares, dice.uniform())
    duration = _DURATIONS[0] + (_DURATIONS[1] - _DURATIONS[0]) * dice.uniform()
    leaps = xp.minimum(xp.ceil(duration / step_size), _MOST_LEAPS).astype(int)
    end = ask(
        "glide",
        either(is_jump, proposals.draw_jumps(dice, proposal), here),
        momentum,
        proposal.warps[which],
        proposal.roots[which],
        proposal.correction.tilts[which],
        proposal.correction.stresses[which],
        step_size * xp.maximum(1.2 * dice.uniform() ** 0.5, _SHORTEST),
        xp.where(is_jump, 0, leaps),
    )
    there = proposals.place(proposal, end.point)
    lost = power * (momentum**2 - end.momentum**2).sum(axis=1) / 2
    glided = lost - end.log_stretch + taken(there.log_shares - start.log_shares, which)
    log_ratio = xp.where(is_jump, start.log_jump - there.log_jump, glided)
    is_sound = xp.isfinite(end.height) & (xp.abs(lost) < _DIVERGENT)
    return Move(end.point, xp.where(is_sound, log_ratio, np.nan), is_jump), end.height

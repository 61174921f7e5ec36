"""Particle-marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010), for many chains.

The current point's estimate is carried in the state and only the candidate is evaluated, which is
what makes the chain's target the exact posterior.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from blackjax.mcmc.random_walk import RWState

from pmcmc.samplers import proposal as proposals
from pmcmc.samplers.anywhere import Dice, either, log_sum, numpy_for, pick, taken
from pmcmc.samplers.batches import Ask, at_several
from pmcmc.samplers.proposal import Proposal
from pmcmc.samplers.target import HostOrDevice

# The surrogate is not fully trusted: its verdict is softened, and every try keeps some chance.
_TRUST, _LEAST_APPEAL = 0.85, 0.05
_WALK_ACCEPTANCE = 0.25


class Move(NamedTuple):
    """`log_ratio` is the proposal's part in the Hastings ratio, or NaN if the candidate is refused
    already. `log_odds` is warm-up's guess at the whole ratio."""

    point: Any
    log_ratio: Any
    is_jump: Any
    log_odds: Any = 0.0


class Step(NamedTuple):
    position: HostOrDevice
    log_density: HostOrDevice
    accepted: HostOrDevice
    acceptance_rate: HostOrDevice
    candidate_log_density: HostOrDevice
    is_jump: HostOrDevice = False
    diverging: HostOrDevice = False


@dataclasses.dataclass(frozen=True)
class Pmmh:
    """With delayed acceptance (Christen and Fox 2005), the filter runs only for a candidate that
    passes a Metropolis test on warm-up's guess, and a second test then divides that guess out."""

    tries: int = 1
    is_delayed: bool = False

    def __call__(self, ask: Ask, proposal: Proposal, state: Any, dice: Dice) -> tuple[Any, Step]:
        move = hop_or_jump(ask, proposal, state.position, dice, self.tries)
        if self.is_delayed:
            xp = numpy_for(move.point)
            passed = xp.log(dice.uniform()) < move.log_odds
            move = move._replace(log_ratio=xp.where(passed, move.log_ratio - move.log_odds, np.nan))
        return filtered(ask, state, move, dice)


def hop_or_jump(ask: Ask, proposal: Proposal, here: Any, dice: Dice, tries: int = 1) -> Move:
    """Of several `tries`, the surrogate picks one for the filter to run on: multiple-try Metropolis
    (Liu, Liang and Wong 2000). Either kind is reversible for the mixture, so one ratio serves."""
    xp, is_jump = numpy_for(here), dice.uniform() < proposal.jump_chance
    hops = proposals.draw_hops(dice, proposal, proposals.place(proposal, here), tries)
    points = either(is_jump, proposals.draw_jumps(dice, proposal, tries), hops)
    points = xp.concatenate([points, here[:, None]], axis=1)
    places = proposals.place(proposal, points)
    appeal = xp.zeros_like(places.log_jump)
    if tries > 1:
        guide = at_several(ask, "guide", dice.key(), points)
        ratio = xp.nan_to_num(guide + places.correction - places.log_jump, nan=-np.inf)
        appeal = xp.logaddexp(_TRUST * ratio, np.log(_LEAST_APPEAL))
    picked = pick(appeal[:, :-1], dice.uniform())
    # The way back would be picked from the same tries, with this point in the candidate's place.
    back = log_sum(xp.where(np.arange(tries + 1) == picked[:, None], -np.inf, appeal))
    log_odds, offered = log_sum(appeal[:, :-1]) - back, places.log_jump + appeal
    ratio = offered[:, -1] - taken(offered, picked) + log_odds
    return Move(taken(points, picked), ratio, is_jump, log_odds)


def filtered(ask: Ask, state: RWState, move: Move, dice: Dice) -> tuple[RWState, Step]:
    is_sound = ~numpy_for(move.point).isnan(move.log_ratio)
    return tested(state, move, ask("true", dice.key(), move.point, needed=is_sound), dice)


def tested(state: Any, move: Move, log_density: Any, dice: Dice) -> tuple[RWState, Step]:
    """A candidate that was refused already was not evaluated, and is not counted as impossible."""
    xp = numpy_for(move.point)
    found = xp.where(xp.isnan(move.log_ratio), np.nan, log_density)
    chance = xp.nan_to_num(xp.exp(xp.minimum(found - state.logdensity + move.log_ratio, 0)))
    accepted = dice.uniform() < chance
    state = either(accepted, RWState(move.point, found), state)
    never = xp.zeros_like(accepted)
    return state, Step(*state, accepted, chance, found, move.is_jump, never)  # type: ignore[call-arg]


def stretch(rates: np.ndarray) -> float:
    """For the step size of moves that were accepted at these rates. Pseudo-counts steady a few."""
    ratio = (rates.sum() + 10 * _WALK_ACCEPTANCE) / (len(rates) + 10) / _WALK_ACCEPTANCE
    return np.clip(ratio, 0.5, 2) ** 0.5

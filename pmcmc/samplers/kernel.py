"""Particle-marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010) on BlackJAX's kernel.

BlackJAX keeps the current point's estimate in its state and evaluates only the candidate, which is
what makes the chain's target the exact posterior.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.mcmc.random_walk import RWState, build_rmh
from jax import Array

from pmcmc.samplers import proposal as proposals
from pmcmc.samplers.batches import Ask
from pmcmc.samplers.proposal import Proposal
from pmcmc.samplers.target import HostOrDevice

Tree = TypeVar("Tree")
# Of (key, point).
Estimator = Callable[[Array, Array], Array]
# The surrogate is not fully trusted: its verdict is softened, and every try keeps some chance.
_TRUST, _LEAST_APPEAL = 0.85, 0.1


class Move(NamedTuple):
    """A walk or a jump. `log_jump_density` is that of being offered a point by this jump."""

    key: Array
    is_jump: Array
    jump_to: Array
    log_jump_density: Callable[[Array], Array]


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
    """With several `tries`, the surrogate picks one for the filter to run on: independent
    multiple-try Metropolis (Liu, Liang and Wong 2000)."""

    tries: int = 1
    is_delayed: bool = False

    def __call__(
        self, ask: Ask, proposal: Proposal, state: RWState, key: Array
    ) -> tuple[RWState, Step]:
        move = choose_move(key, proposal, state, ask, self.tries)
        if self.is_delayed:
            return _delayed(ask, proposal, state, move)
        return metropolis(lambda key, point: estimate(ask, key, point), proposal, state, move)


def estimate(ask: Ask, key: Array, point: Array, needed: Any = True) -> Array:
    return ask("true", jax.random.key_data(key)[None], point[None], needed=needed)[0]


def choose_move(
    key: Array, proposal: Proposal, state: RWState, ask: Any = None, tries: int = 1
) -> Move:
    key, draw_key, choice_key = jax.random.split(key, 3)
    choice = jax.random.uniform(choice_key, (2,))
    is_jump, drawn = choice[0] < proposal.jump_chance, proposals.draw_jumps(draw_key, proposal, tries)
    if tries == 1:
        return Move(key, is_jump, drawn[0], lambda x: proposals.log_jump_density(proposal, x))
    here = jnp.asarray(state.position)
    points = jnp.vstack([drawn, here])
    guide = ask("guide", np.zeros((tries + 1, 2), np.uint32), points, needed=is_jump)
    log_drawn = jax.vmap(proposals.log_jump_density, (None, 0))(proposal, points)
    ratio = guide + jax.vmap(proposals.log_correction, (None, 0))(proposal, points) - log_drawn
    appeal = jnp.logaddexp(_TRUST * jnp.nan_to_num(ratio, nan=-jnp.inf), np.log(_LEAST_APPEAL))
    picked = proposals.pick(appeal[:-1], choice[1])
    rivals = jax.nn.logsumexp(jnp.where(jnp.arange(tries) == picked, -jnp.inf, appeal[:-1]))
    offered = log_drawn + appeal - jnp.logaddexp(appeal, rivals)
    return Move(
        key,
        is_jump,
        drawn[picked],
        lambda x: jnp.where((x == here).all(), offered[-1], offered[picked]),
    )


def metropolis(
    log_density: Estimator, proposal: Proposal, state: RWState, move: Move
) -> tuple[RWState, Step]:
    filter_key, kernel_key = jax.random.split(move.key)
    evaluated = []

    def fresh_estimate(candidate: Array) -> Array:
        evaluated.append(log_density(filter_key, candidate))
        return evaluated[-1]

    def propose(key: Array, position: Array) -> Array:
        return jnp.where(move.is_jump, move.jump_to, proposals.walk(key, proposal, position))

    def log_proposal(origin: RWState, destination: RWState) -> Array:
        return jnp.where(
            move.is_jump,
            move.log_jump_density(destination.position),  # type: ignore[arg-type]
            proposals.log_walk_density(proposal, origin.position, destination.position),  # type: ignore[arg-type]
        )

    state, info = build_rmh()(kernel_key, state, fresh_estimate, propose, log_proposal)
    (candidate_log_density,) = evaluated
    return state, Step(
        state.position,
        state.logdensity,
        info.is_accepted,
        info.acceptance_rate,
        candidate_log_density,
        move.is_jump,
    )


def _delayed(ask: Ask, proposal: Proposal, state: RWState, move: Move) -> tuple[RWState, Step]:
    """Delayed acceptance (Christen and Fox 2005): the filter runs only for a candidate that passes
    a Metropolis test on warm-up's approximation, and a second test then divides its verdict out."""

    def screen(_: Any, point: Array) -> Array:
        walked = proposals.log_jump_density(proposal, point)
        return jnp.where(move.is_jump, move.log_jump_density(point), walked)

    screen_key, filter_key, test_key = jax.random.split(move.key, 3)
    here = RWState(state.position, screen(None, state.position))  # type: ignore[arg-type]
    there, screening = metropolis(screen, proposal, here, move._replace(key=screen_key))
    found = estimate(ask, filter_key, there.position, screening.accepted)  # type: ignore[arg-type]
    log_ratio = jnp.where(screening.accepted, here.logdensity - there.logdensity, jnp.nan)
    return tested(test_key, state, RWState(there.position, found), log_ratio, move.is_jump)  # type: ignore[arg-type]


def tested(
    key: Array, state: RWState, candidate: RWState, log_ratio: Array, is_jump: Array
) -> tuple[RWState, Step]:
    """The Metropolis test, for a ratio that is not of proposal densities. With a ratio of NaN the
    candidate was never evaluated, and so is not counted as impossible."""
    found = jnp.where(jnp.isnan(log_ratio), jnp.nan, candidate.logdensity)
    chance = jnp.nan_to_num(jnp.exp(jnp.minimum(found - state.logdensity + log_ratio, 0)))
    accepted = jax.random.uniform(key) < chance
    state = either(accepted, candidate, state)
    return state, Step(state.position, state.logdensity, accepted, chance, found, is_jump)


def either(condition: Array, first: Tree, second: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)

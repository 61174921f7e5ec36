"""Particle-marginal Metropolis-Hastings with Hamiltonian proposals, for dozens of parameters."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from blackjax.mcmc.random_walk import RWState
from jax import Array

from pmcmc.samplers import kernel
from pmcmc.samplers import proposal as proposals
from pmcmc.samplers.batches import Ask
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.proposal import Proposal

# A quarter turn of a standard Normal's orbit is 1.57, and gives an independent draw.
_DURATIONS, _MOST_LEAPS = (1.0, 2.4), 24
# A trajectory whose kinetic energy changes by this much has diverged, whichever way it is run.
_DIVERGENT = 1000.0


class Candidate(NamedTuple):
    """`height` is the guide's, and `log_ratio` is NaN if the candidate is unsound."""

    point: Array
    height: Array
    log_ratio: Array
    is_jump: Array


def step(ask: Ask, proposal: Proposal, state: RWState, key: Array) -> tuple[RWState, Step]:
    move_key, filter_key, test_key = jax.random.split(key, 3)
    found = propose(ask, proposal, state, move_key)
    estimate = kernel.estimate(ask, filter_key, found.point, ~jnp.isnan(found.log_ratio))
    candidate = RWState(found.point, estimate)  # type: ignore[arg-type]
    return kernel.tested(test_key, state, candidate, found.log_ratio, found.is_jump)


def propose(
    ask: Ask, proposal: Proposal, state: RWState, key: Array, power: float = 1.0
) -> Candidate:
    """A jump, or a trajectory in the coordinates of the component that the chain is in. The chance
    of that component from either end belongs in the Hastings ratio."""
    here, move = jnp.asarray(state.position), kernel.choose_move(key, proposal, state)
    normals = jax.random.normal(move.key, (len(here) + 3,))
    momentum, chances = normals[3:], jax.scipy.special.ndtr(normals[:3])
    log_choice = proposals.log_membership(proposal, here)
    which = proposals.pick(log_choice, chances[0])
    duration = _DURATIONS[0] + (_DURATIONS[1] - _DURATIONS[0]) * chances[1]
    leaps = jnp.minimum(jnp.ceil(duration / proposal.step_size), _MOST_LEAPS).astype(int)
    item = (
        jnp.where(move.is_jump, move.jump_to, here),
        momentum / power**0.5,
        proposal.roots[which],
        proposal.tilts[which],
        proposal.step_size * (0.5 + 0.7 * chances[2]),
        jnp.where(move.is_jump, 0, leaps),
    )
    end = jax.tree.map(lambda x: x[0], ask("glide", *(part[None] for part in item)))
    lost = (momentum @ momentum - power * end.momentum @ end.momentum) / 2
    log_ratio = jnp.where(
        move.is_jump,
        move.log_jump_density(here) - move.log_jump_density(end.point),
        lost + proposals.log_membership(proposal, end.point)[which] - log_choice[which],
    )
    is_sound = jnp.isfinite(end.height) & (move.is_jump | (jnp.abs(lost) < _DIVERGENT))
    return Candidate(end.point, end.height, jnp.where(is_sound, log_ratio, jnp.nan), move.is_jump)

"""One chain's walk or jump on BlackJAX's random-walk kernel, for a step that is compiled whole.

BlackJAX keeps the current point's estimate in its state and evaluates only the candidate, which is
what makes the chain's target the exact posterior.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from blackjax.mcmc.random_walk import RWState, build_rmh
from jax import Array

from pmcmc.samplers import proposal as proposals
from pmcmc.samplers.anywhere import DeviceDice
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.proposal import Proposal
from pmcmc.samplers.target import as_key


def step(
    key: Array, log_density: Callable[[Array, Array], Array], proposal: Proposal, state: RWState
) -> tuple[RWState, Step]:
    """`log_density` is of (key, point)."""
    dice, evaluated = DeviceDice(jax.random.key_data(key)), []
    is_jump = dice.uniform() < proposal.jump_chance

    def fresh_estimate(candidate: Array) -> Array:
        evaluated.append(log_density(as_key(dice.key()), candidate))
        return evaluated[-1]

    def propose(_: Array, here: Array) -> Array:
        walked = proposals.draw_walks(dice, proposal, proposals.place(proposal, here))
        return jnp.where(is_jump, proposals.draw_jumps(dice, proposal), walked)

    def log_proposal(origin: Any, destination: Any) -> Array:
        here, there = (proposals.place(proposal, x.position) for x in (origin, destination))
        return jnp.where(is_jump, there.log_jump, proposals.log_walk_density(proposal, here, there))

    state, info = build_rmh()(as_key(dice.key()), state, fresh_estimate, propose, log_proposal)
    (candidate,) = evaluated
    return state, Step(*state, info.is_accepted, info.acceptance_rate, candidate, is_jump)  # type: ignore[call-arg]

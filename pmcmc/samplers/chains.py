"""Running the chains: where they start, their burn-in, and their steps."""

from typing import NamedTuple

import jax
import numpy as np
from blackjax.mcmc.random_walk import RWState
from scipy.special import logsumexp

from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers import proposal as proposals
from pmcmc.samplers.engine import BLOCK, Engine
from pmcmc.samplers.kernel import Plan, Step
from pmcmc.samplers.learning import Learnt
from pmcmc.samplers.proposal import TRIES, Proposal
from pmcmc.samplers.target import key_data

_WALK_ACCEPTANCE = 0.2
_JUMP_CHANCE, _JUMP_CHANCE_WHEN_POOR = 0.85, 0.3


class Chains:
    """Chains start in different modes, so that R-hat can tell when they fail to cross."""

    def __init__(
        self,
        engine: Engine,
        space: ParameterSpace,
        learnt: Learnt,
        streams: list[np.random.Generator],
    ) -> None:
        self._engine, self._learnt, self._streams = engine, learnt, streams
        self._mixture = learnt.for_proposals()
        self._step_size, self._jump_chance = 2.0 / np.sqrt(engine.size), 0.0
        self._log_appeal = jax.jit(
            jax.vmap(lambda p, point: proposals.log_appeal(p, space.log_density, point), (None, 0))
        )
        modes = learnt.mode_at(learnt.typical)
        homes = np.resize(np.unique(modes), len(streams))
        starts = [learnt.typical[modes == home] for home in homes]
        # A log density of minus infinity makes each accept its first possible candidate.
        self._states = [RWState(s[i % len(s)], np.float64(-np.inf)) for i, s in enumerate(starts)]

    def settle(self, steps: int) -> None:
        """Burn in, while tuning the random walk's size and how often to jump. Tuning ends here."""
        for length in np.diff(np.linspace(0, steps, 5).astype(int)):
            taken = self.advance(length)
            rates = taken.steps.acceptance_rate
            walks, jumps = rates[~taken.is_jump], rates[taken.is_jump]
            # The pseudo-counts steady a short warm-up.
            ratio = (walks.sum() + 10 * _WALK_ACCEPTANCE) / (len(walks) + 10) / _WALK_ACCEPTANCE
            self._step_size *= np.clip(ratio, 0.5, 2) ** 0.5
            jumps_pay = (jumps.sum() + 1) / (len(jumps) + 10) > 0.05
            self._jump_chance = _JUMP_CHANCE if jumps_pay else _JUMP_CHANCE_WHEN_POOR

    def advance(self, count: int) -> "Taken":
        learnt = self._learnt
        proposal = proposals.build(
            self._mixture, learnt.networks, learnt.log_evidence, self._step_size
        )

        def run(chain: int) -> Taken:
            blocks = []
            for done in range(0, count, BLOCK):
                plans = self._plan(proposal, self._streams[chain])
                plans = Plan(*(part[: count - done] for part in plans))
                self._states[chain], steps = self._engine.run(proposal, self._states[chain], plans)
                blocks.append(Taken(steps, plans.is_jump))
            return jax.tree.map(lambda *parts: np.concatenate(parts), *blocks)

        each = self._engine.workers.map(run, range(len(self._states)))
        return jax.tree.map(lambda *parts: np.stack(parts), *each)

    def _plan(self, proposal: Proposal, rng: np.random.Generator) -> Plan:
        tries = proposals.widened(self._mixture).draw(rng, BLOCK * TRIES)
        appeal = np.asarray(self._log_appeal(proposal, tries)).reshape(BLOCK, TRIES)
        picked = np.argmax(appeal + rng.gumbel(size=appeal.shape), axis=1)
        rivals = np.where(np.arange(TRIES) == picked[:, None], -np.inf, appeal)
        return Plan(
            key=key_data(rng, BLOCK),
            is_jump=rng.random(BLOCK) < self._jump_chance,
            jump_to=tries[np.arange(BLOCK) * TRIES + picked],
            log_rivals=logsumexp(rivals, axis=1),
        )


class Taken(NamedTuple):
    """Arrays over (chain, step)."""

    steps: Step
    is_jump: np.ndarray

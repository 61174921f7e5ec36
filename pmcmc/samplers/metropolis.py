"""The kernels that mix jumps with hops, walks or trajectories, shaped by what warm-up learnt."""

from typing import Any

import numpy as np
from blackjax.mcmc.random_walk import RWState

from pmcmc.samplers import hamiltonian, inside, random_walk
from pmcmc.samplers import proposal as proposals
from pmcmc.samplers.chains import Kernel, Tuning
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.kernel import Pmmh, Step, stretch
from pmcmc.samplers.learning import Learnt

# With the current point, they fill a vector of the guide, or half of one for an exact filter.
_TRIES, _OWN_GUIDES_TRIES = 31, 15


class Metropolis(Kernel):
    can_be_mended = True
    # When jumps are often accepted, and when not.
    jump_chances, poor_jumps = (0.6, 0.2), 0.05

    def __init__(self, engine: Engine, learnt: Learnt, is_delayed: bool = False) -> None:
        self.engine, self._learnt = engine, learnt
        tries = _OWN_GUIDES_TRIES if engine.is_own_guide else _TRIES
        self._step: Any = Pmmh(tries if engine.has_surrogate else 1, is_delayed)
        tuning = {"step_size": learnt.step_size, "jump_chance": np.mean(self.jump_chances)}
        self.form = tuning, RWState(0, 0)
        self._is_compiled = bool(engine.batch)

    def start(self, positions: np.ndarray, rng: np.random.Generator) -> Any:
        # A log density of minus infinity makes a chain accept its first possible candidate.
        return RWState(positions, np.full(len(positions), -np.inf))  # type: ignore[arg-type]

    def advance(
        self, team: int, tuning: Tuning, states: Any, rng: np.random.Generator
    ) -> tuple[Any, Step]:
        return self.engine.loop(self._step, self._proposal(team, tuning), states, self.block, rng)

    def retuned(self, tuning: Tuning, taken: Step) -> Tuning:
        rates = taken.acceptance_rate
        walks, jumps = rates[~taken.is_jump], rates[taken.is_jump]
        # The pseudo-counts steady a short burn-in.
        jumps_pay = (jumps.sum() + 1) / (len(jumps) + 10) > self.poor_jumps
        return tuning | {
            "step_size": tuning["step_size"] * (1 if self.engine.glides else stretch(walks)),
            "jump_chance": np.float64(self.jump_chances[not jumps_pay]),
        }

    def _proposal(self, team: int, tuning: Tuning) -> proposals.Proposal:
        correction = self._learnt.correction if self.engine.has_surrogate else None
        shape = self._learnt.for_team(team), correction
        return proposals.build(
            *shape, tuning["step_size"], tuning["jump_chance"], self._is_compiled
        )


class RandomWalk(Metropolis):
    """BlackJAX's kernel, in a compiled block. It jumps only if there are modes to cross."""

    patience = 4000

    def __init__(self, engine: Engine, learnt: Learnt) -> None:
        self.jump_chances = (0.2, 0.2) if len(learnt.mode_mass) > 1 else (0.0, 0.0)
        super().__init__(engine, learnt)
        self._is_compiled = True

    def advance(
        self, team: int, tuning: Tuning, states: Any, rng: np.random.Generator
    ) -> tuple[Any, Step]:
        target, particles = self.engine.target, self.engine.particles

        def step(data: Any, proposal: Any, state: RWState, key: Any) -> tuple[RWState, Step]:
            def log_density(key: Any, point: Any) -> Any:
                return target.log_density(key, point, data, particles)

            return random_walk.step(key, log_density, proposal, state)

        return inside.block(self, "walk", step, self._proposal(team, tuning), states, rng)


class Hamiltonian(Metropolis):
    """Warm-up has tuned its step size already."""

    settling_blocks, patience, jump_chances, poor_jumps = 1, 800, (0.3, 0.03), 0.2

    def __init__(self, engine: Engine, learnt: Learnt) -> None:
        super().__init__(engine, learnt)
        self._step = hamiltonian.exact_step if engine.is_own_guide else hamiltonian.step

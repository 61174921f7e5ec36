"""The one compiled program that warm-up and sampling share: a block of Metropolis steps.

Compiling a filter takes longer than thousands of runs of it, so the log density at given points is
read off planned jumps, and not compiled a second time.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.mcmc.random_walk import RWState
from jax import Array

from pmcmc.samplers import emulator, kernel, mixture
from pmcmc.samplers.kernel import Plan, Step
from pmcmc.samplers.proposal import Proposal, build
from pmcmc.samplers.target import Target, key_data
from pmcmc.samplers.workers import Workers

BLOCK = 50


class Engine:
    def __init__(self, target: Target, particles: int, workers: Workers) -> None:
        self.particles, self.workers, self.size = particles, workers, len(target.space)
        self._log_density = functools.partial(target.log_density, particles=particles)
        origin = np.zeros(self.size)
        self._nowhere = RWState(origin, np.float64(-np.inf))
        self._log_prior, unit = target.space.log_density, np.eye(self.size)
        network = emulator.untrained(origin, unit, origin, 0.0, np.random.default_rng(0))
        self._any_proposal = build(mixture.single(origin, unit), [network], 0.0, 1.0)
        plans = self._jumps(np.zeros((BLOCK, self.size)), np.random.default_rng(0))
        arguments = (self._any_proposal, self._nowhere, plans, np.int64(BLOCK))
        self._compiled = jax.jit(self._block).lower(*arguments).compile()

    def run(self, proposal: Proposal, state: RWState, plans: Plan) -> tuple[RWState, Step]:
        """Take the planned steps of one chain."""
        blocks, total = [], len(plans.is_jump)
        for start in range(0, total, BLOCK):
            count = min(BLOCK, total - start)
            rows = np.minimum(start + np.arange(BLOCK), total - 1)
            block = Plan(*(part[rows] for part in plans))
            state, steps = jax.device_get(self._compiled(proposal, state, block, np.int64(count)))
            blocks.append([part[:count] for part in steps])
            self.workers.advance(count)
        return state, Step(*map(np.concatenate, zip(*blocks, strict=True)))

    def evaluate(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """An independent estimate of the log density at each point."""
        plans = self._jumps(points, rng)

        def task(rows: np.ndarray) -> Array:
            share = Plan(*(part[rows] for part in plans))
            return self.run(self._any_proposal, self._nowhere, share)[1].candidate_log_density

        pieces = min(len(points), max(self.workers.cores, len(points) // BLOCK * 2))
        batches = np.array_split(np.arange(len(points)), pieces)
        return np.concatenate(self.workers.map(task, batches))

    @staticmethod
    def _jumps(points: np.ndarray, rng: np.random.Generator) -> Plan:
        return Plan(
            key_data(rng, len(points)), np.ones(len(points), bool), points, np.zeros(len(points))
        )

    def _block(
        self, proposal: Proposal, state: RWState, plans: Plan, count: Array
    ) -> tuple[RWState, Step]:
        def take(i: Array, carry: tuple[RWState, Step]) -> tuple[RWState, Step]:
            plan = Plan(*(part[i] for part in plans))
            state, step = kernel.step(self._log_density, self._log_prior, proposal, carry[0], plan)
            return state, jax.tree.map(lambda steps, new: steps.at[i].set(new), carry[1], step)

        zeros = jnp.zeros(BLOCK)
        steps = Step(jnp.zeros((BLOCK, self.size)), zeros, zeros.astype(bool), zeros, zeros)
        return jax.lax.fori_loop(0, count, take, (state, steps))

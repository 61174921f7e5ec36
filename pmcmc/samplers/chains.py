"""Running any kernel's chains: where they start, their burn-in, their draws and their checkpoint.

A block's randomness depends on the seed, the team and the block's number alone, and blocks are
always taken whole. So a run that is resumed or lengthened equals one that never stopped.
"""

import time
from typing import Any, Protocol

import numpy as np

from pmcmc._support.errors import InputError
from pmcmc.samplers import arrays
from pmcmc.samplers.arrays import Arrays, rows
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.learning import Learnt
from pmcmc.samplers.settings import TEAMS, Clock, Settings, Stage
from pmcmc.samplers.store import Store, name_of
from pmcmc.samplers.warm_up import Warm, by_team

BLOCK = 50
Tuning = dict[str, Any]
# Quick blocks are saved several at a time, or the disk would set the pace.
_SECONDS_BETWEEN_SAVES = 0.5


class Kernel(Protocol):
    """States are trees of arrays with a row for each chain. `form` is a first tuning, and one
    chain's state with any leaves. `patience` is the draws that a chain is expected to need."""

    form: tuple[Tuning, Any]
    engine: Engine
    block: int = BLOCK
    settling_blocks: int = 2
    patience: int = 1000
    can_be_mended: bool = False

    def first_tuning(self, rng: np.random.Generator) -> Tuning:
        return self.form[0]

    def start(self, positions: np.ndarray, rng: np.random.Generator) -> Any: ...

    def advance(
        self, team: int, tuning: Tuning, states: Any, rng: np.random.Generator
    ) -> tuple[Any, Step]:
        """A block of steps for each of a team's chains."""

    def retuned(self, tuning: Tuning, taken: Step) -> Tuning:
        return tuning


def stored_draws(store: Store, settings: Settings, attempt: int) -> int:
    return int(store.load(name_of("chains", attempt)).get("blocks", 0)) * BLOCK * settings.lanes


class Chains:
    """`attempt` counts the times that warm-up has been mended."""

    def __init__(
        self, kernel: Kernel, warm: Warm, settings: Settings, store: Store, attempt: int = 0
    ) -> None:
        self._kernel, self._settings, self._store, self._attempt = kernel, settings, store, attempt
        self._workers, self.blocks = kernel.engine.workers, 0
        chain = np.arange(settings.chains * settings.lanes) // settings.lanes
        self._teams = [np.flatnonzero(chain % TEAMS == x) for x in range(min(TEAMS, chain[-1] + 1))]
        self.tuning, self._states = kernel.form[0], None
        self._saved: list[Step] = []
        if found := store.load(name_of("chains", attempt)):
            self._restore(found)
        else:
            self._settle(warm.learnt)
            self._save([])
        if warm.carried and not self.blocks:
            by_lane = (x.reshape(len(chain), -1, *x.shape[2:]) for x in warm.carried)
            self._save([Step(*by_lane)])

    def extend(self, blocks: int, clock: Clock) -> None:
        """To so many in all, or until the time is up."""
        fresh, saved_at = [], time.monotonic()
        for block in range(self.blocks, blocks):
            fresh.append(self._advance(Stage.SAMPLING, block))
            is_last = block == blocks - 1 or clock.is_up(everywhere=True)
            is_due = time.monotonic() - saved_at > _SECONDS_BETWEEN_SAVES
            # Hosts must agree on when to save, and their clocks do not.
            if is_due or is_last or self._workers.spans_hosts:
                self._save(fresh)
                fresh, saved_at = [], time.monotonic()
            if is_last:
                break

    def steps(self, blocks: int) -> Step:
        """Of the first blocks, by (chain, draw). A chain's lanes are put end to end."""
        self._saved = [arrays.joined(self._saved, axis=1)]
        first = rows(self._saved[0], np.s_[:, : blocks * BLOCK])
        return Step(*(x.reshape(self._settings.chains, -1, *x.shape[2:]) for x in first))

    def _settle(self, learnt: Learnt) -> None:
        """Start in different modes, so that R-hat can tell when chains fail to cross; then burn in
        and tune. Tuning ends here."""
        kernel, settings = self._kernel, self._settings
        self._workers.progress.begin("Burning in", kernel.settling_blocks)
        modes = learnt.mode_at(learnt.typical)
        homes = np.resize(np.repeat(np.unique(modes), TEAMS)[TEAMS - 1 :], settings.chains)
        starts = [np.resize(np.flatnonzero(modes == x), i + 1)[i] for i, x in enumerate(homes)]
        rng = settings.stream(Stage.STARTING, self._attempt)
        self.tuning = kernel.first_tuning(rng)
        self._states = kernel.start(np.repeat(learnt.typical[starts], settings.lanes, axis=0), rng)
        for turn in range(kernel.settling_blocks):
            taken = self._advance(Stage.SETTLING, turn)
            self.tuning = kernel.retuned(self.tuning, taken)
        if not np.isfinite(taken.log_density[:, -1]).all():
            raise InputError(
                "A chain found no point with a likelihood above zero during warm-up. "
                "Raise --tune, or the number of particles."
            )

    def _advance(self, stage: Stage, turn: int) -> Step:
        def run(team: int) -> tuple[Any, Step]:
            rng = self._settings.stream(stage, self._attempt, turn, team)
            states = rows(self._states, self._teams[team])
            return self._kernel.advance(team, self.tuning, states, rng)

        found = arrays.joined(by_team(self._kernel.engine, run, len(self._teams)))
        self._states, taken = rows(found, np.argsort(np.concatenate(self._teams)))
        self._workers.advance(1)
        return taken

    def _save(self, fresh: list[Step]) -> None:
        """Draws first: the state that counts them is what makes them part of the run."""
        if fresh:
            self._saved.append(arrays.joined(fresh, axis=1))
            self._store.save(self._next_draws(), arrays.named(self._saved[-1]))
            self.blocks += self._saved[-1].accepted.shape[1] // BLOCK
        states = [rows(self._states, i) for i in range(sum(map(len, self._teams)))]
        state = {"tuning": self.tuning, "states": states, "blocks": self.blocks}
        self._store.save(name_of("chains", self._attempt), arrays.named(state))

    def _next_draws(self) -> str:
        return f"{name_of('draws', self._attempt)}-{self.blocks * BLOCK:08}"

    def _restore(self, found: Arrays) -> None:
        tuning, states = (
            {"tuning": self.tuning},
            [self._kernel.form[1]] * sum(map(len, self._teams)),
        )
        state = arrays.filled(
            tuning | {"states": states, "blocks": 0}, arrays.named(tuning) | found
        )
        self.tuning, self._states = state["tuning"], arrays.stacked(state["states"])
        while self.blocks < state["blocks"]:
            if not (found := self._store.load(self._next_draws())):
                raise InputError(
                    f"The checkpoint has lost {self._next_draws()}. Restore it, or delete "
                    f"{name_of('chains', self._attempt)}.npz, and --resume will draw again from "
                    "the end of the warm-up."
                )
            self._saved.append(arrays.filled(Step(*Step._fields), found))
            self.blocks += found["is_jump"].shape[1] // BLOCK

"""What a run is asked for, and what it returns."""

import enum
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmcmc._support.names import Sampler
from pmcmc.samplers import hosts
from pmcmc.samplers.kernel import Step

# Independent searches and warm-ups.
TEAMS = 2
LEAST_ESS = 400


class Stage(enum.IntEnum):
    """Each has its own random numbers."""

    STARTING = 1
    SETTLING = 2
    SAMPLING = 3
    SEARCHING = 4
    GROUPING = 5
    EXPLORING = 6
    POOLING = 7
    MENDING = 8
    REWARMING = 9


@dataclass(frozen=True)
class Settings:
    """With no `draws`, chains run until they have converged with this `ess`. `tune` caps warm-up's
    filter runs for each chain, `peaks` is how many local maxima a team explores, and `batch` is how
    many filters run side by side, or 0 for a CPU's way."""

    chains: int = 4
    draws: int | None = None
    ess: int | None = None
    tune: int = 6000
    starts: int = 128
    peaks: int = 8
    particles: int | None = None
    batch: int = 0
    seed: int = 0
    sampler: Sampler = "pmmh"

    @property
    def lanes(self) -> int:
        """Batched, each chain is so many short ones from one start."""
        return -(-self.batch * min(TEAMS, self.chains) // self.chains) or 1

    def stream(self, *place: int) -> np.random.Generator:
        """Random numbers that depend on the seed and on this place in the run alone."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=place))


class Clock:
    """Hosts that work `in_step` must agree on the time, so they take the first one's."""

    def __init__(self, minutes: float | None = None, in_step: bool = False) -> None:
        self._end = None if minutes is None else time.monotonic() + 60 * minutes
        self._in_step = in_step

    def is_up(self, everywhere: bool = False) -> bool:
        if self._end is None:
            return False
        found = {"is_up": np.array(time.monotonic() > self._end)}
        return bool(
            (hosts.from_leader(lambda: found) if everywhere or self._in_step else found)["is_up"]
        )


class Result(NamedTuple):
    """Arrays run over (chain, draw), but `mode_climbs` over (team, mode). `noise` is the
    log-likelihood's standard deviation. `log_evidence` has an independent estimate for each chain,
    where the sampler makes one, and `had_scout` says that tempering's moves were chosen apart from
    the chains. `mends` says why draws were discarded, and `cut_short` in which stage the time ran
    out."""

    steps: Step
    mode: np.ndarray
    mode_mass: np.ndarray
    mode_climbs: np.ndarray
    particles: int
    noise: float
    log_evidence: tuple[float, ...] = ()
    had_scout: bool = False
    starts: int = 0
    mends: tuple[str, ...] = ()
    cut_short: str = ""

"""Races between the scripts in `peers/`, each in its own process and environment."""

import json
import os
import subprocess
import sys
import venv
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from pmcmc.samplers.evidence import log_mean

ENVIRONMENTS = Path(os.environ.get("PEER_ENVIRONMENTS", Path(__file__).parents[1] / ".venv-peers"))
VOLATILITY = {"mean": -1.0, "persistence": 0.95, "shock": 0.25}
_ROUNDS, _SECONDS_A_TURN = 5, 0.4


class Contender:
    """Given a core, it is pinned there, so that no thread pool gains a second. The "cpu" clock
    leaves out the time that other programs take. Its `own` settings go before a race's."""

    def __init__(
        self,
        name: str,
        core: int | None = None,
        alias: str = "",
        clock: Literal["wall", "cpu"] = "wall",
        **own: Any,
    ) -> None:
        script = Path(__file__).with_name("peers") / f"with_{name}.py"
        pinning = [] if core is None else ["taskset", "-c", str(core)]
        self._process = subprocess.Popen(
            [*pinning, _python(name), script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.name, self.own, self._clock = alias or name, own, clock
        self.label = f"{name} {self._answer()['version']}".strip()

    def ask(self, seeds: Any, **request: Any) -> tuple[float, list]:
        self._process.stdin.write(json.dumps({"seeds": list(seeds), **request}).encode() + b"\n")
        self._process.stdin.flush()
        answer = self._answer()
        return answer["seconds"][self._clock], answer["results"]

    def retire(self) -> float:
        """Ends it, and gives the CPU seconds of its whole life, with those of its children."""
        self._process.stdin.close()
        _, status, usage = os.wait4(self._process.pid, 0)
        self._process.returncode = os.waitstatus_to_exitcode(status)
        return usage.ru_utime + usage.ru_stime

    def _answer(self) -> dict:
        if not (line := self._process.stdout.readline()):
            raise SystemExit(f"{self._process.args[-1]} failed; its message is above.")
        return json.loads(line)


def _python(name: str) -> Path | str:
    if name in ("pmcmc", "c", "numpyro", "stochvol"):
        return sys.executable
    python, done = ENVIRONMENTS / name / "bin" / "python", ENVIRONMENTS / name / "installed"
    if not done.exists():
        venv.create(ENVIRONMENTS / name, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", name], check=True)
        done.touch()
    return python


class Finish(NamedTuple):
    """`first` is the time of a first call, with any compiling, and `seconds` of a later one."""

    first: float
    seconds: float
    estimates: np.ndarray


def race(contenders: list[Contender], task: str, **settings: Any) -> dict[str, Finish]:
    """By turns, so that the machine's moods fall on all alike. Each gets its median turn."""
    firsts = [each.ask([0], task=task, settings=settings | each.own)[0] for each in contenders]
    runs = [
        1 if first > 8 else max(round(_SECONDS_A_TURN / each.ask([1])[0]), 1)
        for each, first in zip(contenders, firsts, strict=True)
    ]
    turns = [
        [
            each.ask(range(2 + i * n, 2 + (i + 1) * n))
            for each, n in zip(contenders, runs, strict=True)
        ]
        for i in range(_ROUNDS)
    ]
    return {
        each.name: Finish(
            firsts[k],
            float(np.median([turn[k][0] for turn in turns])) / runs[k],
            np.concatenate([turn[k][1] for turn in turns]),
        )
        for k, each in enumerate(contenders)
    }


def largest_gap(finishes: dict[str, Finish]) -> float:
    """Between our mean likelihood and any other's, in Monte Carlo standard errors."""
    ours = finishes["pmcmc"].estimates
    others = [each.estimates for name, each in finishes.items() if name != "pmcmc"]
    # Pooled, since a slow contender has too few runs to judge its own noise by.
    variance = np.expm1(np.concatenate([x - x.mean() for x in (ours, *others)]).var())
    return max(
        abs(log_mean(ours)[0] - log_mean(x)[0]) / np.sqrt(variance * (1 / len(ours) + 1 / len(x)))
        for x in others
    )


def volatile_returns(periods: int = 500) -> list[float]:
    rng, (mean, persistence, shock) = np.random.default_rng(0), VOLATILITY.values()
    states = [rng.normal(mean, shock / np.sqrt(1 - persistence**2))]
    for _ in range(periods):
        states.append(rng.normal(mean + persistence * (states[-1] - mean), shock))
    return rng.normal(0, np.exp(np.array(states[1:]) / 2)).tolist()

"""The stochastic-volatility likelihood and posterior beside those of the `particles` library.

    python -m venv .venv-peer && .venv-peer/bin/pip install particles
    python benchmarks/against_particles.py .venv-peer/bin/python

Target: every gap is below four Monte Carlo standard errors. The data are the last 100 returns,
which keeps the peer's chains to a few minutes.
"""

import argparse
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import pmcmc
from pmcmc.arviz_bridge import mixing
from pmcmc.samplers.evidence import log_mean

PERIODS, REPEATS, CHAINS = 100, 200, 2


def mean_and_error(draws: np.ndarray) -> tuple[float, float]:
    return draws.mean(), draws.std() / np.sqrt(mixing(draws.astype(float))[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="of an environment that has `particles`")
    parser.add_argument("--steps", type=int, default=15_000)
    given = parser.parse_args()
    data = pmcmc.load("stochastic-volatility").data[-PERIODS:]
    study = pmcmc.load("stochastic-volatility", data=data)
    task = {"periods": PERIODS, "values": study.values, "repeats": REPEATS, "steps": given.steps}

    def peer(seed: int) -> dict:
        script = Path(__file__).with_name("particles_peer.py")
        return json.loads(
            subprocess.check_output([given.python, script, json.dumps(task | {"seed": seed})])
        )

    with ThreadPoolExecutor() as pool:
        theirs = list(pool.map(peer, range(CHAINS)))
    ours, trace = pmcmc.loglik(study, repeats=CHAINS * REPEATS), pmcmc.sample(study)
    error = np.sqrt(np.expm1(ours["sd"] ** 2) / (CHAINS * REPEATS))
    estimates = np.concatenate([each["estimates"] for each in theirs])
    rows = {"log-likelihood": ((ours["log_mean"], error), log_mean(estimates))}
    for name in study.priors:
        both = trace.posterior[name].to_numpy(), np.array([each["draws"][name] for each in theirs])
        rows[f"mean of `{name}`"] = tuple(map(mean_and_error, both))
        for level in (0.1, 0.9):
            point = np.quantile(both[0], level)
            rows[f"P(`{name}` < {point:.3f})"] = tuple(mean_and_error(x < point) for x in both)
    print("| | pmcmc | particles | gap (s.e.) |\n|---|---|---|---|")
    gaps = [abs(a[0] - b[0]) / np.hypot(a[1], b[1]) for a, b in rows.values()]
    for (name, (a, b)), gap in zip(rows.items(), gaps, strict=True):
        print(f"| {name} | {a[0]:.3f} ± {a[1]:.3f} | {b[0]:.3f} ± {b[1]:.3f} | {gap:.1f} |")
    raise SystemExit(not max(gaps) < 4)


if __name__ == "__main__":
    main()

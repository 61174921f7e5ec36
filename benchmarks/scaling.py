"""How the sampler's time grows with cores, particles and length, and how soon a command starts.

    python benchmarks/scaling.py

Targets: two cores give 1.8 times one; ten times the particles or periods take at most twelve times
as long; and a repeated command runs its first filter within five seconds.
"""

import os
import subprocess
import sys
import tempfile
import time

from racing import Contender, race

CASES = [
    {"study": "stochastic-volatility", "filter": "bootstrap", "particles": 512, "periods": 500},
    {"study": "branger", "filter": "rao-blackwell", "particles": 64, "periods": 252},
]


def growth(case: dict) -> tuple[float, float, float]:
    contenders = [
        Contender("pmcmc", 0, "usual"),
        Contender("pmcmc", None, "cores"),
        *(Contender("pmcmc", 0, x, **{x: 10 * case[x]}, count=1) for x in ("particles", "periods")),
    ]
    usual, cores, *larger = (
        each.seconds / each.estimates[0]  # A turn says how many steps it took.
        for each in race(contenders, "chains", **case, count=4).values()
    )
    return usual / cores, *(4 * seconds / usual for seconds in larger)


def seconds_to_start(study: str, folder: str) -> float:
    """Until the search, which is the first stage to run the filter."""
    command = [sys.executable, "-m", "pmcmc", "fit", study, "--out", f"{folder}/run", "--overwrite"]
    began, cache = time.perf_counter(), os.environ | {"PMCMC_CACHE": folder}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=cache) as process:
        next(line for line in process.stderr if line.startswith("Searching"))
        process.kill()
    return time.perf_counter() - began


def main() -> None:
    print("| study | two cores | particles x 10 | periods x 10 | first start | repeated |")
    print("|---" * 6 + "|")
    all_met = True
    for case in CASES:
        cores, particles, periods = growth(case)
        with tempfile.TemporaryDirectory() as folder:
            first, *later = (seconds_to_start(case["study"], folder) for _ in range(4))
        cells = f"{cores:.2f} | {particles:.1f} | {periods:.1f} | {first:.1f} | {min(later):.1f}"
        print(f"| `{case['study']}` | {cells} |", flush=True)
        all_met &= cores >= 1.8 and max(particles, periods) <= 12 and min(later) <= 5
    raise SystemExit(not all_met)


if __name__ == "__main__":
    main()

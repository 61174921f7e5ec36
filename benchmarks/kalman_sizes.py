"""The Kalman filter against `statsmodels`, from 1 state to 200, with and without gaps.

    taskset -c 0 python benchmarks/kalman_sizes.py

Targets: it compiles in 3 seconds at any size, and up to 50 states is then the faster. Both reuse
their gains once those have settled, which gaps prevent.
"""

import sys
import time
from pathlib import Path

import jax
import numpy as np

import pmcmc

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from linear_cases import Linear, in_statsmodels, random_case

SIZES = [(1, 1), (2, 2), (3, 5), (4, 4), (3, 17), (8, 8), (20, 10), (50, 10), (50, 50), (200, 200)]
PERIODS = 500


class Known(Linear):
    def initial(self):
        return pmcmc.Initial(0 * self.first, self.first)


def seconds(task) -> float:
    began = time.process_time()
    task()
    return time.process_time() - began


def raced(states: int, series: int):
    run = jax.jit(lambda x, y: pmcmc.kalman_filter(None, Known(**x), y).log_likelihood)
    first = seconds(lambda: run.lower(*random_case(0, states, series, periods=PERIODS)).compile())
    for gaps in (0, 0.1) if states <= 50 else (0,):
        values, data = random_case(0, states, series, gaps=gaps, periods=PERIODS)
        peer = in_statsmodels(values := values | {"first": np.ones(states)}, data)
        peer.tolerance, given = 1e-19, jax.device_put((values, data))
        assert np.isclose(run(*given), peer.loglike(), rtol=1e-9)
        tasks = lambda given=given: run(*given).block_until_ready(), peer.loglike
        turns = [list(map(seconds, tasks)) for _ in range(7 if states <= 50 else 1)]
        ours, theirs = np.median(turns, axis=0) * 1e6 / PERIODS
        met = first < 3 and (states > 50 or ours < theirs)
        print(
            f"| {states} | {series} | {gaps:.0%} | {first:.1f} | {ours:.2f} | {theirs:.2f} | "
            f"{theirs / ours:.2f} | {'met' if met else 'MISSED'} |",
            flush=True,
        )
        yield met


def main() -> None:
    print("| states | series | gaps | compiling, s | pmcmc, µs a period | statsmodels | ratio |")
    raise SystemExit(not min([met for size in SIZES for met in raced(*size)]))


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()

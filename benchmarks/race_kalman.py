"""The Kalman filters against their rivals on one core: the exact one against `dynamax` and
`statsmodels`, and the economy's Rao-Blackwellised one against scalar C.

    python benchmarks/race_kalman.py

Targets: exact likelihoods that agree to 1e-6, noisy ones to four standard errors, and three times
the speed of C at 1,000 particles.
"""

import numpy as np
from likelihood import NAMES, POINTS
from racing import Contender, largest_gap, race

_PERIODS = 500


def linear_model(states: int, series: int) -> dict[str, list]:
    rng = np.random.default_rng(0)
    step = 0.9 * np.eye(states) + rng.normal(0, 0.02, (states, states))
    loadings, path = rng.normal(size=(series, states)), [rng.normal(size=states)]
    for _ in range(_PERIODS):
        path.append(rng.normal(step @ path[-1], 0.5))
    found = {
        "observations": rng.normal(np.array(path[1:]) @ loadings.T),
        "step": step,
        "shocks": 0.25 * np.eye(states),
        "loadings": loadings,
        "errors": np.eye(series),
    }
    return {name: values.tolist() for name, values in found.items()}


def exact(ours: Contender) -> bool:
    contenders, agrees = [ours, Contender("dynamax", 0), Contender("statsmodels", 0)], True
    print("Microseconds a period, with the seconds of a first call in brackets.\n")
    print(f"| states | series | {' | '.join(each.label for each in contenders)} | largest gap |")
    print("|---" * 6 + "|")
    for size in [(1, 1), (3, 8), (8, 8)]:
        found = race(contenders, "kalman", **linear_model(*size)).values()
        gap = np.ptp([each.estimates[0] for each in found])
        times = " | ".join(f"{1e6 * x.seconds / _PERIODS:.2f} ({x.first:.1f})" for x in found)
        print(f"| {size[0]} | {size[1]} | {times} | {gap:.0e} |", flush=True)
        agrees &= gap < 1e-6
    return agrees


def mixture(ours: Contender) -> bool:
    contenders, all_met = [ours, Contender("c", 0)], True
    print("\nNanoseconds for each particle and month.\n")
    print("| point | pmcmc | C | C / ours | gap | target |\n" + "|---" * 6 + "|")
    for label, point in POINTS.items():
        values = dict(zip(NAMES, map(float, point), strict=True))
        found = race(contenders, "rao_blackwell", values=values, particles=1000)
        ratio, gap = found["c"].seconds / found["pmcmc"].seconds, largest_gap(found)
        times = " | ".join(f"{1e9 * each.seconds / 1000 / 252:.0f}" for each in found.values())
        all_met &= (met := ratio >= 3 and gap < 4)
        print(f"| {label} | {times} | {ratio:.2f} | {gap:.1f} | {'met' if met else 'MISSED'} |")
    return all_met


if __name__ == "__main__":
    contender = Contender("pmcmc", 0)
    raise SystemExit(not all([exact(contender), mixture(contender)]))

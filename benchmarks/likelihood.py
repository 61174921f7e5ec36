"""The noise and cost of each proposal, on the US sample at a point in each mode.

python benchmarks/likelihood.py
"""

import pmcmc

NAMES = list(pmcmc.load("branger").priors)
POINTS = {
    "psi > 1": (0.9997, 10, 1.1, 0.96, 0.981, -0.003, 0.9996, 0.071, 0.026, 0.95, 0.0145, 0.22),
    "psi < 1": (
        0.99996,
        2.6,
        0.546,
        1.04,
        0.9695,
        0.0286,
        0.9938,
        0.0436,
        0.0365,
        0.54,
        0.0248,
        0.18,
    ),
}
RUNS = (("twisted", 64), ("twisted", 1000), ("one-step", 1000), ("blind", 1000))


def main() -> None:
    print("| point | proposal | particles | log of mean | sd | ms | variance x time, relative |")
    print("|---|---|---|---|---|---|---|")
    for label, point in POINTS.items():
        study = pmcmc.load("branger", values=dict(zip(NAMES, point, strict=True)))
        costs = []
        for proposal, particles in RUNS:
            found = pmcmc.loglik(study, particles=particles, repeats=100, proposal=proposal)
            costs.append(found["sd"] ** 2 * found["seconds"])
            print(
                f"| {label} | {proposal} | {particles} | {found['log_mean']:.2f} | "
                f"{found['sd']:.2f} | {1000 * found['seconds']:.0f} | {costs[-1] / costs[0]:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

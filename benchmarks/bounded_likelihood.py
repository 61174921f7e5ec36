"""The noise and cost of the bounded model's filters, on 1987 to 2014 at its posterior median.

    taskset -c 0 python benchmarks/bounded_likelihood.py

Targets for the default: a standard deviation of at most 1.5 in at most half a second of one core,
and a variance times seconds at least 100 times below the bootstrap filter's best.
"""

import warnings

import pmcmc

RUNS = (
    ("linearised", "twisted", 1000, 60),
    ("linearised", "twisted", 64, 200),
    ("linearised", "one-step", 1000, 60),
    ("bootstrap", "blind", 1000, 60),
    ("bootstrap", "blind", 10_000, 20),
)


def main() -> None:
    warnings.simplefilter("ignore", pmcmc.FilterWarning)
    study, results = pmcmc.load("branger-zlb"), []
    print("| filter | proposal | particles | log of mean | sd | ms | variance x time, relative |")
    print("|---|---|---|---|---|---|---|")
    for filter, proposal, particles, repeats in RUNS:
        found = pmcmc.loglik(
            study, filter=filter, proposal=proposal, particles=particles, repeats=repeats
        )
        results.append(found | {"filter": filter, "cost": found["sd"] ** 2 * found["seconds"]})
        print(
            f"| {filter} | {proposal} | {particles} | {found['log_mean']:.2f} | "
            f"{found['sd']:.2f} | {1000 * found['seconds']:.0f} | "
            f"{results[-1]['cost'] / results[0]['cost']:,.1f} |",
            flush=True,
        )
    default = results[0]
    baseline = min(found["cost"] for found in results if found["filter"] == "bootstrap")
    met = default["sd"] <= 1.5 and default["seconds"] <= 0.5 and baseline >= 100 * default["cost"]
    raise SystemExit(not met)


if __name__ == "__main__":
    main()

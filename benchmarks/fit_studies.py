"""Time the shipped posteriors at their defaults, as a user runs them, with nothing compiled before.

    python benchmarks/fit_studies.py RUNS --seeds 0 1 2 3 4 --only branger local-level
    python benchmarks/fit_studies.py RUNS --euro FORWARDS.csv --liu-wu Y.xlsx --fred-md M.csv

A case meets its target if it has converged within its time and 2 GB on two cores. `branger` must
also agree with an independent posterior, and with `--against` take half the CPU time of that
checkout. A preview need only find the larger mode. Cases whose data are not given are left out.
"""

import argparse
from pathlib import Path

from branger_reference import agreement
from measuring import run_pmcmc

import pmcmc
from pmcmc.studies.record import record_of

# The arguments of `pmcmc fit`, and the seconds allowed.
CASES = {
    "local-level": ("local-level", 10),
    "stochastic-volatility": ("stochastic-volatility", 20),
    "quick": ("branger --quick", 60),
    "branger": ("branger", 120),
    "from-1972": ("branger --data {liu_wu} --data {fred_md} --start 1972-01 --end 2007-12", 600),
    "liu-wu": ("branger --data {liu_wu} --data {fred_md} --start 1987-01 --end 2007-12", 600),
    "branger-zlb": ("branger-zlb", 600),
    "branger-free-errors": ("branger-free-errors", 900),
    "wu-xia": ("wu-xia", 480),
    "kortela": ("kortela", 480),
    "grisse": ("grisse", 480),
    "wu-xia-euro": ("wu-xia-euro --data {euro}", 480),
}


def measured(name: str, arguments: list[str], seed: int, given: argparse.Namespace) -> bool:
    folder = given.runs / f"{name}-{seed}"
    cost = run_pmcmc("fit", *arguments, "--seed", seed, "--out", folder)
    trace = pmcmc.open_run(folder)
    table, problems = pmcmc.table(trace), pmcmc.problems(trace)
    ess = table[["ess_bulk", "ess_tail"]].min(axis=None)
    is_right, notes = not problems, [each.partition(":")[0][:40] for each in problems]
    notes += [
        f"{len(record_of(trace).mends)} mends",
        f"modes {pmcmc.modes(trace).probability.round(2).tolist()}",
    ]
    if name == "quick":
        is_right = bool((trace.posterior["psi"] > 1).mean() > 0.5)
        notes = ["larger mode " + ("found" if is_right else "missed")]
    if name == "branger":
        agrees, words = agreement(trace, table.ess_bulk.min())
        is_right, notes = is_right and agrees, [*notes, words]
    if name == "branger" and given.against:
        old = run_pmcmc(
            "fit", name, "--seed", seed, "--out", f"{folder.resolve()}-old", checkout=given.against
        )
        is_right &= cost.cpu_seconds <= old.cpu_seconds / 2
        notes.append(f"{cost.cpu_seconds / old.cpu_seconds:.2f} of the other's CPU time")
    met = is_right and cost.seconds < CASES[name][1] and cost.gigabytes < 2
    print(
        f"| {name} | {seed} | {cost.seconds:.0f} | {cost.cpu_seconds:.0f} | {cost.gigabytes:.2f} | "
        f"{trace.posterior.sizes['draw']} | {table.r_hat.max():.3f} | {ess:.0f} | "
        f"{'; '.join(notes)} | {'met' if met else 'MISSED'} |",
        flush=True,
    )
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    for flag in ("--euro", "--liu-wu", "--fred-md", "--against"):
        parser.add_argument(flag, type=Path)
    given, all_met = parser.parse_args(), True
    print("| case | seed | seconds | CPU | GB | draws | R-hat | least ESS | notes | target |")
    print("|---" * 10 + "|", flush=True)
    for name in given.only:
        arguments = [word.format(**vars(given)) for word in CASES[name][0].split()]
        for seed in given.seeds if "None" not in arguments else ():
            all_met &= measured(name, arguments, seed, given)
    raise SystemExit(not all_met)


if __name__ == "__main__":
    main()

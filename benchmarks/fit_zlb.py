"""Time the bounded model's default run, and print the point for `models/branger-zlb.toml`.

    python benchmarks/fit_zlb.py --out runs/zlb

Targets: R-hat below 1.01, bulk ESS above 400, 20 minutes and 4 GB on two cores.
"""

import argparse
from pathlib import Path

from measuring import run_pmcmc

import pmcmc


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("runs/zlb"))
    given = parser.parse_args()
    seconds, memory = run_pmcmc("fit", "branger-zlb", "--seed", given.seed, "--out", given.out)
    trace = pmcmc.open_run(given.out)
    table = pmcmc.table(trace)
    r_hat, ess = table.r_hat.max(), table.ess_bulk.min()
    print(f"{seconds:.0f} s, {memory:.2f} GB, R-hat {r_hat:.4f}, bulk ESS {ess:.0f}")
    print(pmcmc.modes(trace))
    print(table["median"].to_string(float_format="{:.6g}".format))
    raise SystemExit(not (r_hat < 1.01 and ess > 400 and seconds < 1200 and memory < 4))


if __name__ == "__main__":
    main()

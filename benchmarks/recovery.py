"""Estimate all twelve parameters on a simulated sample, and see where the truth falls.

python benchmarks/recovery.py --seed 0
"""

import argparse

import pmcmc

KNOWN = {"mu_c": 1.56, "mu_pi": 2.76, "error_yields": 0.4}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    truth = pmcmc.load("branger", values=KNOWN)
    study = pmcmc.load("branger", data=pmcmc.simulate(truth, 252, seed=seed), values=KNOWN)
    trace = pmcmc.sample(study, seed=seed)
    table = pmcmc.table(trace)[["median", "posterior_5", "posterior_95", "ess_bulk", "r_hat"]]
    table.insert(0, "truth", [truth.values[name] for name in table.index])
    table["share_below"] = [float((trace.posterior[n] < x).mean()) for n, x in table.truth.items()]
    print(table.to_string(float_format="{:.5g}".format))
    print(pmcmc.modes(trace))
    covered = table.share_below.between(0.05, 0.95).sum()
    print(f"The 90% interval covers the truth for {covered} of {len(table)} parameters.")
    raise SystemExit(not table.share_below.between(0.002, 0.998).all())


if __name__ == "__main__":
    main()

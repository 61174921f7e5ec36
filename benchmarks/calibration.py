"""Simulation-based calibration of the default sampler, for two models.

    python benchmarks/calibration.py --out runs/calibration

Target: every parameter's ranks pass a chi-squared test, at a 1% chance of a false alarm a model.
"""

import argparse
from pathlib import Path

import pmcmc

# Two years of the economy, with the parameters that so short a sample can tell about.
FREE = ("psi", "sigma_c", "vol_c", "vol_pi")


def short_economy():
    whole = pmcmc.load("branger")
    fixed = {name: whole.values[name] for name in whole.priors if name not in FREE}
    return pmcmc.load("branger", end="1988-12", values=fixed | {"error_yields": 0.4})


# Each with its searches for modes. Four miss the economy's true mode one time in ten.
STUDIES = {
    "stochastic-volatility": (lambda: pmcmc.load("stochastic-volatility", end="2017-05"), 4),
    "economy": (short_economy, 32),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--out", type=Path, default=Path("runs/calibration"))
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    passed = True
    for name in given.studies:
        study, starts = STUDIES[name]
        found = pmcmc.calibrate(
            study(),
            replications=given.replications,
            draws=500,
            tune=200,
            starts=starts,
            particles=64,
        )
        print(f"{name}\n{found.table}\n", flush=True)
        found.plot().savefig(given.out / f"{name}.png", dpi=120)
        passed &= found.table["passed"].all()
    raise SystemExit(not passed)


if __name__ == "__main__":
    main()

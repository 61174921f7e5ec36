"""Simulation-based calibration of the default sampler, for four models.

    python benchmarks/calibration.py --out runs/calibration

Target: every parameter's ranks pass a chi-squared test, at a 1% chance of a false alarm a model.
"""

import argparse
from pathlib import Path

import numpy as np
import numpyro
import pandas as pd
from numpyro.distributions import HalfNormal, Normal

import pmcmc

# Two years of the economy, with the parameters that so short a sample can tell about.
FREE = ("psi", "sigma_c", "vol_c", "vol_pi")


def short_economy():
    whole = pmcmc.load("branger")
    fixed = {name: whole.values[name] for name in whole.priors if name not in FREE}
    return pmcmc.load("branger", end="1988-12", values=fixed | {"error_yields": 0.4})


class Reverting(pmcmc.LinearGaussianModel):
    level: float

    def initial(self):
        return pmcmc.stationary(self.transition())

    def transition(self):
        return pmcmc.Transition(0.5, 0.25)

    def observation(self):
        return pmcmc.Observation(1, 0.25, self.level)


def hierarchy(units):
    mean, spread = numpyro.sample("mean", Normal(0, 1)), numpyro.sample("spread", HalfNormal(1))
    numpyro.sample("level", Normal(mean, spread).expand([units]))


def panel():
    data = pd.DataFrame({"unit": np.repeat(list("abcd"), [4, 6, 6, 8]), "y": np.arange(24.0)})
    return pmcmc.load(Reverting, data=data, priors=hierarchy, panel="unit")


# Each with its searches for modes. Four miss the economy's true mode one time in ten.
STUDIES = {
    "stochastic-volatility": (lambda: pmcmc.load("stochastic-volatility", end="2017-05"), 4),
    "economy": (short_economy, 32),
    "panel": (panel, 4),
    "regimes": (lambda: pmcmc.load("regimes", end="1970Q4"), 4),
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
            particles=None if name in ("panel", "regimes") else 64,
        )
        print(f"{name}\n{found.table}\n", flush=True)
        found.plot().savefig(given.out / f"{name}.png", dpi=120)
        passed &= found.table["passed"].all()
    raise SystemExit(not passed)


if __name__ == "__main__":
    main()

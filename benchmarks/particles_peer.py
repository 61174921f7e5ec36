"""The shipped stochastic-volatility study in the `particles` library, for `against_particles.py`.

It runs in an environment of its own, since `particles` needs NumPy 1.
"""

import json
import sys
from pathlib import Path

import numpy as np
import particles
from particles import distributions, mcmc, state_space_models

DATA = Path(__file__).parents[1] / "models" / "data" / "oil-returns.csv"
NAMES = {"mean": "mu", "persistence": "rho", "shock": "sigma"}
PRIOR = {
    "mu": distributions.Normal(0, 5),
    "rho": distributions.Beta(10, 1.5),
    "sigma": distributions.Gamma(2, 1 / 0.15),
}


def main(task: dict) -> dict:
    np.random.seed(task["seed"])
    returns = np.loadtxt(DATA, delimiter=",", skiprows=1, usecols=1)[-task["periods"] :]
    model = state_space_models.StochVol(**{NAMES[name]: x for name, x in task["values"].items()})
    estimates = []
    for _ in range(task["repeats"]):
        run = particles.SMC(fk=state_space_models.Bootstrap(model, returns), N=1000, collect="off")
        run.run()
        estimates.append(run.logLt)
    chain = mcmc.PMMH(
        ssm_cls=state_space_models.StochVol,
        prior=distributions.StructDist(PRIOR),
        data=returns,
        Nx=100,
        niter=task["steps"],
    )
    chain.run()
    kept = chain.chain.theta[task["steps"] // 5 :]
    return {"estimates": estimates, "draws": {a: kept[b].tolist() for a, b in NAMES.items()}}


if __name__ == "__main__":
    print(json.dumps(main(json.loads(sys.argv[1]))))

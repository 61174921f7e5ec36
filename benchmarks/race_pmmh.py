"""The stochastic-volatility posterior, against `stochvol`, NumPyro's NUTS and `particles`.

    python benchmarks/race_pmmh.py
    python benchmarks/race_pmmh.py --only pmcmc stochvol

All get the same data, model and priors. Each runs alone on one core, and pays for all the CPU time
of its processes: starting, compiling, warm-up and sampling. `stochvol` needs R, with `Rscript` on
PATH or its path in RSCRIPT. `particles` takes about a quarter of an hour.

Targets: 20 times the ESS a second of `particles`, the other PMMH; and posterior means within four
Monte Carlo standard errors of one another.
"""

import argparse
import itertools
import os
import tempfile
import warnings
from typing import NamedTuple

import numpy as np
from racing import VOLATILITY, Contender, volatile_returns

with warnings.catch_warnings(action="ignore", category=FutureWarning):
    import arviz

# `stochvol` is first, so that a missing R shows at once.
CONTENDERS = ("stochvol", "pmcmc", "numpyro", "particles")
# `mean` is Normal about zero, `shock` is half-Normal, and `persistence` is uniform on (-1, 1). The
# fast sampler of `stochvol` takes no other family for the first two, and for the last only a beta
# stretched over (-1, 1), of which pmcmc has just this one.
PRIORS = {"mean_sd": 5.0, "shock_sd": 0.5}


class Fit(NamedTuple):
    label: str
    seconds: float
    least_ess: float
    largest_r_hat: float
    means: np.ndarray
    errors: np.ndarray

    @property
    def rate(self) -> float:
        return self.least_ess / self.seconds

    def row(self) -> str:
        cells = " | ".join(
            f"{x:.4f} ± {e:.4f}" for x, e in zip(self.means, self.errors, strict=True)
        )
        mixing = f"{self.least_ess:,.0f} | {self.largest_r_hat:.3f} | {self.rate:.3g}"
        return f"| {self.label} | {self.seconds:.1f} | {mixing} | {cells} |"


def fit(name: str, seed: int, steps: int) -> Fit:
    settings = {"returns": volatile_returns(), **PRIORS}
    if name == "particles":
        settings["steps"] = steps
    # An empty cache, so that pmcmc compiles too.
    with tempfile.TemporaryDirectory() as os.environ["PMCMC_CACHE"]:
        contender = Contender(name, core=0)
        _, (found,) = contender.ask([seed], task="posterior", settings=settings)
        seconds = contender.retire()
    draws = [np.array(found[parameter]) for parameter in VOLATILITY]
    return Fit(
        contender.label,
        seconds,
        np.min([arviz.ess(each, method="bulk") for each in draws]),
        np.max([arviz.rhat(each) for each in draws]),
        np.array([each.mean() for each in draws]),
        # The bulk ESS is that of the ranks, and would flatter a parameter with long tails.
        np.array([each.std() / np.sqrt(arviz.ess(each, method="mean")) for each in draws]),
    )


def meets_targets(fits: dict[str, Fit]) -> bool:
    ratios = {}
    if "pmcmc" in fits:
        ratios = {name: fits["pmcmc"].rate / fits[name].rate for name in fits if name != "pmcmc"}
    gaps = [
        np.abs(one.means - other.means) / np.hypot(one.errors, other.errors)
        for one, other in itertools.combinations(fits.values(), 2)
    ]
    if gaps:
        print(f"\nThe largest gap between two means is {np.max(gaps):.1f} standard errors.")
    for name, ratio in ratios.items():
        print(f"pmcmc has {ratio:.3g} times the ESS a second of {name}.")
    return ratios.get("particles", np.inf) >= 20 and np.max(gaps, initial=0) < 4


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=CONTENDERS, default=CONTENDERS)
    parser.add_argument("--steps", type=int, default=4000, help="of each chain of `particles`")
    parser.add_argument("--seed", type=int, default=0, help="of the samplers; the data stay")
    arguments, fits = parser.parse_args(), {}
    columns = ["CPU seconds", "least bulk ESS", "largest R-hat", "ESS a CPU second", *VOLATILITY]
    print(f"| | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|", flush=True)
    for name in CONTENDERS:
        if name in arguments.only:
            fits[name] = fit(name, arguments.seed, arguments.steps)
            print(fits[name].row(), flush=True)
    raise SystemExit(not meets_targets(fits))


if __name__ == "__main__":
    main()

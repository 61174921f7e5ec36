"""Posteriors at the defaults, against published ones.

    python benchmarks/classic_posteriors.py FOLDER [--only arK nelson-siegel] [--seed 1]

docs/replication/classics.md says which files the folder must hold. Targets: each converges, with
every mean within four Monte Carlo errors; and Nelson-Siegel's 36 parameters in five minutes.
"""

import argparse
import json
import time
from pathlib import Path

import classic_models as models
import numpy as np
import pandas as pd
from classic_likelihoods import nelson_siegel
from numpyro.distributions import HalfCauchy, LogNormal, Normal, TruncatedNormal

import pmcmc
from pmcmc.studies.record import elements_of, record_of

POSTERIORDB = {
    "arK": (
        models.Autoregression,
        {"alpha": Normal(0, 10), "beta": Normal(0, 10), "sigma": HalfCauchy(2.5)},
    ),
    "arma11": (
        models.Arma,
        {"mu": Normal(0, 10), "phi": Normal(0, 2), "theta": Normal(0, 2), "sigma": HalfCauchy(2.5)},
    ),
    "garch11": (models.Garch, models.garch_priors),
    "hmm_example": (models.HiddenMarkov, models.hidden_markov_priors),
    "lotka_volterra": (
        models.LotkaVolterra,
        {
            "theta": TruncatedNormal(np.array([1, 0.05] * 2), np.array([0.5, 0.05] * 2), low=0),
            "z_init": LogNormal(np.log(10), 1),
            "sigma": LogNormal(-1, 1),
        },
    ),
}


def case(name: str, folder: Path):
    """The study, and the published means with their own errors."""
    if name == "nelson-siegel":
        return nelson_siegel(folder, is_fixed=False), {}
    if name == "sterling":
        study = pmcmc.load(
            models.Sterling, data=folder / "sterling-returns.csv", priors=models.sterling_priors
        )
        # Their errors are taken from the gap between two published runs.
        return study, {
            "phi": (0.97779, 0.0013),
            "sigma": (0.15850, 0.0007),
            "beta": (0.64733, 0.004),
        }
    given, (model, priors) = (
        json.loads((folder / f"posteriordb/{name}.json").read_text()),
        POSTERIORDB[name],
    )
    if name == "lotka_volterra":
        data = pd.DataFrame(np.log([given["y_init"], *given["y"]]), columns=["hares", "lynx"])
        data["since"] = data.index
    else:
        y = pd.Series(given["y"])
        known = {f"lag_{k}": y.shift(k, fill_value=0) for k in range(1, 6)} | {
            "is_first": y.index == 0
        }
        data = pd.DataFrame({"y": y} | {x: known[x] for x in known if x in model.__annotations__})
    reference = pd.read_csv(folder / f"posteriordb/{name}-reference.csv", index_col="parameter")
    study = pmcmc.load(model, data=data.iloc[5 * (name == "arK") :].astype(float), priors=priors)
    return study, {x: (row["mean"], row.sd / 100) for x, row in reference.iterrows()}


def main() -> None:
    names = [*POSTERIORDB, "sterling", "nelson-siegel"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--seed", type=int, default=0)
    given, all_met = parser.parse_args(), True
    for name in given.only:
        began, cpu = time.perf_counter(), time.process_time()
        study, published = case(name, given.folder)
        trace = pmcmc.sample(study, seed=given.seed)
        seconds, table, draws = time.perf_counter() - began, pmcmc.table(trace), elements_of(trace)
        gaps = {
            x: abs(draws[x].mean() - mean)
            / np.hypot(error, draws[x].std() / table.ess_bulk[x] ** 0.5)
            for x, (mean, error) in published.items()
        }
        is_in_time = name != "nelson-siegel" or seconds < 300
        all_met &= (
            met := not pmcmc.problems(trace) and max(gaps.values(), default=0) < 4 and is_in_time
        )
        means = ", ".join(f"{x} {draws[x].mean():.4f}" for x in list(published)[:3])
        print(
            f"| {name} | {record_of(trace).settings['sampler']} | {seconds:.0f} s | "
            f"{time.process_time() - cpu:.0f} CPU s | {means} | "
            f"largest gap {max(gaps.values(), default=0):.1f} s.e. | "
            f"{'met' if met else 'MISSED'} |",
            flush=True,
        )
    raise SystemExit(not all_met)


if __name__ == "__main__":
    main()

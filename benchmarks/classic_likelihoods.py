"""Likelihoods and states against published answers.

    python benchmarks/classic_likelihoods.py FOLDER [--only new-keynesian measles]

docs/replication/classics.md says which files the folder must hold. Targets: exact likelihoods to
their printed digits, and noisy ones within four standard errors. On the New Keynesian model, the
laplace filter's variance times its time is 100 times below the bootstrap filter's.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
from classic_models import LaubachWilliams, Measles, Sterling
from scipy.interpolate import make_smoothing_spline

import pmcmc


def nelson_siegel(folder: Path, is_fixed: bool = True):
    fit = {
        k: np.array(x)
        for k, x in json.loads((folder / "diebold-li-estimates.json").read_text()).items()
    }
    data = pd.read_csv(folder / "diebold-li-yields.csv", index_col="date").filter(like="Y")
    shocks = np.sqrt(np.diag(fit["Q"]))
    values = {"decay": fit["lambda"], "means": fit["mu"], "persistence": fit["A"], "shocks": shocks}
    values |= {
        "correlation_root": np.linalg.cholesky(fit["Q"]) / shocks[:, None],
        "errors": fit["measurement_sd"],
    }
    values = (values if is_fixed else {}) | {"months": fit["maturities_months"]}
    return pmcmc.load("nelson-siegel", data=data, values=values)


def diebold_li(folder: Path):
    study = nelson_siegel(folder)
    yield "log-likelihood", pmcmc.loglik(study)["mean"], 3184.5530, 1e-4
    found = pmcmc.states(study, progress=False).smoothed.xs("mean", axis=1, level="statistic")
    theirs = pd.read_csv(folder / "diebold-li-smoothed-factors.csv", index_col="date")
    yield (
        "largest gap in a smoothed factor",
        np.abs(found.to_numpy() - theirs).max(axis=None),
        0,
        1e-4,
    )


def laubach_williams(folder: Path):
    raw = pd.read_csv(folder / "laubach-williams-inputs.csv", index_col="date")
    p = pd.read_csv(folder / "laubach-williams-parameters.csv", index_col="parameter").estimate
    pi, covid, years = raw.inflation, p.phi * raw["covid.ind"], raw.index.str[:4]
    gap, rate = 100 * raw["gdp.log"] - covid, raw.interest - raw["inflation.expectations"]
    lags = p.b_1 * pi.shift() + p.b_2 * pi.rolling(3).mean().shift(2)
    lags += (1 - p.b_1 - p.b_2) * pi.rolling(4).mean().shift(5) + p.b_3 * gap.shift()
    prices = p.b_4 * (raw["oil.price.inflation"] - pi).shift() + p.b_5 * (
        raw["import.price.inflation"] - pi
    )
    data = pd.DataFrame({"output": gap + covid, "prices": pi, "inflation_known": lags + prices})
    data["output_known"] = (
        covid + p.a_1 * gap.shift() + p.a_2 * gap.shift(2) + p.a_3 * rate.rolling(2).mean().shift()
    )
    data["scale"] = np.where(raw.index == "2020-01-01", 1, [p.get(f"kappa_{x}", 1) for x in years])
    values = {"a": p[:3], "b_3": p.b_3, "c": p.c, "errors": [p.sigma_1, p.sigma_2]}
    values["shocks"] = [p.sigma_4, p.lambda_g * p.sigma_4, p.lambda_z * p.sigma_1 / -p.a_3]
    values["first"] = [818.324117, 817.163326, 816.002630, 1.160791, 1.160696, 1.160649, 0, 0, 0]
    study = pmcmc.load(LaubachWilliams, data=data.loc["1961":], values=values)
    yield "log-likelihood", pmcmc.loglik(study)["mean"], -590.845727, 1e-5
    theirs, found = (
        pd.read_csv(folder / "laubach-williams-published.csv"),
        pmcmc.states(study, progress=False),
    )
    for side, frame in (("one", found.filtered), ("two", found.smoothed)):
        gaps = frame["r_star"]["mean"].to_numpy() - theirs[f"rstar_{side}_sided"]
        yield f"largest gap in {side}-sided r*", gaps.abs().max(), 0, 1e-3


def new_keynesian(folder: Path):
    points = pd.read_csv(folder / "new-keynesian-parameters.csv", index_col="parameter")
    names = ["tau", "kappa", "psi_1", "psi_2", "real_rate", "target", "trend"]
    answers = iter([-306.206748, -313.897278, -246.678969, -277.747758])
    for sample in ("1983-2002", "2003-2013"):
        for point, p in points.items():
            values = dict(zip(names, [*p[:4], *p[7:10]], strict=True)) | {
                "persistences": p[4:7],
                "shocks": p[10:],
            }
            study = pmcmc.load(
                "small-new-keynesian", data=folder / f"new-keynesian-us-{sample}.csv", values=values
            )
            yield f"{sample}, {point}", pmcmc.loglik(study)["mean"], next(answers), 1e-6
            if sample == "1983-2002":
                blind = pmcmc.loglik(study, filter="bootstrap", particles=40_000, repeats=30)
                own = pmcmc.loglik(study, filter="laplace", particles=1000, repeats=100)
                costs = [x["sd"] ** 2 * x["seconds"] for x in (blind, own)]
                words = "; ".join(
                    f"sd {x['sd']:.2f} in {1000 * x['seconds']:.0f} ms" for x in (blind, own)
                )
                yield f"bootstrap's cost over laplace's ({words})", costs[0] / costs[1], 100, None


def _noisy(study, particles: int, repeats: int) -> tuple[float, float]:
    found = pmcmc.loglik(study, particles=particles, repeats=repeats)
    return found["log_mean"], found["sd"] / repeats**0.5


def sterling(folder: Path):
    values = {"mu": 2 * np.log(0.64733), "phi": 0.97779, "sigma": 0.15850}
    found, error = _noisy(
        pmcmc.load(Sterling, data=folder / "sterling-returns.csv", values=values), 10_000, 20
    )
    yield "log-likelihood", found, -918.734423, 4 * error


def measles(folder: Path):
    p = pd.read_csv(folder / "london-measles-estimates.csv", index_col="parameter").value
    cases, yearly = (
        pd.read_csv(folder / f"london-measles-{x}.csv") for x in ("cases", "demography")
    )
    years, start = np.arange(1943, 1965, 1 / 12), cases.time[0] - 7 / 365.25
    people = make_smoothing_spline(yearly.year, yearly["pop"])
    births = make_smoothing_spline(yearly.year + 0.5, yearly.births)(years - 4)
    shares = p[["S_0", "E_0", "I_0", "R_0"]]
    values = dict(p.filter(Measles.__annotations__)) | {
        "demography": [years, people(years), births]
    }
    values["first"] = [*np.round(people(start) * shares[:3] / shares.sum()), 0, start]
    found, error = _noisy(pmcmc.load(Measles, data=cases[["cases"]], values=values), 4000, 3)
    yield "log-likelihood, against pomp's", found, -3801.57, 4 * np.hypot(error, 0.31)


CASES = {
    x.__name__.replace("_", "-"): x
    for x in (diebold_li, laubach_williams, new_keynesian, sterling, measles)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    given, all_met = parser.parse_args(), True
    for name in given.only:
        for what, found, answer, slack in CASES[name](given.folder):
            all_met &= (met := found >= answer if slack is None else abs(found - answer) <= slack)
            cells = name, what, f"{found:.6f}", answer, slack, "met" if met else "MISSED"
            print("", *cells, "", sep=" | ", flush=True)
    raise SystemExit(not all_met)


if __name__ == "__main__":
    main()

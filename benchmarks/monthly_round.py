"""Real-time history, term premia and other countries, on data to 2025.

    python benchmarks/monthly_round.py FOLDER [--only real-time premia euro japan]

docs/replication/term-premia.md says which files the folder must hold, and gives the targets.
"""

import argparse
import time
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import pmcmc
from pmcmc import term_structure
from pmcmc.families.shadow_rate.kalman_states import kalman_fit
from pmcmc.studies.revisiting import study_of


def found(folder: Path, name: str) -> Path:
    return next(folder.rglob(name))


def monthly(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(found(folder, name), index_col=0, parse_dates=True).to_period("M")


def us(folder: Path, *more, end: str = "2025-10"):
    yields = [found(folder, x) for x in ("gsw-monthly-average.csv", "fred-md-2026-01-trimmed.csv")]
    return pmcmc.load("wu-xia", data=[*yields, *more], start="1990-01", end=end)


def shadow_rate(run) -> pd.Series:
    return term_structure.shadow_rate(run)["shadow_rate"]["estimate"]


def real_time(folder: Path) -> bool:
    run, began = pmcmc.mle(us(folder)), time.perf_counter()
    history = pmcmc.real_time(run, start="2010-11")
    seconds, rates = time.perf_counter() - began, history.states["shadow_rate"]
    print(f"{len(rates)} months in {seconds:.0f} s\n{history.scores.round(2).to_string()}")
    gaps = []
    for month in ("2014-05", "2020-03", "2023-06"):
        fresh = shadow_rate(pmcmc.mle(us(folder, end=month), seed=1)).iloc[-1]
        then, today = (rates[x]["mean"][month] for x in ("real_time", "today"))
        print(f"{month}: {then:.3f} in real time, {fresh:.3f} afresh, {today:.3f} today")
        gaps.append(abs(then - fresh))
    return seconds < 600 and max(gaps) < 0.02


def published_shadow_rates(folder: Path) -> dict[str, pd.Series]:
    wu_xia = pd.read_excel(found(folder, "wu-xia-shadow-rate.xls"), header=None, engine="calamine")
    wu_xia = wu_xia.dropna(subset=[0, 1])
    months = pd.to_datetime(wu_xia[0].astype(int).astype(str), format="%Y%m").dt.to_period("M")
    krippner = pd.read_csv(found(folder, "krippner-shadow-rates.csv"), header=19, index_col=1)
    days = pd.to_datetime(krippner.index, format="%a-%d-%b-%Y")
    return {
        "Wu-Xia": wu_xia[1].set_axis(months).astype(float),
        "Krippner": krippner["US SSR"].set_axis(days.to_period("M")).dropna(),
    }


def premia(folder: Path) -> bool:
    surveys = pd.read_csv(found(folder, "spf-bill-forecasts.csv"))
    runs = {"with surveys": pmcmc.mle(us(folder, surveys)), "without": pmcmc.mle(us(folder))}
    bands = {x: term_structure.term_premia(y, [120])[120]["term_premium"] for x, y in runs.items()}
    each = {name: x.estimate for name, x in bands.items()}
    each["ACM"] = monthly(folder, "acm-month-end.csv").ACMTP10["1990":]
    theirs = monthly(folder, "kim-wright-monthly-average.csv").THREEFYTP10
    table = pd.DataFrame(
        {
            name: [x.corr(theirs), ((x - theirs) ** 2).mean() ** 0.5, x["2025-06"], x["2025-10"]]
            for name, x in each.items()
        },
        ["correlation", "gap", "2025-06", "2025-10"],
    )
    print(
        table.round(2),
        theirs["2025-06"],
        {x: y.iloc[-1].round(2).tolist() for x, y in bands.items()},
    )
    shadows = pd.DataFrame({x: shadow_rate(y) for x, y in runs.items()})
    shadows = shadows.assign(**published_shadow_rates(folder))["2009":"2015"]
    print(shadows.corr().round(2), shadows.agg(["mean", "min", "idxmin"]), sep="\n")
    # Estimated and filtered with no survey after 2014.
    early = study_of(pmcmc.mle(us(folder, surveys[surveys.YEAR < 2015])))
    whole = study_of(runs["with surveys"]).data
    fit = kalman_fit(early, early.values)
    model = early.build()[0]
    misses = (whole - np.asarray(model.fitted(fit.mean))).filter(like="survey")["2015":]
    print(errors := ((misses**2).mean() ** 0.5).round(2))
    ours = table["with surveys"]
    return ours.correlation > 0.9 and ours.gap < 0.4 and errors.max() < 0.5


def country(name: str, since: str, until: str, **reading) -> tuple[bool, pd.DataFrame]:
    began = time.process_time()
    out = f"runs/{name}-{reading['data'].stem}"
    run = pmcmc.sample(pmcmc.load(name, **reading), out=out, overwrite=True)
    print(pmcmc.summary(run), pmcmc.problems(run), f"{time.process_time() - began:.0f} CPU s")
    rate = term_structure.shadow_rate(run)["shadow_rate"]
    print(rate[since:until].agg(["min", "max"]), rate.loc["2019-08"], rate.tail(1), sep="\n")
    return not pmcmc.problems(run), rate[since:until]


def euro(folder: Path) -> bool:
    ends = {"ecb-aaa-curve.xlsx": "2025-12", "ecb-curve-month-end.csv": "2025-11"}
    fits = [
        country("wu-xia-euro", "2015", "2021", data=found(folder, name), end=end)
        for name, end in ends.items()
    ]
    return all(has_converged for has_converged, _ in fits)


def japan(folder: Path) -> bool:
    reading = {"data": found(folder, "japan-mof-jgb-month-end.csv"), "yields": "par"}
    has_converged, rate = country("japan", "2016", "2021", start="1995-01", **reading)
    return has_converged and rate.estimate.max() < 0


def main() -> None:
    cases = {"real-time": real_time, "premia": premia, "euro": euro, "japan": japan}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=cases, default=list(cases))
    given = parser.parse_args()
    met = {name: cases[name](given.folder) for name in given.only}
    print({name: "met" if x else "MISSED" for name, x in met.items()})
    raise SystemExit(not all(met.values()))


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()

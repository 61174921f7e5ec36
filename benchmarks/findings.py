"""The paper's findings for 2008 to 2014, on our data: at its own medians, and at those of runs.

python benchmarks/findings.py runs/branger runs/zlb
"""

import sys

import pmcmc

BEFORE, AT_THE_BOUND = slice("1987", "2007"), slice("2008", "2014")
PUBLISHED_MEANS = {"mu_c": 1.56, "mu_pi": 2.76}


def row(label: str, source, vol_pi: float, **options) -> None:
    shadow, bounded = (
        pmcmc.states(source, end="2014-12", values={"bound": bound}, **options)
        .filtered.xs("mean", axis=1, level="statistic")
        .assign(volatility=lambda states: vol_pi * states["nu"] ** 0.5)
        for bound in (-float("inf"), 0.0)
    )
    cases = bounded.loc[BEFORE], shadow.loc[AT_THE_BOUND], bounded.loc[AT_THE_BOUND]
    gap, rate = cases[2]["xpi"] - cases[1]["xpi"], cases[2]["shadow_y3m"]
    cells = [
        ", ".join(f"{each['xpi'].mean():.2f}" for each in cases),
        f"{gap.min():.2f}",
        ", ".join(f"{each['volatility'].mean():.3f}" for each in cases),
        f"{rate.mean():.2f}, {rate.std():.2f}",
    ]
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    print("Triples are means: before 2008; after, ignoring the bound; and after, under it.")
    print(
        "| parameters | xpi | lowest gap | inflation volatility | 3-month shadow rate: mean, sd |"
    )
    print("|---|---|---|---|---|")
    for errors in ({"error_share": 0.2}, {"error_yields": 0.1}):
        study = pmcmc.load("branger", end="2014-12", values=PUBLISHED_MEANS | errors)
        row(f"the paper's, {errors}", study, study.values["vol_pi"])
    for folder in sys.argv[1:]:
        run = pmcmc.open_run(folder)
        row(folder, run, pmcmc.table(run, mode=1)["median"]["vol_pi"], draws=0)


if __name__ == "__main__":
    main()

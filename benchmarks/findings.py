"""The paper's findings for 2008 to 2014, on our data, at the parameters of some runs.

python benchmarks/findings.py runs/branger runs/zlb
"""

import sys

import pmcmc

AT_THE_BOUND = slice("2008", "2014")


def main() -> None:
    print(
        "| run | xpi, bounded less shadow: mean, lowest | inflation volatility: shadow, bounded "
        "| 3-month shadow rate: mean, sd |"
    )
    print("|---|---|---|---|")
    for folder in sys.argv[1:]:
        run = pmcmc.open_run(folder)
        shadow, bounded = (
            pmcmc.states(run, end="2014-12", values={"bound": bound}, draws=0)
            .filtered.xs("mean", axis=1, level="statistic")
            .loc[AT_THE_BOUND]
            for bound in (-float("inf"), 0.0)
        )
        vol_pi = pmcmc.table(run, mode=1)["median"]["vol_pi"]
        volatility = [vol_pi * (each["nu"] ** 0.5).mean() for each in (shadow, bounded)]
        gap, rate = bounded["xpi"] - shadow["xpi"], bounded["shadow_y3m"]
        print(
            f"| {folder} | {gap.mean():.2f}, {gap.min():.2f} | {volatility[0]:.4f}, "
            f"{volatility[1]:.4f} | {rate.mean():.2f}, {rate.std():.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

"""Estimate all 27 parameters of wu-xia-euro on data simulated near Table 3, by both methods.

The bound is the ECB's own, from 2004-09 to 2021-12. It exits with code 1 if an estimate is four
standard errors from the truth. The regimes' p and pi are left out of that test, since the deposit
rate's path is given and was not drawn from them.
"""

import pandas as pd

import pmcmc


def main() -> None:
    months = pd.period_range("2004-09", "2021-12", freq="M")
    dates = pd.DataFrame(1.0, months, [f"f{n}m" for n in (3, 6, 12, 24, 60, 84, 120)])
    # Table 3's factors are so near a unit root that a path may never meet the bound. These revert
    # to a level of 2 and a shadow rate of -0.4.
    calmer = {f"rho_{i}{j}": 0.93 * (i == j) for i in "123" for j in "123"}
    calmer |= {"mu_1": 0.07 * 2, "mu_2": 0.07 * -2.4, "mu_3": 0.0, "rho_sp": 0.98}
    paper = pmcmc.load("wu-xia-euro", data=dates, units="percent", values=calmer)
    data = pmcmc.simulate(paper, len(months), states=True)
    is_bound = data.level + data.slope < data.deposit_rate.clip(upper=0)
    print(f"At the bound in {is_bound.mean():.0%} of months.")
    if is_bound["2014-06":].mean() < 0.2:
        raise SystemExit("The negative bound seldom binds, so this would show nothing.")
    study = pmcmc.load("wu-xia-euro", data=data[paper.observed], units="percent")
    truth = pd.Series(paper.values).drop(["p", "pi"])
    table = pmcmc.table(pmcmc.mle(study, compare=[]))
    draws = (trace := pmcmc.sample(study, draws=1000))["posterior"]
    print(f"Largest R-hat: {pmcmc.table(trace).r_hat.max():.3f}")
    scores = {
        "maximum likelihood": (table.estimate - truth) / table.standard_error,
        "posterior": {n: float((draws[n].mean() - x) / draws[n].std()) for n, x in truth.items()},
    }
    print(frame := pd.DataFrame(scores).loc[truth.index].round(2), frame.abs().max(), sep="\n")
    raise SystemExit(not (frame.abs().max() < 4).all())


if __name__ == "__main__":
    main()

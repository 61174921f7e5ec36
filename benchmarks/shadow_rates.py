"""Time both estimators on each shadow-rate study.

    python benchmarks/shadow_rates.py RUNS [EURO-DATA.csv]

Targets on two cores: maximum likelihood within a minute; the posterior within 30 minutes, with
R-hat below 1.05 and bulk ESS above 200. The euro study runs only if its data are given.
"""

import sys
from pathlib import Path

from measuring import run_pmcmc

import pmcmc


def main() -> None:
    folder, missed = Path(sys.argv[1]), False
    euro = {"wu-xia-euro": ["--data", sys.argv[2]]} if len(sys.argv) > 2 else {}
    for name, data in (euro | {"wu-xia": [], "kortela": []}).items():
        climbing = run_pmcmc("fit", name, *data, "--method", "mle", "--out", folder / f"{name}-mle")
        sampling = run_pmcmc("fit", name, *data, "--out", folder / name)
        table = pmcmc.table(pmcmc.open_run(folder / name))
        r_hat, ess = table.r_hat.max(), table.ess_bulk.min()
        print(
            f"{name}: maximum likelihood {climbing[0]:.0f} s; posterior {sampling[0]:.0f} s, "
            f"{sampling[1]:.2f} GB, R-hat {r_hat:.3f}, bulk ESS {ess:.0f}",
            flush=True,
        )
        missed |= not (climbing[0] < 60 and sampling[0] < 1800 and r_hat < 1.05 and ess > 200)
    for data in euro.values():
        alone = "--method", "mle", "--lower-bound", "regimes-and-spread", "--out", folder / "alone"
        seconds = run_pmcmc("fit", "wu-xia-euro", *data, *alone)[0]
        print(f"wu-xia-euro without its rivals: {seconds:.0f} s")
    raise SystemExit(missed)


if __name__ == "__main__":
    main()

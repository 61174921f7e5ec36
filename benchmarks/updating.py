"""An update against a fresh fit, each in a new process with nothing compiled.

    python benchmarks/updating.py [--only wu-xia-mle wu-xia own-model] [--end 2020-03]

Targets: the two agree within four Monte Carlo errors, or for a maximum a twentieth of a standard
error; and the update takes a fifth of the CPU time for a month, and half for a year. `--end` is
that of the US samples. The model of one's own has days, 21 to the month.
"""

import argparse
import multiprocessing
import os
import tempfile
import time
from pathlib import Path

import numpy as np

import pmcmc
from pmcmc.data.calendars import label
from pmcmc.data.reading import US_SAMPLE
from pmcmc.studies.record import elements_of, record_of

CASES = {
    "wu-xia-mle": ("wu-xia", pmcmc.mle, {"a month": 1, "a year": 12}),
    "wu-xia": ("wu-xia", pmcmc.sample, {"a month": 1, "a year": 12}),
    "own-model": ("stochastic-volatility", pmcmc.sample, {"a month": 21}),
}
SHARES = {"a month": 1 / 5, "a year": 1 / 2}


def _timed(case: str, last: str, rows_fewer: int, old: Path | None, out: Path) -> float:
    name, fit, _ = CASES[case]
    whole = pmcmc.load(name, end=last if name == "wu-xia" else None).data
    end, began = label(whole.index[-1 - rows_fewer]), time.process_time()
    if old:
        pmcmc.update(old, US_SAMPLE if name == "wu-xia" else whole, end=end, seed=1, out=out)
    else:
        fit(pmcmc.load(name, end=end), seed=2 + rows_fewer, out=out)
    return time.process_time() - began


def cpu_seconds(*arguments) -> float:
    with tempfile.TemporaryDirectory() as empty:
        os.environ["PMCMC_CACHE"] = empty
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            return pool.apply(_timed, arguments)


def gap(*runs) -> float:
    """The largest, in Monte Carlo errors of both, or twentieths of a standard error times four."""
    one, other = map(pmcmc.table, runs)
    if record_of(runs[0]).climbed:
        return 80 * ((one.estimate - other.estimate).abs() / other.standard_error).max()
    draws = list(map(elements_of, runs))
    return max(
        abs(x.mean() - draws[1][name].mean())
        / (x.std() * np.sqrt(1 / one.ess_bulk[name] + 1 / other.ess_bulk[name]))
        for name, x in draws[0].items()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--end", default="2020-03")
    given, all_met = parser.parse_args(), True
    for case in given.only:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            fresh = cpu_seconds(case, given.end, 0, None, folder / "fresh")
            for span, rows in CASES[case][2].items():
                old, new = folder / f"old {span}", folder / f"new {span}"
                cpu_seconds(case, given.end, rows, None, old)
                share = cpu_seconds(case, given.end, 0, old, new) / fresh
                runs = pmcmc.open_run(new), pmcmc.open_run(folder / "fresh")
                agrees = gap(*runs) < 4 and not pmcmc.problems(runs[0])
                all_met &= (met := agrees and share < SHARES[span])
                news = f"{record_of(runs[0]).news:.1f}" if record_of(runs[0]).searched else "afresh"
                print(
                    f"| {case} | {span} | news {news} | gap {gap(*runs):.2f} | {fresh:.0f} CPU s "
                    f"| share {share:.2f} | agrees: {agrees} | {'met' if met else 'MISSED'} |",
                    flush=True,
                )
    raise SystemExit(not all_met)


if __name__ == "__main__":
    main()

"""Time five years of daily quotes, against two minutes, and measure the tests' size."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import run_pmcmc
from scipy.signal import lfilter

from pmcmc import option_densities

REPLICATIONS = 1000


def size(persistence: float, months: int) -> pd.Series:
    """The share of true nulls that each test rejects at 5%."""
    rng, rows = np.random.default_rng(0), []
    index = pd.period_range("2007-01", periods=months, freq="M")
    for seed in range(REPLICATIONS):
        pair = lfilter([1], [1, -persistence], rng.normal(size=(2, months + 500)))[:, 500:]
        series, cause = (pd.Series(x, index) for x in pair)
        shift = option_densities.compare_periods(
            series, index[months * 2 // 5], draws=199, seed=seed
        )
        slope = option_densities.regress(series, cause, draws=199, seed=seed).p_value["slope"]
        t, p_value, ratio = shift[["t", "p_value", "likelihood_ratio_p_value"]].iloc[0]
        rows.append([p_value <= 0.05, ratio <= 0.05, slope <= 0.05, abs(t) > 1.96])
    return pd.DataFrame(rows, columns=["t", "likelihood ratio", "slope", "t beyond 1.96"]).mean()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder) / "quotes.csv", Path(folder) / "out"
        (quotes := option_densities.example(1305)).to_csv(file, index=False)
        seconds, memory, _ = run_pmcmc("option-densities", file, "--out", out, "--split", "2017-07")
        errors = pd.read_csv(out / "densities.csv").groupby("market").error.agg(["size", "max"])
    print(f"{len(quotes):,} quotes: {seconds:.0f} s, {memory:.2f} GB\n{errors}", flush=True)
    cases = [(x, months) for months in (156, 60) for x in (0.5, 0.97)]
    print(pd.DataFrame({case: size(*case) for case in cases}).T)
    raise SystemExit(seconds > 120)


if __name__ == "__main__":
    main()

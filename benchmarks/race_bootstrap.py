"""The bootstrap filter against its peers and plain C, on one core.

    python benchmarks/race_bootstrap.py

Targets: four times the fastest Python peer up to 1,000 particles and twice above; no slower than C
from 1,000; and likelihoods within four standard errors.
"""

import argparse

from racing import VOLATILITY, Contender, largest_gap, race, volatile_returns

PEERS = ("particles", "pypomp", "smcx", "cuthbert")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, nargs="+", default=[100, 1000, 10_000, 100_000])
    sizes, returns, all_met = parser.parse_args().particles, volatile_returns(), True
    contenders = [Contender(name, core=0) for name in ("pmcmc", "c", *PEERS)]
    labels = " | ".join(each.label for each in contenders)
    print("Nanoseconds for each particle and step, with the seconds of a first call in brackets.\n")
    print(f"| particles | {labels} | best peer / ours | C / ours | largest gap | targets |")
    print("|---" * (len(contenders) + 5) + "|")
    for size in sizes:
        found = race(contenders, "bootstrap", returns=returns, values=VOLATILITY, particles=size)
        peer = min(found[name].seconds for name in PEERS) / found["pmcmc"].seconds
        plain, gap = found["c"].seconds / found["pmcmc"].seconds, largest_gap(found)
        met = peer >= (4 if size <= 1000 else 2) and (plain >= 1 or size < 1000) and gap < 4
        all_met &= met
        times = " | ".join(
            f"{1e9 * each.seconds / size / len(returns):.0f} ({each.first:.1f})"
            for each in found.values()
        )
        verdict = "met" if met else "MISSED"
        print(
            f"| {size:,} | {times} | {peer:.1f} | {plain:.2f} | {gap:.1f} | {verdict} |", flush=True
        )
    raise SystemExit(not all_met)


if __name__ == "__main__":
    main()

"""The bootstrap filter against its peers and plain C, in CPU time on one core.

    python benchmarks/race_bootstrap.py
    python benchmarks/race_bootstrap.py --peers    # against C alone

Targets: four times the fastest Python peer up to 1,000 particles and twice above; no slower than C
from 1,000; and likelihoods within four standard errors.
"""

import argparse

from racing import VOLATILITY, Contender, largest_gap, race, volatile_returns

PEERS = ("particles", "pypomp", "smcx", "cuthbert")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, nargs="+", default=[100, 1000, 10_000, 100_000])
    parser.add_argument("--peers", nargs="*", choices=PEERS, help="by default, all")
    arguments, returns, all_met = parser.parse_args(), volatile_returns(), True
    peers = PEERS if arguments.peers is None else dict.fromkeys(arguments.peers)
    contenders = [Contender(name, core=0, clock="cpu") for name in ("pmcmc", "c", *peers)]
    labels = " | ".join(each.label for each in contenders)
    print("Nanoseconds for each particle and step, with the seconds of a first call in brackets.\n")
    print(f"| particles | {labels} | best peer / ours | C / ours | largest gap | targets |")
    print("|---" * (len(contenders) + 5) + "|")
    for size in arguments.particles:
        found = race(contenders, "bootstrap", returns=returns, values=VOLATILITY, particles=size)
        ratios = [found[name].seconds / found["pmcmc"].seconds for name in peers]
        plain, gap = found["c"].seconds / found["pmcmc"].seconds, largest_gap(found)
        is_ahead = all(ratio >= (4 if size <= 1000 else 2) for ratio in ratios)
        met = is_ahead and (plain >= 1 or size < 1000) and gap < 4
        all_met &= met
        times = " | ".join(
            f"{1e9 * each.seconds / size / len(returns):.0f} ({each.first:.1f})"
            for each in found.values()
        )
        peer, verdict = f"{min(ratios):.1f}" if ratios else "", "met" if met else "MISSED"
        print(f"| {size:,} | {times} | {peer} | {plain:.2f} | {gap:.1f} | {verdict} |", flush=True)
    raise SystemExit(not all_met)


if __name__ == "__main__":
    main()

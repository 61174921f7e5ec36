"""Time maximum likelihood on each shadow-rate study.

    python benchmarks/shadow_rates.py RUNS [EURO-DATA.csv]

Target on two cores: a minute. The euro study runs only if its data are given.
"""

import sys
from pathlib import Path

from measuring import run_pmcmc


def main() -> None:
    folder, missed = Path(sys.argv[1]), False
    euro = {"wu-xia-euro": ["--data", sys.argv[2]]} if len(sys.argv) > 2 else {}
    for name, data in (euro | {"wu-xia": [], "kortela": []}).items():
        climbing = run_pmcmc("fit", name, *data, "--method", "mle", "--out", folder / f"{name}-mle")
        print(f"{name}: {climbing.seconds:.0f} s", flush=True)
        missed |= climbing.seconds >= 60
    for data in euro.values():
        alone = "--method", "mle", "--lower-bound", "regimes-and-spread", "--out", folder / "alone"
        seconds = run_pmcmc("fit", "wu-xia-euro", *data, *alone)[0]
        print(f"wu-xia-euro without its rivals: {seconds:.0f} s")
    raise SystemExit(missed)


if __name__ == "__main__":
    main()

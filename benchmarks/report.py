"""Time the full report of each run, with its files. The targets are two minutes and 2 GB.

python benchmarks/report.py runs/branger runs/zlb
"""

import sys
import tempfile

from measuring import run_pmcmc


def main() -> None:
    missed = False
    for run in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            files = "--figures", "pdf", "--tables", "latex"
            seconds, memory, _ = run_pmcmc("report", run, "--out", f"{folder}/report.html", *files)
        print(f"{run}: {seconds:.0f} s, {memory:.2f} GB", flush=True)
        missed |= seconds > 120 or memory > 2
    raise SystemExit(missed)


if __name__ == "__main__":
    main()

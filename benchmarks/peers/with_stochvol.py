"""R's `stochvol`, a Gibbs sampler in C++ written for this model. `stochvol.R` calls it."""

import os
import shutil
import subprocess
from pathlib import Path

from serving import Run, serve

CURE = """Install R and the package, in either way:
    micromamba create -n stochvol -c conda-forge r-stochvol
    install.packages("stochvol")    # within R
Then put that Rscript on PATH, or its path in RSCRIPT. Or leave stochvol out, with --only."""


def posterior(returns: list[float], mean_sd: float, shock_sd: float) -> Run:
    """Four chains of the default 10,000 draws, each after 1,000 of burn-in."""

    def chain() -> list[float]:
        if not (line := r.stdout.readline()):
            raise SystemExit("R stopped before it gave all its draws.")
        return [float(word) for word in line.split()]

    def run(seed: int) -> dict[str, list]:
        print(seed, mean_sd, shock_sd, *returns, file=r.stdin, flush=True)
        return {name: [chain() for _ in range(4)] for name in ("mean", "persistence", "shock")}

    return run


if not (rscript := shutil.which(wanted := os.environ.get("RSCRIPT") or "Rscript")):
    raise SystemExit(f"stochvol needs R, and {wanted} was not found. {CURE}")
command = [rscript, "--vanilla", Path(__file__).with_name("stochvol.R")]
with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as r:
    if not (release := r.stdout.readline().strip()):
        raise SystemExit(f"{rscript} could not load stochvol. {CURE}")
    serve("", posterior, release=release)

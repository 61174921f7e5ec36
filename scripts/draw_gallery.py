"""Draws the figures of docs/models/classics.md, fitting any study that the folder lacks.

python scripts/draw_gallery.py RUNS [STUDY ...]
"""

import sys
from pathlib import Path

from matplotlib import pyplot

import pmcmc
from pmcmc.reporting.figures import canvas

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
STATES = {
    "nelson-siegel": ["level", "slope", "curvature"],
    "r-star": ["r_star", "gap"],
    "trend-inflation": ["trend"],
    "leverage": ["volatility"],
    "regimes": ["P(phase=0)"],
    "epidemic": ["reproduction_number"],
}


def draw(study: str, run: Path) -> None:
    if not run.exists():
        pmcmc.save_run(pmcmc.sample(pmcmc.load(study)), run)
    trace = pmcmc.open_run(run)
    if study in STATES:
        smoothed = pmcmc.states(trace).smoothed[STATES[study]]
        axes = pmcmc.plots.states(smoothed)
    else:
        axes = pmcmc.plots.responses(pmcmc.responses(trace).series)
    axes[0].figure.savefig(FIGURES / f"{study}.png", dpi=720 / canvas.WIDTH)
    pyplot.close("all")


if __name__ == "__main__":
    for name in sys.argv[2:] or (*STATES, "small-new-keynesian"):
        draw(name, Path(sys.argv[1]) / name)

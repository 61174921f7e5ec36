"""Older checkpoints, in today's form. Format 1 had one team, and emulators or basins. Neither it
nor format 2 had warps. Format 3 may lack the stresses and the drift."""

import numpy as np

from pmcmc.samplers import arrays
from pmcmc.samplers.arrays import Arrays
from pmcmc.samplers.correction import STRESSES, Correction
from pmcmc.samplers.learning import NO_SAY
from pmcmc.samplers.mixture import Mixture
from pmcmc.samplers.settings import TEAMS


def search(found: Arrays) -> Arrays:
    if "point" not in found:
        return found
    covariance = found["covariance"] if "covariance" in found else found["root"] @ found["root"].mT
    count = len(covariance)
    shares = [np.arange(team % count, count, TEAMS) for team in range(TEAMS)]
    return arrays.named([{"point": found["point"][x], "covariance": covariance[x]} for x in shares])


def warm_up(found: Arrays, starts: int) -> Arrays:
    found = found if "starts" in found else _with_teams(found, starts)
    components, size = found["learnt.mixture.means"].shape
    return {
        "learnt.mixture.warps": np.zeros((components, 2, size)),
        "learnt.correction.stresses": np.zeros((components, STRESSES)),
        "drift": np.zeros(()),
    } | found


def _with_teams(found: Arrays, starts: int) -> Arrays:
    """The emulators are not needed: without them a jump is plain, and still exact."""
    if "learnt.centres" in found:
        mass, roots = found["learnt.mode_mass"], found["learnt.roots"]
        found = found | {
            "learnt.mixture.weights": mass,
            "learnt.mixture.means": found["learnt.centres"],
            "learnt.mixture.scales": roots @ roots.mT,
            "learnt.modes": np.arange(len(mass)),
        }
    means = found["learnt.mixture.means"]
    step_sizes = found.get("learnt.step_sizes", [2 / np.sqrt(means.shape[1])])
    correction = Correction.flat(Mixture(*[means] * 5), NO_SAY)
    correction = correction._replace(tilts=found.get("learnt.tilts", correction.tilts))
    return (
        found
        | arrays.named({"learnt": {"correction": correction}})
        | {
            "learnt.mixture.bends": np.zeros((*means.shape, 0)),
            "learnt.teams": np.zeros(len(means), int),
            "learnt.step_size": np.array(step_sizes[0]),
            "climbs": found["climbs"][None],
            "starts": np.array(starts),
        }
    )

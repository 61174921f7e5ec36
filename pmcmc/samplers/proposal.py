"""What the moves know of the posterior: a mixture that imitates it, and the guide's correction.

The surrogate is the guide plus that correction, which is linear within each component. A walk is a
Normal step shaped like the component that the chain is in, and a jump is drawn from the mixture.
Points may have any leading axes.
"""

from typing import Any, NamedTuple

import numpy as np

from pmcmc.samplers.anywhere import Dice, log_sum, numpy_for, pick, times
from pmcmc.samplers.correction import Correction
from pmcmc.samplers.mixture import DEGREES, WIDE_FACTOR, WIDE_SHARE, Mixture
from pmcmc.samplers.target import HostOrDevice

# For a compiled loop, components are padded to a multiple of this, so that a new mixture fits.
PADDING = 16


class Proposal(NamedTuple):
    log_peaks: HostOrDevice
    log_volumes: HostOrDevice
    means: HostOrDevice
    roots: HostOrDevice
    whiteners: HostOrDevice
    levels: HostOrDevice
    tilts: HostOrDevice
    step_size: HostOrDevice
    jump_chance: HostOrDevice


def build(
    mixture: Mixture,
    correction: Correction | None,
    step_size: float,
    jump_chance: float = 1.0,
    padding: int = PADDING,
) -> Proposal:
    count = len(mixture.weights)
    places = np.arange(-(-count // padding) * padding)
    padded = np.minimum(places, count - 1)
    roots = np.linalg.cholesky(mixture.scales)[padded]
    log_peaks = np.where(places < count, mixture.log_peaks()[padded], -np.inf)
    levels, tilts = (part[padded] for part in correction or Correction.none(mixture))
    scalars = np.float64(step_size), np.float64(jump_chance)
    log_volumes, whiteners = np.linalg.slogdet(roots)[1], np.linalg.inv(roots)
    means = mixture.means[padded]
    return Proposal(log_peaks, log_volumes, means, roots, whiteners, levels, tilts, *scalars)


class Place(NamedTuple):
    """At some points: each component's log share in them, the density of a jump there, and the
    guide's correction."""

    log_shares: Any
    log_jump: Any
    correction: Any


def place(proposal: Proposal, points: Any) -> Place:
    xp, size = numpy_for(points, proposal.means), proposal.means.shape[1]
    offsets = points[..., None, :] - proposal.means
    distances = _distances(proposal, offsets)
    core, wide = (
        proposal.log_peaks
        - size / 2 * np.log(width)
        - (DEGREES + size) / 2 * xp.log1p(distances / (width * DEGREES))
        for width in (1.0, WIDE_FACTOR)
    )
    log_core = log_sum(core)
    log_shares = core - log_core[..., None]
    each = proposal.levels + (proposal.tilts * offsets).sum(axis=-1)
    return Place(
        log_shares,
        xp.logaddexp(log_core + np.log(1 - WIDE_SHARE), log_sum(wide) + np.log(WIDE_SHARE)),
        (xp.exp(log_shares) * each).sum(axis=-1),
    )


def draw_jumps(dice: Dice, proposal: Proposal, *shape: int) -> Any:
    """From the distribution that `Place.log_jump` describes."""
    size, chances = proposal.means.shape[1], dice.uniform(*shape, 2)
    xp, normals = numpy_for(chances), dice.normal(*shape, size + int(DEGREES))
    which = pick(proposal.log_peaks + proposal.log_volumes, chances[..., 0])
    width = xp.where(chances[..., 1] < WIDE_SHARE, WIDE_FACTOR, 1)
    spread = xp.sqrt(width / (normals[..., size:] ** 2).mean(axis=-1))
    steps = times(proposal.roots[which], normals[..., :size])
    return proposal.means[which] + spread[..., None] * steps


def draw_walks(dice: Dice, proposal: Proposal, points: Any, log_shares: Any) -> Any:
    root = proposal.roots[pick(log_shares, dice.uniform())]
    return points + proposal.step_size * times(root, dice.normal(proposal.means.shape[1]))


def log_walk_density(proposal: Proposal, log_shares: Any, steps: Any) -> Any:
    """From where the components have these shares, up to a constant."""
    distances = _distances(proposal, steps[..., None, :] / proposal.step_size)
    return log_sum(log_shares - proposal.log_volumes - distances / 2)


def _distances(proposal: Proposal, offsets: Any) -> Any:
    """Of offsets by (..., component or 1, coordinate), as one matrix product for each component."""
    by_component = offsets.reshape(-1, *offsets.shape[-2:]).swapaxes(0, 1)
    squares = ((by_component @ proposal.whiteners.mT) ** 2).sum(axis=-1)
    return squares.T.reshape(*offsets.shape[:-2], -1)

"""What the moves know of the posterior: a mixture that imitates it, and the guide's correction.

The surrogate is the guide plus that correction. A walk is a
Normal step shaped like the component that the chain is in, and a jump is drawn from the mixture.
Points may have any leading axes.
"""

from typing import Any, NamedTuple

import numpy as np

from pmcmc.samplers import bending
from pmcmc.samplers.anywhere import Dice, log_sum, numpy_for, pick, times
from pmcmc.samplers.arrays import rows
from pmcmc.samplers.correction import Correction
from pmcmc.samplers.mixture import DEGREES, WIDE_FACTOR, WIDE_SHARE, Mixture
from pmcmc.samplers.target import HostOrDevice

# For a compiled loop, components are padded to a multiple of this, so that a new mixture fits.
_PADDING = 8


class Proposal(NamedTuple):
    log_peaks: HostOrDevice
    log_volumes: HostOrDevice
    means: HostOrDevice
    roots: HostOrDevice
    whiteners: HostOrDevice
    spreads: HostOrDevice
    bends: HostOrDevice
    correction: Correction | None
    step_size: HostOrDevice
    jump_chance: HostOrDevice


def build(
    mixture: Mixture,
    correction: Correction | None,
    step_size: float,
    jump_chance: float = 1.0,
    is_compiled: bool = False,
) -> Proposal:
    count, padding = len(mixture.weights), _PADDING if is_compiled else 1
    places = np.arange(-(-count // padding) * padding)
    padded = np.minimum(places, count - 1)
    roots = np.linalg.cholesky(mixture.scales)[padded]
    log_peaks = np.where(places < count, mixture.log_peaks()[padded], -np.inf)
    correction = rows(correction, padded)
    if is_compiled and correction:  # With no terms, a bend would make another program.
        mixture = mixture.with_terms(correction.curves.shape[1])
    scalars = np.float64(step_size), np.float64(jump_chance)
    log_volumes, whiteners = np.linalg.slogdet(roots)[1], np.linalg.inv(roots)
    shapes = roots, whiteners, np.linalg.norm(roots, axis=2), mixture.bends[padded]
    return Proposal(log_peaks, log_volumes, mixture.means[padded], *shapes, correction, *scalars)


class Place(NamedTuple):
    """At some points: each component's log share in them, the density of a jump there, the
    guide's correction, and where the points are in each component's own coordinates."""

    log_shares: Any
    log_jump: Any
    correction: Any
    local: Any


def place(proposal: Proposal, points: Any) -> Place:
    xp, size = numpy_for(points, proposal.means), proposal.means.shape[1]
    offsets = points[..., None, :] - proposal.means
    straight = offsets
    if proposal.bends.size:
        straight = offsets - _by_component(
            proposal.bends, bending.terms(offsets / proposal.spreads)
        )
    local = _by_component(proposal.whiteners, straight)
    distances = (local**2).sum(axis=-1)
    core, wide = (
        proposal.log_peaks
        - size / 2 * np.log(width)
        - (DEGREES + size) / 2 * xp.log1p(distances / (width * DEGREES))
        for width in (1.0, WIDE_FACTOR)
    )
    log_core = log_sum(core)
    log_shares = core - log_core[..., None]
    each = proposal.correction.each(points) if proposal.correction else 0.0
    return Place(
        log_shares,
        xp.logaddexp(log_core + np.log(1 - WIDE_SHARE), log_sum(wide) + np.log(WIDE_SHARE)),
        (xp.exp(log_shares) * each).sum(axis=-1),
        local,
    )


def draw_jumps(dice: Dice, proposal: Proposal, *shape: int) -> Any:
    """From the distribution that `Place.log_jump` describes."""
    size, chances = proposal.means.shape[1], dice.uniform(*shape, 2)
    xp, normals = numpy_for(chances), dice.normal(*shape, size + int(DEGREES))
    which = pick(proposal.log_peaks + proposal.log_volumes, chances[..., 0])
    width = xp.where(chances[..., 1] < WIDE_SHARE, WIDE_FACTOR, 1)
    spread = xp.sqrt(width / (normals[..., size:] ** 2).mean(axis=-1))
    return _point_at(proposal, which, spread[..., None] * normals[..., :size])


def draw_walks(dice: Dice, proposal: Proposal, here: Place) -> Any:
    which = pick(here.log_shares, dice.uniform())
    local = numpy_for(which).take_along_axis(here.local, which[..., None, None], axis=-2)[..., 0, :]
    return _point_at(proposal, which, local + proposal.step_size * dice.normal(local.shape[-1]))


def log_walk_density(proposal: Proposal, here: Place, there: Place) -> Any:
    """Up to a constant that cancels in the Hastings ratio."""
    distances = (((there.local - here.local) / proposal.step_size) ** 2).sum(axis=-1)
    return log_sum(here.log_shares - proposal.log_volumes - distances / 2)


def _point_at(proposal: Proposal, which: Any, local: Any) -> Any:
    offsets = times(proposal.roots[which], local)
    if proposal.bends.size:
        terms = bending.terms(offsets / proposal.spreads[which])
        offsets = offsets + times(proposal.bends[which], terms)
    return proposal.means[which] + offsets


def _by_component(matrices: Any, vectors: Any) -> Any:
    """Of vectors by (..., component, entry), as one matrix product for each component."""
    found = vectors.reshape(-1, *vectors.shape[-2:]).swapaxes(0, 1) @ matrices.mT
    return found.swapaxes(0, 1).reshape(*vectors.shape[:-1], -1)

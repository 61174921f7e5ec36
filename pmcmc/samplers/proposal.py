"""What the moves know of the posterior: a mixture that imitates it, and the guide's correction.

The surrogate is the guide plus that correction. A jump is drawn from the mixture, a hop stays near
the chain's place in one component, and a walk is a Normal step in that component's coordinates.
Points may have any leading axes.
"""

from typing import Any, NamedTuple

import numpy as np

from pmcmc.samplers import bending, warping
from pmcmc.samplers.anywhere import Dice, log_sum, numpy_for, pick, taken, times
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
    warps: HostOrDevice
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
    spreads = np.linalg.norm(roots, axis=2)
    shapes = roots, whiteners, spreads, mixture.bends[padded], mixture.warps[padded]
    return Proposal(log_peaks, log_volumes, mixture.means[padded], *shapes, correction, *scalars)


class Place(NamedTuple):
    """At some points: each component's log share in them, the density of a jump there, the
    guide's correction, where the points are in each component's own coordinates, each warp's log
    Jacobian, and the jump's log density by component and then by wider twin."""

    log_shares: Any
    log_jump: Any
    correction: Any
    local: Any
    log_slopes: Any
    log_parts: Any


def place(proposal: Proposal, points: Any) -> Place:
    xp, size = numpy_for(points, proposal.means), proposal.means.shape[1]
    warped, slopes = warping.warped(proposal.warps, points[..., None, :])
    straight = offsets = warped - proposal.means
    if proposal.bends.size:
        straight = offsets - _by_component(
            proposal.bends, bending.terms(offsets / proposal.spreads)
        )
    local = _by_component(proposal.whiteners, straight)
    distances, log_slopes = (local**2).sum(axis=-1), xp.log(slopes.prod(axis=-1))
    core, wide = (
        proposal.log_peaks
        + log_slopes
        - size / 2 * np.log(width)
        - (DEGREES + size) / 2 * xp.log1p(distances / (width * DEGREES))
        for width in (1.0, WIDE_FACTOR)
    )
    log_shares = core - log_sum(core)[..., None]
    each = proposal.correction.each(warped) if proposal.correction else 0.0
    parts = xp.concatenate([core + np.log(1 - WIDE_SHARE), wide + np.log(WIDE_SHARE)], axis=-1)
    correction = (xp.exp(log_shares) * each).sum(axis=-1)
    return Place(log_shares, log_sum(parts), correction, local, log_slopes, parts)


def draw_jumps(dice: Dice, proposal: Proposal, *shape: int) -> Any:
    """From the distribution that `Place.log_jump` describes."""
    size, chances = proposal.means.shape[1], dice.uniform(*shape, 2)
    xp, normals = numpy_for(chances), dice.normal(*shape, size + int(DEGREES))
    which = pick(proposal.log_peaks + proposal.log_volumes, chances[..., 0])
    width = xp.where(chances[..., 1] < WIDE_SHARE, WIDE_FACTOR, 1)
    spread = xp.sqrt(width / (normals[..., size:] ** 2).mean(axis=-1))
    return _point_at(proposal, which, spread[..., None] * normals[..., :size])


def draw_hops(dice: Dice, proposal: Proposal, here: Place, count: int) -> Any:
    """By (member, hop). If a member's point is a draw from the jumps' distribution, then so is each
    hop, and they are all exchangeable.

    Given a component and its Student scale, these are Crank-Nicolson steps from a common centre,
    which is one such step away (Glatt-Holtz, Holbrook, Krometis and Mondaini 2024).
    """
    xp, (components, size) = numpy_for(here.local), proposal.means.shape
    part = pick(here.log_parts, dice.uniform())
    which, width = part % components, xp.where(part < components, 1, WIDE_FACTOR)
    local, chi_square = taken(here.local, which), (dice.normal(size + int(DEGREES)) ** 2).sum(-1)
    variance = (width * DEGREES + (local**2).sum(axis=-1)) / chi_square
    # Short hops are for where the mixture is poorest.
    reach = xp.minimum(proposal.step_size, 1) * dice.uniform() ** (1 / 3)
    kept = ((1 - reach**2) ** 0.25)[:, None, None]
    noise = xp.sqrt(variance[:, None, None] * (1 - kept**2)) * dice.normal(count + 1, size)
    hops = kept * (kept * local[:, None] + noise[:, :1]) + noise[:, 1:]
    return _point_at(proposal, which[:, None], hops)


def draw_walks(dice: Dice, proposal: Proposal, here: Place) -> Any:
    which = pick(here.log_shares, dice.uniform())
    local = numpy_for(which).take_along_axis(here.local, which[..., None, None], axis=-2)[..., 0, :]
    return _point_at(proposal, which, local + proposal.step_size * dice.normal(local.shape[-1]))


def log_walk_density(proposal: Proposal, here: Place, there: Place) -> Any:
    """Up to a constant that cancels in the Hastings ratio."""
    distances = (((there.local - here.local) / proposal.step_size) ** 2).sum(axis=-1)
    return log_sum(here.log_shares + there.log_slopes - proposal.log_volumes - distances / 2)


def _point_at(proposal: Proposal, which: Any, local: Any) -> Any:
    offsets = times(proposal.roots[which], local)
    if proposal.bends.size:
        terms = bending.terms(offsets / proposal.spreads[which])
        offsets = offsets + times(proposal.bends[which], terms)
    return warping.unwarped(proposal.warps[which], proposal.means[which] + offsets)[0]


def _by_component(matrices: Any, vectors: Any) -> Any:
    """Of vectors by (..., component, entry), as one matrix product for each component."""
    found = vectors.reshape(-1, *vectors.shape[-2:]).swapaxes(0, 1) @ matrices.mT
    return found.swapaxes(0, 1).reshape(*vectors.shape[:-1], -1)

"""What the moves know of the posterior: a mixture that imitates it, and the guide's correction.

The surrogate is the guide plus that correction, which is linear within each component. A walk is a
Normal step shaped like the component that the chain is in, and a jump is drawn from the mixture.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pmcmc.samplers.correction import Correction
from pmcmc.samplers.mixture import DEGREES, WIDE_FACTOR, WIDE_SHARE, Mixture
from pmcmc.samplers.target import HostOrDevice

# Components are padded to a multiple of this, so that learning a new mixture compiles nothing.
PADDING = 16


class Proposal(NamedTuple):
    log_peaks: HostOrDevice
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
    return Proposal(
        log_peaks, mixture.means[padded], roots, np.linalg.inv(roots), levels, tilts, *scalars
    )


def log_correction(proposal: Proposal, point: Array) -> Array:
    each = proposal.levels + jnp.sum(proposal.tilts * (point - proposal.means), axis=1)
    return jnp.exp(log_membership(proposal, point)) @ each


def log_membership(proposal: Proposal, point: Array) -> Array:
    return jax.nn.log_softmax(_log_parts(proposal, point))


def pick(log_chances: Array, uniform: Array) -> Array:
    # Summed by a product, which compiles far faster than a running total does.
    totals = jnp.tri(len(log_chances)) @ jax.nn.softmax(log_chances)
    return jnp.argmax(totals >= uniform * totals[-1])


def draw_jumps(key: Array, proposal: Proposal, count: int) -> Array:
    """From the distribution that `log_jump_density` describes."""
    normals = jax.random.normal(key, (count, 2 + int(DEGREES) + proposal.means.shape[1]))
    chances, squared, steps = jnp.split(normals, [2, 2 + int(DEGREES)], axis=1)
    chances = jax.scipy.special.ndtr(chances)
    which = jax.vmap(pick, (None, 0))(proposal.log_peaks + _log_volumes(proposal), chances[:, 0])
    variance = jnp.where(chances[:, 1] < WIDE_SHARE, WIDE_FACTOR, 1) / jnp.mean(squared**2, axis=1)
    steps = jnp.einsum("nij,nj->ni", proposal.roots[which], steps)
    return proposal.means[which] + jnp.sqrt(variance)[:, None] * steps


def log_jump_density(proposal: Proposal, point: Array) -> Array:
    core = _log_parts(proposal, point) + np.log(1 - WIDE_SHARE)
    wide = _log_parts(proposal, point, WIDE_FACTOR) + np.log(WIDE_SHARE)
    return jax.nn.logsumexp(jnp.concatenate([core, wide]))


def walk(key: Array, proposal: Proposal, position: Array) -> Array:
    normal = jax.random.normal(key, (len(position) + 1,))
    component = pick(_log_parts(proposal, position), jax.scipy.special.ndtr(normal[0]))
    return position + proposal.step_size * proposal.roots[component] @ normal[1:]


def log_walk_density(proposal: Proposal, origin: Array, destination: Array) -> Array:
    """Up to a constant that cancels in the Hastings ratio."""
    distances = _distances(proposal, (destination - origin) / proposal.step_size)
    log_choice = log_membership(proposal, origin)
    return jax.nn.logsumexp(log_choice - _log_volumes(proposal) - distances / 2)


def _log_volumes(proposal: Proposal) -> Array:
    return jnp.log(jnp.diagonal(proposal.roots, axis1=1, axis2=2)).sum(axis=1)


def _distances(proposal: Proposal, offsets: Array) -> Array:
    offsets = jnp.broadcast_to(offsets, proposal.means.shape)
    return jnp.sum(jnp.einsum("kij,kj->ki", proposal.whiteners, offsets) ** 2, axis=-1)


def _log_parts(proposal: Proposal, point: Array, width: float = 1.0) -> Array:
    size, distances = len(point), _distances(proposal, point - proposal.means) / width
    log_peaks = proposal.log_peaks - size / 2 * np.log(width)
    return log_peaks - (DEGREES + size) / 2 * jnp.log1p(distances / DEGREES)

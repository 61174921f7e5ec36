"""A Hamiltonian trajectory on the guide, by BlackJAX's integrator.

Leapfrog steps are reversible and keep volume whatever force drives them. So a trajectory can follow
the guide, corrected towards the true posterior, and its end be tested against the true filter.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.mcmc.integrators import IntegratorState, velocity_verlet
from jax import Array

from pmcmc.samplers import warping
from pmcmc.samplers.batches import Ask
from pmcmc.samplers.correction import STRESSES
from pmcmc.samplers.target import total


class End(NamedTuple):
    """`height` is the guide's, and `slope` the force in the trajectory's own coordinates.
    `log_stretch` is the gain in the warp's log Jacobian, and `terms` are what stresses weigh."""

    point: Array
    momentum: Array
    height: Any
    slope: Array
    log_stretch: Array
    terms: Any


def glide(
    terms_at: Callable[[Array], Array],
    origin: Array,
    momentum: Array,
    warp: Array,
    root: Array,
    tilt: Array,
    stresses: Array,
    step_size: Array,
    leaps: Array,
) -> End:
    """The guide is the sum of `terms_at` a point, of which the last is the log prior."""
    start, first_slopes = warping.warped(warp, origin)

    def at(local: Array) -> tuple[Array, Array]:
        point, slopes = warping.unwarped(warp, start + root @ local)
        return point, jnp.log(slopes / first_slopes).sum()

    def added(local: Array) -> Array:
        return tilt @ root @ local - at(local)[1]

    def corrected(position: tuple[Array, Array]) -> Array:
        local, stresses = position
        terms = terms_at(at(local)[0])
        return total(terms) + jnp.resize(stresses, terms[:-1].shape) @ terms[:-1] + added(local)

    # The stresses ride along and never move, so their slopes give the terms with no more work.
    leap = velocity_verlet(corrected, lambda both, position=None: both[0] @ both[0] / 2)  # type: ignore[arg-type, misc, index]
    zeros = jnp.zeros_like(origin), jnp.zeros_like(stresses)
    first = IntegratorState((zeros[0], stresses), (momentum, zeros[1]), jnp.zeros(()), zeros)  # type: ignore[arg-type]
    # A first leap of no length gives the gradient at the start, which is thus compiled only once.
    _, end = jax.lax.while_loop(
        lambda now: (now[0] <= leaps) & jnp.isfinite(now[1].logdensity),
        lambda now: (now[0] + 1, leap(now[1], step_size * (now[0] > 0))),
        (0, first),
    )
    (local, _), (momentum, _), height, (slope, terms) = end
    (point, log_stretch), height = at(local), height - added(local) - stresses @ terms
    height = jnp.where(jnp.isfinite(height) & jnp.isfinite(momentum).all(), height, -jnp.inf)
    return End(point, momentum, height, slope, log_stretch, terms)


def at_rest(ask: Ask, points: Any, needed: Any = True) -> End:
    """For the guide, its gradient and its terms at each point."""
    count, size = points.shape
    zeros, unit = np.zeros((count, size)), np.tile(np.eye(size), (count, 1, 1))
    plain = np.zeros((count, 2, size)), unit, zeros, np.zeros((count, STRESSES))
    return ask("glide", points, zeros, *plain, np.zeros(count), np.zeros(count, int), needed=needed)

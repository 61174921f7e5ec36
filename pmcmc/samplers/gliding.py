"""A Hamiltonian trajectory on the guide, by BlackJAX's integrator.

Leapfrog steps are reversible and keep volume whatever force drives them. So a trajectory can follow
the guide, tilted towards the true posterior, and its end be tested against the true filter.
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


class End(NamedTuple):
    """`height` is the guide's, and `slope` the force in the trajectory's own coordinates.
    `log_stretch` is the gain in the warp's log Jacobian."""

    point: Array
    momentum: Array
    height: Array
    slope: Array
    log_stretch: Array


def glide(
    log_density: Callable[[Array], Array],
    origin: Array,
    momentum: Array,
    warp: Array,
    root: Array,
    tilt: Array,
    step_size: Array,
    leaps: Array,
) -> End:
    start, first_slopes = warping.warped(warp, origin)

    def at(local: Array) -> tuple[Array, Array]:
        point, slopes = warping.unwarped(warp, start + root @ local)
        return point, jnp.log(slopes / first_slopes).sum()

    def added(local: Array) -> Array:
        return tilt @ root @ local - at(local)[1]

    def tilted(local: Array) -> Array:
        return log_density(at(local)[0]) + added(local)

    leap = velocity_verlet(tilted, lambda momentum, position=None: momentum @ momentum / 2)  # type: ignore[arg-type, misc, operator]
    zeros = jnp.zeros_like(origin)
    # A first leap of no length gives the gradient at the start, which is thus compiled only once.
    _, end = jax.lax.while_loop(
        lambda now: (now[0] <= leaps) & jnp.isfinite(now[1].logdensity),
        lambda now: (now[0] + 1, leap(now[1], step_size * (now[0] > 0))),
        (0, IntegratorState(zeros, momentum, jnp.zeros(()), zeros)),  # type: ignore[arg-type]
    )
    (point, log_stretch), height = at(end.position), end.logdensity - added(end.position)
    height = jnp.where(jnp.isfinite(height) & jnp.isfinite(end.momentum).all(), height, -jnp.inf)
    return End(point, end.momentum, height, end.logdensity_grad, log_stretch)


def slopes(ask: Ask, points: Any, needed: Any = True) -> tuple[Any, Any]:
    """The guide and its gradient at each point."""
    count, size = points.shape
    zeros, unit = np.zeros((count, size)), np.tile(np.eye(size), (count, 1, 1))
    still = zeros, np.zeros((count, 2, size)), unit, zeros, np.zeros(count), np.zeros(count, int)
    end = ask("glide", points, *still, needed=needed)
    return end.height, end.slope

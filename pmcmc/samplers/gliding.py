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

from pmcmc.samplers.batches import Ask


class End(NamedTuple):
    """`height` and `slope` are the guide's own, in the coordinates of the trajectory's root."""

    point: Array
    momentum: Array
    height: Array
    slope: Array


def glide(
    log_density: Callable[[Array], Array],
    origin: Array,
    momentum: Array,
    root: Array,
    tilt: Array,
    step_size: Array,
    leaps: Array,
) -> End:
    def tilted(local: Array) -> Array:
        return log_density(origin + root @ local) + tilt @ root @ local

    leap = velocity_verlet(tilted, lambda momentum, position=None: momentum @ momentum / 2)  # type: ignore[arg-type, misc, operator]
    zeros = jnp.zeros_like(origin)
    # A first leap of no length gives the gradient at the start, which is thus compiled only once.
    _, end = jax.lax.while_loop(
        lambda now: (now[0] <= leaps) & jnp.isfinite(now[1].logdensity),
        lambda now: (now[0] + 1, leap(now[1], step_size * (now[0] > 0))),
        (0, IntegratorState(zeros, momentum, jnp.zeros(()), zeros)),  # type: ignore[arg-type]
    )
    shift = root @ end.position
    height, slope = end.logdensity - tilt @ shift, end.logdensity_grad - tilt @ root
    is_sound = jnp.isfinite(height) & jnp.isfinite(end.momentum).all()
    return End(origin + shift, end.momentum, jnp.where(is_sound, height, -jnp.inf), slope)


def slopes(ask: Ask, points: Any, needed: Any = True) -> tuple[Any, Any]:
    """The guide and its gradient at each point."""
    count, size = points.shape
    zeros, unit = np.zeros((count, size)), np.tile(np.eye(size), (count, 1, 1))
    still = zeros, unit, zeros, np.zeros(count), np.zeros(count, int)
    end = ask("glide", points, *still, needed=needed)
    return end.height, end.slope

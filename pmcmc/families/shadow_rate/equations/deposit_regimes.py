"""Wu and Xia's (2017) policy bound: steps of 10 basis points, in a direction that persists."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

STEP = 0.1
LEVELS = -STEP * np.arange(11)
# A smaller move is rounding.
_TINY = 1e-6


def _steps_down(level: ArrayLike) -> Array:
    return jnp.clip(jnp.ceil(-jnp.asarray(level) / STEP - _TINY), 0, len(LEVELS) - 1)


def regime_of(level: ArrayLike, direction: ArrayLike) -> Array:
    """Its row in the transition matrix: the levels while going up, and then while going down."""
    return (_steps_down(level) + len(LEVELS) * (jnp.asarray(direction) < 0)).astype(int)


def levels_through(level: Array) -> Array:
    """Along a new last axis: the grid, moved to pass through today's level but not above zero."""
    return jnp.minimum((level + STEP * _steps_down(level))[..., None] + LEVELS, 0)


def transitions(p: ArrayLike, pi: ArrayLike) -> Array:
    """From rows to columns. The direction lasts with chance p; then the level stays with chance pi,
    or steps that way. Zero is never left, and the grid's foot never passed."""
    same, index = np.eye(len(LEVELS)), np.arange(len(LEVELS))
    up = pi * same + (1 - pi) * same[np.maximum(index - 1, 0)]
    down = pi * same + (1 - pi) * same[np.minimum(index + (index > 0), index[-1])]
    return jnp.block([[p * up, (1 - p) * down], [(1 - p) * up, p * down]])


def chances_ahead(p: ArrayLike, pi: ArrayLike, months: tuple[int, ...]) -> Array:
    """Of each level, by (today's regime, horizon, level)."""
    powers = [transitions(p, pi)]
    while 2 ** len(powers) <= max(months):
        powers.append(powers[-1] @ powers[-1])
    found, chances = [], jnp.tile(jnp.eye(len(LEVELS)), (2, 1))
    order = sorted(set(months))
    for gap in np.diff(order, prepend=0):
        for bit, power in enumerate(powers):
            chances = power @ chances if gap >> bit & 1 else chances
        found.append(chances)
    return jnp.stack([found[order.index(n)] for n in months], axis=1)


def log_path_density(p: Array, pi: Array, level: Array, direction: Array) -> Array:
    """The paper's L1, by month. As there, the first cut counts as a step, although the chain
    cannot leave zero. So does a move of any other size, of which the size is taken as given."""
    turned, moved = jnp.diff(direction) != 0, jnp.abs(jnp.diff(level)) > _TINY
    stepping = jnp.where(moved, jnp.log1p(-pi), jnp.where(level[1:] < -_TINY, jnp.log(pi), 0))
    return jnp.pad(jnp.where(turned, jnp.log1p(-p), jnp.log(p)) + stepping, (1, 0))

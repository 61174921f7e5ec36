"""The moments of a Gamma shock given evidence, in the terms of `tilted_gamma`.

They depend on the shape and the sharpness alone. The spike's part has a closed form, and the rest
is smooth, so it is integrated once and looked up. Quadrature in each period would double a guide's
time.
"""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.stats import gamma

from pmcmc.filters.scalars import computed_once
from pmcmc.filters.tilted_gamma import tilt

_ROWS, _COLUMNS = 65, 129
# The middle column is for a sharpness of this much more than the order.
_MIDDLE = 4.0


def moments(shape: Array, slope: Array, curvature: Array) -> tuple[Array, Array, Array]:
    """Mean and variance of the standardised shock, and the log of the evidence's mean."""
    _, order, centre, sharpness = map(computed_once, tilt(shape, slope, curvature, shape + 0.5))
    row, narrowness = shape / (1 + shape), order + sharpness
    rest = _looked_up(row, sharpness / (narrowness + _MIDDLE))
    spike = _spike(shape, jnp.exp(-sharpness / 2) * (1 - row) ** 4)
    units = _units(shape, sharpness)
    mass, first, second = (
        computed_once(x + y * unit) for x, y, unit in zip(spike, rest, units, strict=True)
    )
    scale, stretch = centre / jnp.sqrt(shape), (centre - order) / order
    middle = (centre - shape) / jnp.sqrt(shape)
    log_mass = shape * jnp.log1p(stretch) - order * stretch + jnp.log(mass)
    variance = scale**2 * (second / mass - (first / mass) ** 2)
    log_mass += (slope - curvature * middle / 2) * middle
    return middle + scale * first / mass, variance, log_mass


def _spike(shape: Any, mass: Any) -> list[Any]:
    """Of the powers 0, 1 and 2 of t - 1, under the Gamma alone."""
    return [mass, mass * (-0.5 / (shape + 0.5)), mass * ((shape + 0.25) / (shape + 0.5) ** 2)]


def _units(shape: Any, sharpness: Any) -> list[Any]:
    """In which the rest is of order one everywhere."""
    inverse = 1 / (shape + 0.5 + sharpness)
    mass = shape / (1 + shape) * ((shape + 0.5) * inverse) ** 0.5
    return [mass, mass * inverse, mass * inverse]


def _looked_up(row: Array, column: Array) -> list[Array]:
    row, column = row * (_ROWS - 1), column * (_COLUMNS - 1)
    i, j = jnp.minimum(jnp.floor(row), _ROWS - 2), jnp.minimum(jnp.floor(column), _COLUMNS - 2)
    # Apart from the lookups, which do not vectorise.
    first = computed_once(i * _COLUMNS + j).astype(jnp.int32)
    down, across = computed_once(row - i), computed_once(column - j)

    def blended(values: Array) -> Array:
        a, b, c, d = (
            values.at[first + k].get(mode="clip", wrap_negative_indices=False)
            for k in (0, 1, _COLUMNS, _COLUMNS + 1)
        )
        below = a + across * (b - a)
        return computed_once(below + down * (c + across * (d - c) - below))

    return [blended(jnp.asarray(values)) for values in _tables()]


@functools.cache
def _tables() -> list[np.ndarray]:
    """By the trapezoid rule in the cube root of t."""
    row, column = (np.clip(np.linspace(0, 1, n), 1e-6, 1 - 1e-6) for n in (_ROWS, _COLUMNS))
    shape = (row / (1 - row))[:, None, None]
    order = shape + 0.5
    sharpness = (order + _MIDDLE) * (column / (1 - column))[:, None]
    width, (nodes, step) = (9 * (order + sharpness)) ** -0.5, np.linspace(-9, 12, 64, retstep=True)
    root = np.maximum(1 + width * nodes, 1e-9)
    gap, floor = root**3 - 1, np.exp(-sharpness / 2)
    at_one = gamma.logpdf(1, shape, scale=1 / order)
    density = np.exp(at_one + (3 * shape - 1) * np.log(root) - order * gap)
    excess = 3 * width * step * density * (np.exp(-sharpness * gap**2 / 2) - floor)
    spike, units = _spike(shape, floor * (1 - (1 + shape) ** -4)), _units(shape, sharpness)
    rest = [np.sum(excess * gap**k, axis=2, keepdims=True) + spike[k] for k in range(3)]
    return [np.ravel(x / unit) for x, unit in zip(rest, units, strict=True)]

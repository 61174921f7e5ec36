"""What a lower bound adds to yields, from a table that is built once for each set of parameters.

Given today's state, a future short rate is its forward rate, plus a Normal whose variance is linear
in today's variances, plus a term from future variance shocks that does not depend on the state.
In units of the rate's standard deviation, the floor's time value thus depends on two numbers: the
forward rate's distance from the bound, and the last term's part in the spread. Both are mapped to
finite ranges, so no state lies outside the table. docs/methods/pricing.md has the error bound.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from pmcmc.families.long_run_risks.equations.bonds import Affine, discount, log_bond_prices
from pmcmc.families.long_run_risks.equations.dynamics import PERCENT_A_YEAR, Economy
from pmcmc.families.long_run_risks.equations.equilibrium import Equilibrium
from pmcmc.filters.scalars import computed_once

# A distance of z standard deviations is tabulated at z / (_STRETCH + |z|), from -1 to 1.
_STRETCH, _DISTANCES, _SHARES = 2.0, 97, 16
# Frequencies at which the transform is taken: per standard deviation, and per percent a year.
_STANDARD_FREQUENCIES = np.geomspace(0.02, 60, 44)
_FREQUENCIES = np.geomspace(0.004, 1600, 56)
# Each tabulated horizon is this much beyond the last; a spline supplies those between.
_HORIZON_GROWTH = 0.25
# One less z times Mills' ratio is close to 1 / (1 + a z + b z^2).
_MILLS = math.sqrt(math.pi / 2), 0.65
# For a guide, even this month's rate is uncertain by so much, as the state is.
_LEAST_GAUSSIAN_SPREAD = 0.1


class FloorTable(NamedTuple):
    """By horizon, in percent a year, of x in percent a year and nu as a multiple of its mean.
    With no `time_values`, short rates are taken for Normal."""

    forward: Affine
    fixed_variance: Array
    variance_on_nu: Array
    time_values: Array | None

    def lifts(
        self, x: list[Array], nu: list[Array], bound: Array, months: tuple[int, ...]
    ) -> Array:
        """Bounded less shadow yields in one state, for the maturities that it was built for."""
        forward, on_nu = self.forward.at_elements(x, nu) - bound, self.variance_on_nu
        spread = jnp.sqrt(self.fixed_variance + on_nu[:, 0] * nu[0] + on_nu[:, 1] * nu[1])
        if self.time_values is None:
            lift = _normal_floor(computed_once(forward), computed_once(spread))
        else:
            distance = forward / (_STRETCH * spread + jnp.abs(forward))
            share = jnp.sqrt(self.fixed_variance) / spread
            time_value = spread * _looked_up(self.time_values, distance, share)
            # The last factor turns an option on the rate into one on the bond's price.
            convexity = 1 + (jnp.abs(forward) + time_value) / (2 * PERCENT_A_YEAR)
            lift = jnp.maximum(-forward, 0) + time_value * convexity
        # A matrix product's library call would keep the filter's loop from compiling whole.
        lift, weights = computed_once(lift), _averaging_weights(months)
        return computed_once(sum(weights[:, k] * lift[k] for k in range(len(lift))))


def _looked_up(table: Array, distance: Array, share: Array) -> Array:
    horizons, shares, distances = table.shape
    row = computed_once(share * (shares - 1))
    column = computed_once((distance + 1) * ((distances - 1) / 2))
    i, j = (
        jnp.minimum(jnp.floor(row), shares - 2),
        jnp.minimum(jnp.floor(column), distances - 2),
    )
    # Apart from the lookups, which do not vectorise.
    first = computed_once((jnp.arange(horizons) * shares + i) * distances + j).astype(jnp.int32)
    down, across = computed_once(row - i), computed_once(column - j)

    def along_row(start: Array) -> Array:
        values = table.ravel()
        left, right = (
            values.at[start + k].get(mode="clip", wrap_negative_indices=False) for k in (0, 1)
        )
        return left + across * (right - left)

    below = along_row(first)
    return computed_once(below + down * (along_row(first + distances) - below))


@jax.custom_jvp
def _normal_floor(forward: Array, spread: Array) -> Array:
    """E[max(-rate, 0)], to a thousandth of the spread. Unlike a table's, its slopes have no jumps,
    which an extended Kalman filter would turn into cliffs of the likelihood."""
    z = forward / spread
    density = jnp.exp(-(z**2) / 2) / math.sqrt(math.tau)
    return spread * (jnp.maximum(-z, 0) + density / _mills_divisor(jnp.abs(z)))


@_normal_floor.defjvp
def _normal_floor_slopes(primals: tuple[Array, Array], changes: Any) -> tuple[Array, Array]:
    z = computed_once(primals[0] / primals[1])
    size, density = jnp.abs(z), computed_once(jnp.exp(-(z**2) / 2) / math.sqrt(math.tau))
    tail = density * (_MILLS[0] + _MILLS[1] * size) / _mills_divisor(size)
    binds = computed_once(jnp.where(z > 0, tail, 1 - tail))
    return primals[1] * density - primals[0] * binds, density * changes[1] - binds * changes[0]


def _mills_divisor(size: Array) -> Array:
    return 1 + size * (_MILLS[0] + _MILLS[1] * size)


def floor_table(
    economy: Economy, equilibrium: Equilibrium, months: tuple[int, ...], gaussian: bool = False
) -> FloorTable:
    """`gaussian` takes each short rate for a Normal: quicker, and wrong by some basis points."""
    longest, horizons = max(months), _horizons(max(months))
    bonds = log_bond_prices(economy, equilibrium, longest)
    rates = Affine(*(-jnp.diff(part, axis=0, prepend=0 * part[:1]) for part in bonds))
    forward = Affine(
        PERCENT_A_YEAR * rates.constant[horizons],
        rates.on_x[horizons],
        PERCENT_A_YEAR * rates.on_nu[horizons] * economy.nu_mean,
    )
    shocks = _future_shocks(economy, equilibrium, Affine(*(part[0] for part in rates)), longest)
    each = shocks.mean * (2 * shocks.quadratic + shocks.scale * shocks.linear**2)
    # The floor stands in for a rate that is known already, as this month's is.
    fixed_variance = jnp.maximum(_sum_before(each, horizons), 1e-24)
    on_nu = 2 * shocks.quadratic[horizons] * economy.nu_mean
    if gaussian:
        return FloorTable(forward, fixed_variance + _LEAST_GAUSSIAN_SPREAD**2, on_nu, None)
    time_values = _time_values(_log_transforms(shocks, horizons), fixed_variance)
    return FloorTable(forward, fixed_variance, on_nu, time_values)


class _Shocks(NamedTuple):
    """By (months before the rate is set, variance). A variance adds nu (linear w + quadratic w^2)
    to log E[exp(w * rate)], and its Gamma shock has this mean and scale."""

    linear: Array
    quadratic: Array
    mean: Array
    scale: Array


def _future_shocks(
    economy: Economy, equilibrium: Equilibrium, short_rate: Affine, longest: int
) -> _Shocks:
    """Under the forward measure tilted by exp(-rate / 2), where the floor's payoff is symmetric."""

    def step(carry: tuple[Affine, Array, Array, Array], _: None) -> tuple[tuple, _Shocks]:
        payoff, on_x, linear, quadratic = carry
        rescale = 1 / (1 - economy.innovation_scale * (payoff.on_nu - equilibrium.nu_price))
        mean, scale = economy.innovation_mean * rescale, economy.innovation_scale * rescale
        earlier = (
            discount(economy, equilibrium, payoff),
            economy.loadings_a_month_before(on_x),
            economy.nu_persistence * linear + on_x * (payoff.on_x - equilibrium.x_price),
            economy.nu_persistence * quadratic + on_x**2 / 2,
        )
        return earlier, _Shocks(linear, quadratic, mean, scale)

    tilt = Affine(*(-part / 2 for part in short_rate))
    first = tilt, PERCENT_A_YEAR * short_rate.on_x, PERCENT_A_YEAR * short_rate.on_nu, jnp.zeros(2)
    return jax.lax.scan(step, first, length=longest)[1]


def _log_transforms(shocks: _Shocks, horizons: np.ndarray) -> tuple[Array, Array]:
    """The log characteristic function of all future shocks' centred effect, over the frequency
    squared: its real and imaginary parts, by (horizon, frequency)."""
    u = _FREQUENCIES[:, None, None]
    scale = jnp.maximum(shocks.scale, 1e-100)
    across, along = scale * shocks.linear * u, scale * shocks.quadratic * u**2
    shape = shocks.mean / scale
    real = -shape / 2 * jnp.log1p(along * (2 + along) + across**2)
    imaginary = shape * (jnp.arctan(across / (1 + along)) - across)
    return _sum_before(real / u**2, horizons).T, _sum_before(imaginary / u**2, horizons).T


def _time_values(log_transforms: tuple[Array, Array], fixed_variance: Array) -> Array:
    """By (horizon, share, distance): the Normal's, corrected by Fourier inversion."""
    t, share = _STANDARD_FREQUENCIES, np.linspace(0, 1, _SHARES)[1:, None]
    variance = fixed_variance[:, None, None]
    log_frequency = np.log(share * t / _FREQUENCIES[0]) - jnp.log(variance) / 2
    position = log_frequency / math.log(_FREQUENCIES[1] / _FREQUENCIES[0])
    real, imaginary = (
        _cubic(part, position) * (share * t) ** 2 / variance for part in log_transforms
    )
    size = jnp.exp(jnp.minimum(real, 0) - (1 - share**2) * t**2 / 2)
    on_real, on_imaginary = _inversion_weights()
    correction = (size * jnp.cos(imaginary) - np.exp(-(t**2) / 2)) @ on_real
    correction += (size * jnp.sin(imaginary)) @ on_imaginary
    return jnp.maximum(jnp.pad(correction, ((0, 0), (1, 0), (0, 0))) + _normal_time_values(), 0)


def _cubic(rows: Array, position: Array) -> Array:
    """Each row, interpolated at its own fractional indices, and constant beyond its ends."""
    count, width = rows.shape
    position = jnp.clip(position, 0, width - 1)
    first = jnp.clip(jnp.floor(position) - 1, 0, width - 4)
    start = (first + width * jnp.arange(count)[:, None, None]).astype(jnp.int32)
    return sum(  # type: ignore[return-value]
        rows.ravel().at[start + k].get(mode="clip")
        * math.prod((position - first - m) * (1 / (k - m)) for m in range(4) if m != k)
        for k in range(4)
    )


def _sum_before(values: Array, horizons: np.ndarray) -> Array:
    """Over both variances and all months below each horizon, which are the last two axes."""
    return (values[..., 0] + values[..., 1]) @ (np.arange(values.shape[-2])[:, None] < horizons)


def _horizons(longest: int) -> np.ndarray:
    horizons = [0]
    while horizons[-1] < longest - 1:
        step = max(round(_HORIZON_GROWTH * horizons[-1]), 1)
        horizons.append(min(horizons[-1] + step, longest - 1))
    return np.array(horizons)


@functools.cache
def _averaging_weights(months: tuple[int, ...]) -> np.ndarray:
    """By (maturity, tabulated horizon): the mean over all horizons below the maturity."""
    horizons, every = _horizons(max(months)), np.eye(max(months))
    if len(horizons) < len(every):
        # This month's rate has a kink at the bound, so the spline leaves it out.
        spline = CubicSpline(np.sqrt(horizons[1:]), np.eye(len(horizons))[1:])
        every = np.vstack([every[0, : len(horizons)], spline(np.sqrt(np.arange(1, len(every))))])
    return np.array([every[:maturity].mean(axis=0) for maturity in months])


def _inner_distances() -> np.ndarray:
    mapped = np.linspace(-1, 1, _DISTANCES)[1:-1]
    return _STRETCH * mapped / (1 - np.abs(mapped))


def _normal_time_values() -> np.ndarray:
    z = np.abs(_inner_distances())
    return np.pad(np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z), 1)


@functools.cache
def _inversion_weights() -> tuple[np.ndarray, np.ndarray]:
    """By (frequency, distance): from a gap g(t) between two characteristic functions to the gap in
    time value, -Re integral exp(i t z) g(t) / (pi t^2) dt. A spline through g / t^2 is integrated
    finely, once, so that few frequencies serve any distance (Filon's method)."""
    nodes, step = _STANDARD_FREQUENCIES, 0.005
    fine = np.arange(step / 2, nodes[-1], step)
    basis = CubicSpline(np.append(0, nodes), np.vstack([0 * nodes, np.diag(nodes**-2.0)]))(fine)
    weights = -step / math.pi * basis.T @ np.exp(1j * np.outer(fine, _inner_distances()))
    weights = np.pad(weights, ((0, 0), (1, 1)))
    return weights.real, -weights.imag

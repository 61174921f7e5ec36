"""The law of the series ahead: exactly in a linear Gaussian model, and otherwise as draws."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import MultivariateNormal

from pmcmc.filters import dense_form, laws, simulation, sweeping
from pmcmc.filters.dense_form import System
from pmcmc.filters.disturbances import Disturbances
from pmcmc.filters.kalman import Moments, kalman_smoother
from pmcmc.state_space.linear import LinearGaussianModel
from pmcmc.state_space.matrices import cholesky

# Given values whose correlation is this close to perfect count as one.
_LEAST_SINGULAR_VALUE = 1e-7


class Ahead(NamedTuple):
    """Of the series and then the state: `mean` and `sd` by (step, element), and `paths` by (step,
    path, element)."""

    mean: Array
    sd: Array
    paths: Array


def _moved(system: System, before: Moments) -> tuple[Moments, Array, Array]:
    """The next state, and the series' means and variances."""
    mean, seen = system.offset + system.matrix @ before.mean, system.from_before
    covariance = system.matrix @ before.covariance @ system.matrix.T + system.shocks
    variances = jnp.sum(seen @ before.covariance * seen, axis=1) + jnp.diagonal(system.errors)
    variances += jnp.sum(system.loadings @ system.shocks * system.loadings, axis=1)
    fitted = system.levels + system.loadings @ system.offset + seen @ before.mean
    return Moments(mean, covariance), fitted, variances


def gaussian_futures(
    key: Array, model: LinearGaussianModel, last: Moments, given: Array, cells: Array, paths: int
) -> Ahead:
    """`given` is by (step, series), and `cells` lists those of its entries that hold. Paths are
    linear in some standard Normals, which are conditioned on those entries by projection."""
    (horizon, series), states = given.shape, len(last.mean)
    steps, first_root = jnp.arange(horizon), cholesky(last.covariance)

    def spread(before: Moments, period: Array) -> tuple[Moments, Array]:
        after, _, variances = _moved(dense_form.system(model.in_period(period), series), before)
        return after, jnp.append(variances, jnp.diagonal(after.covariance))

    def path(normals: Array) -> Array:
        def step(before: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
            now, own = dense_form.system(model.in_period(inputs[0]), series), inputs[1]
            after = now.offset + now.matrix @ before + cholesky(now.shocks) @ own[series:]
            seen = now.levels + now.loadings @ after + cholesky(now.errors) @ own[:series]
            return after, jnp.append(
                seen + (0 if now.lagged is None else now.lagged @ before), after
            )

        first = last.mean + first_root @ normals[:states]
        return jax.lax.scan(step, first, (steps, normals[states:].reshape(horizon, -1)))[1]

    variances = jax.lax.scan(spread, last, steps)[1]
    middle = jnp.zeros(states + horizon * (series + states))
    normals, basis = jax.random.normal(key, (paths, len(middle))), jnp.zeros((0, len(middle)))
    if len(cells):
        slopes, free = jax.jacrev(
            lambda x: (path(x)[:, :series].ravel()[cells],) * 2, has_aux=True
        )(middle)
        sd = jnp.linalg.norm(slopes, axis=1)
        weights = jnp.where(sd > 0, 1 / sd, 0.0)
        left, values, basis = jnp.linalg.svd(weights[:, None] * slopes, full_matrices=False)
        counts = values > _LEAST_SINGULAR_VALUE
        basis *= counts[:, None]
        middle = (
            weights * (given.ravel()[cells] - free) @ left / jnp.where(counts, values, 1) @ basis
        )
        normals += middle - normals @ basis.T @ basis
    found = jax.vmap(path, out_axes=1)(jnp.vstack([middle, middle + basis, normals]))
    mean, known = found[:, 0], found[:, 1 : 1 + len(basis)] - found[:, :1]
    left = variances - jnp.sum(known**2, axis=1)
    return Ahead(mean, jnp.sqrt(jnp.where(left > 1e-10 * variances, left, 0)), found[:, -paths:])


def series_given(key: Array, model: Any, paths: Array, given: Array) -> Array:
    """By (step, path, series), along paths that begin with the period before the model's."""

    def drawn(period: Array, values: Array, before: Array, after: Array, key: Array) -> Array:
        law, is_given = (
            Disturbances(model.in_period(period)).observation(before, after),
            ~jnp.isnan(values),
        )
        found = jnp.ravel(laws.draw(law, key).states).astype(float)
        if isinstance(law := laws.bare(law), MultivariateNormal) and not law.batch_shape:
            errors = sweeping.whitened(law.covariance_matrix, is_given)
            innovations = errors.whitener @ jnp.where(is_given, values - found, 0.0)
            found += law.covariance_matrix @ ((innovations * errors.precisions) @ errors.whitener)
        return jnp.where(is_given, values, found)

    keys = jax.random.split(key, paths[1:].shape[:2])
    each = jax.vmap(jax.vmap(drawn, (None, None, 0, 0, 0)))
    return each(jnp.arange(len(given)), given, paths[:-1], paths[1:], keys)


def gaussian_steps(model: LinearGaussianModel, table: Array) -> tuple[Array, Array]:
    """Each period's means and sds given those before it, or NaN while they are diffuse."""
    filtered = kalman_smoother(None, model, table).filtered
    mean, finite, is_diffuse = dense_form.start(model.in_period(0).initial())
    first = Moments(mean, finite + jnp.diag(jnp.where(is_diffuse, jnp.inf, 0)))

    def one(period: Array, before: Moments) -> tuple[Array, Array]:
        system, is_endless = (
            dense_form.system(model.in_period(period), table.shape[1]),
            jnp.isinf(before.covariance),
        )
        _, mean, variances = _moved(
            system, Moments(before.mean, jnp.where(is_endless, 0, before.covariance))
        )
        is_unknown = (system.from_before != 0) @ jnp.diagonal(is_endless)
        return jnp.where(is_unknown, jnp.nan, mean), jnp.where(
            is_unknown, jnp.nan, jnp.sqrt(variances)
        )

    befores = jax.tree.map(lambda x, rest: jnp.vstack([x[None], rest[:-1]]), first, filtered)
    return jax.vmap(one)(jnp.arange(len(table)), befores)


def simulated_steps(key: Array, model: Any, filtered: Array) -> Array:
    """Draws of each period's series given those before it, by (period, draw, series)."""
    keys = jax.random.split(key, len(filtered))

    def later(inputs: tuple[Array, ...]) -> Array:
        return simulation.futures(inputs[0], model.in_period(inputs[1]), inputs[2], 1)[1][0]

    first = jax.vmap(lambda x: simulation.simulate(x, model, 1)[1])(
        jax.random.split(keys[0], filtered.shape[1])
    )
    rest = jax.lax.map(later, (keys[1:], jnp.arange(1, len(filtered)), filtered[:-1]))
    return jnp.vstack([first.swapaxes(0, 1), rest])

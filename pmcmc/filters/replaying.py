"""The shocks that the data imply, and history as it would have been with each of them alone."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import dense_form, dense_kalman, disturbances, simulation
from pmcmc.filters.disturbances import Disturbances
from pmcmc.state_space.linear import Initial, LinearGaussianModel, Observation, Transition
from pmcmc.state_space.model import from_period


class Replayed(NamedTuple):
    """`shocks` are draws by (period, draw, shock), or their means and sds by (period, shock). The
    means of the `series` and of the `named` states run over (history, period). The histories are
    the smoothed one, one with no shocks, and one with each shock alone, or else with them all.
    The shocks that `exist` are those that move the state."""

    shocks: Any
    exist: Array
    series: Array
    named: dict[str, Array]


def _replayed(model: Any, shocks: Any, exist: Array, histories: Array, key: Array) -> Replayed:
    def means(path: Array) -> Any:
        found = disturbances.along(model, path, key)
        return jax.tree.map(lambda x: jnp.nanmean(x, axis=1), found)

    return Replayed(shocks, exist, *jax.lax.map(means, histories))


def from_paths(key: Array, model: Any, paths: Array) -> Replayed:
    """From smoothed paths. The first period's state is taken as it is, and so has no shocks."""
    shock_key, future_key, seen_key = jax.random.split(key, 3)
    periods = jnp.arange(1, len(paths))

    def implied(inputs: tuple[Array, ...]) -> Array:
        period, before, after, key = inputs
        keys = jax.random.split(key, len(after))
        return jax.vmap(Disturbances(model.in_period(period)).shocks)(before, after, keys)

    keys = jax.random.split(shock_key, len(periods))
    shocks = jax.lax.map(implied, (periods, paths[:-1], paths[1:], keys))

    def replay(is_kept: Array) -> Array:
        def step(before: Array, inputs: tuple[Array, ...]) -> tuple[Array, Array]:
            now = Disturbances(model.in_period(inputs[0]))
            return (after := jax.vmap(now.step)(before, is_kept * inputs[1], inputs[2])), after

        return jax.lax.scan(step, paths[0], (periods, shocks, paths[1:]))[1]

    if Disturbances(model.in_period(0)).can_replay:
        others = jax.vmap(replay)(jnp.eye(shocks.shape[2] + 1, shocks.shape[2], -1))
    else:
        free = simulation.futures(future_key, from_period(model, 1), paths[0], len(periods))[0]
        others = jnp.stack([free, paths[1:]])
    later = jnp.vstack([paths[None, 1:], others])
    histories = jnp.hstack([jnp.broadcast_to(paths[0], (len(later), 2, *paths[0].shape)), later])
    shocks = jnp.pad(shocks, ((1, 0), (0, 0), (0, 0)), constant_values=jnp.nan)
    return _replayed(model, shocks, (jnp.abs(shocks) > 0).any(axis=(0, 1)), histories, seen_key)


class _WithShocks(LinearGaussianModel):
    """The state is x[t], the shocks, and x[t-1] if the observation needs it."""

    model: Any

    def parts(self) -> tuple[dense_form.System, Array, int]:
        """And the shocks' impacts, and how many elements the last part has."""
        states, series = dense_form.sizes(self.model)
        system = dense_form.system(self.model, series)
        root = Disturbances(self.model).law(jnp.zeros(states))[1]
        return system, root, states * (system.lagged is not None)

    def initial(self) -> Initial:
        (mean, finite, is_diffuse), (_, root, lags) = (
            dense_form.start(self.model.initial()),
            self.parts(),
        )
        covariance, more = (
            finite + jnp.diag(jnp.where(is_diffuse, jnp.inf, 0)),
            root.shape[1] + lags,
        )
        return Initial(jnp.pad(mean, (0, more)), jnp.pad(covariance, (0, more)))

    def transition(self) -> Transition:
        system, root, lags = self.parts()
        states, count = root.shape
        moved = jnp.vstack([system.matrix, jnp.zeros((count, states)), jnp.eye(lags, states)])
        impact = jnp.vstack([root, jnp.eye(count + lags, count)])
        matrix, offset = (
            jnp.pad(moved, ((0, 0), (0, count + lags))),
            jnp.pad(system.offset, (0, count + lags)),
        )
        return Transition(matrix, impact @ impact.T, offset)

    def observation(self) -> Observation:
        system, root, lags = self.parts()
        matrix = jnp.pad(system.loadings, ((0, 0), (0, root.shape[1])))
        return Observation(
            jnp.hstack([matrix, system.lagged]) if lags else matrix, system.errors, system.levels
        )


def exactly(key: Array, model: LinearGaussianModel, table: Array) -> Replayed:
    longer = _WithShocks(model)
    mean, covariance = dense_kalman.smoothed(longer, table)[1]
    _, root, lags = longer.in_period(0).parts()
    states, own = len(root), slice(len(root), sum(root.shape))
    sd = jnp.sqrt(jnp.maximum(jnp.diagonal(covariance, axis1=1, axis2=2)[:, own], 0))

    def step(before: Array, inputs: tuple[Array, Array]) -> tuple[Array, Any]:
        system, root, _ = longer.in_period(inputs[0]).parts()
        return (after := before @ system.matrix.T + (root * inputs[1]).T), (after, root.any(axis=0))

    parts, moves = jax.lax.scan(step, 0 * root.T, (jnp.arange(len(table)), mean[:, own]))[1]
    parts = jnp.pad(parts.swapaxes(0, 1), ((0, 0), (1, 0), (0, 0)))
    actual = jnp.vstack([mean[0, -states:] if lags else mean[0, :states], mean[:, :states]])
    none = actual - parts.sum(axis=0)
    histories = jnp.vstack([actual[None], none[None], none + parts])
    return _replayed(model, (mean[:, own], sd), moves.any(axis=0), histories[:, :, None], key)

"""The Kalman filter and smoother by dense algebra, whose program does not grow with the model."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import dense_form, structure, sweeping
from pmcmc.filters.dense_form import System
from pmcmc.filters.sweeping import Spread, Swept
from pmcmc.state_space.linear import LinearGaussianModel
from pmcmc.state_space.matrices import checked_root

# A first variance is vague if it is this many times that of its element's shock.
_VAGUE = 1e4
# A covariance that moves by less than this share has settled, and its gains are used again.
_SETTLED = 1e-12


class _Stacked(NamedTuple):
    """(y[t], x[t]) = offset + matrix x[t-1] + noise, but for the offset. `floors` are the errors'
    variances given the earlier ones."""

    matrix: Array
    noise: Array
    sizes: Array
    floors: Array
    is_valid: Array

    def spread(self, finite: Array, vague: Array) -> Spread:
        reach, matrix = jnp.abs(self.matrix), self.matrix
        finite_size = (reach @ jnp.sqrt(jnp.abs(jnp.diagonal(finite)))) ** 2 + self.sizes
        vague_size = (reach @ jnp.sqrt(jnp.sum(vague**2, axis=1))) ** 2
        sizes = jax.lax.stop_gradient((finite_size, vague_size))
        return Spread(matrix @ finite @ matrix.T + self.noise, matrix @ vague, sizes)


class _Period(NamedTuple):
    """What the filter knew after one."""

    mean: Array
    swept: Swept
    innovations: Array


def _stacked(system: System) -> _Stacked:
    shared = system.loadings @ system.shocks
    noise = jnp.block(
        [[shared @ system.loadings.T + system.errors, shared], [shared.T, system.shocks]]
    )
    shocks, errors, loadings = jax.lax.stop_gradient(
        (system.shocks, system.errors, system.loadings)
    )
    sd, roots = jnp.sqrt(jnp.diagonal(shocks)), (checked_root(shocks), checked_root(errors))
    sizes = jnp.append((jnp.abs(loadings) @ sd) ** 2 + jnp.diagonal(errors), sd**2)
    is_valid = ~(jnp.isnan(roots[0]).any() | jnp.isnan(roots[1]).any())
    # Just below, so that the true variance and its gradient are used wherever they can be.
    floors = 0.5 * jnp.diagonal(roots[1]) ** 2
    return _Stacked(jnp.vstack([system.from_before, system.matrix]), noise, sizes, floors, is_valid)


class _Filter:
    def __init__(self, model: LinearGaussianModel, table: Array) -> None:
        self.series, self._periods = table.shape[1], jnp.arange(len(table))
        self._table = table

        def system(period: Array) -> System:
            return dense_form.system(model.in_period(period), self.series)

        def offsets(period: Array) -> Array:
            now = system(period)
            return jnp.append(now.levels + now.loadings @ now.offset, now.offset)

        first = system(jnp.zeros((), int))
        self.offsets = jax.vmap(offsets)(self._periods)
        self._is_constant = structure.ignores(lambda t: system(t)[2:], self._periods[0])
        shared = _stacked(first) if self._is_constant else None
        self.stacked: Callable[[Array], _Stacked] = lambda t: shared or _stacked(system(t))
        self.mean, finite, is_diffuse = dense_form.start(model.in_period(0).initial())
        self.is_diffuse, variances = is_diffuse.any(), jnp.diagonal(finite)
        is_alone = jnp.sum(finite != 0, axis=1) == 1
        is_vague = is_alone & (variances > _VAGUE * jnp.diagonal(first.shocks)) & ~self.is_diffuse
        self.vague = jnp.diag(jnp.sqrt(jnp.where(is_vague, variances, 1)) * (is_vague | is_diffuse))
        self.finite = finite * ~is_vague
        is_valid = ~jnp.isnan(checked_root(jax.lax.stop_gradient(finite))).any()
        stretch = dense_form.log_stretch(first.matrix, is_diffuse)
        self._first_term = jnp.where(is_valid, stretch, -jnp.inf)

    def run(self, keep: bool) -> tuple[Array, Any]:
        """Each period's log density, and if they are kept, the `_Period`s."""
        is_seen, count = ~jnp.isnan(self._table), self.series
        is_as_before = (is_seen == jnp.roll(is_seen, 1, axis=0)).all(axis=1) & self._is_constant

        def updated(now: _Stacked, last: Swept, is_seen: Array, width: int) -> tuple[Swept, Array]:
            spread = now.spread(last.finite, last.vague[:, :width])
            found = sweeping.swept(spread, is_seen, now.floors, self.is_diffuse)
            sd = jnp.sqrt(jnp.diagonal(jax.lax.stop_gradient(found.finite)))
            is_still = jnp.abs(found.finite - last.finite) <= _SETTLED * sd[:, None] * sd
            is_settled = is_still.all() & (not width)
            return found if width else found._replace(vague=last.vague), is_settled

        # Or a gradient would store all that any branch works out, for every period.
        @jax.checkpoint
        def step(carry: tuple[Array, Swept, Array], inputs: tuple[Array, ...]) -> Any:
            (mean, last, is_settled), (period, offsets, values, is_seen, is_same) = carry, inputs
            now = self.stacked(period)
            found, is_settled = jax.lax.cond(
                is_settled & is_same,
                lambda: (last, is_settled),
                lambda: jax.lax.cond(
                    last.vague.any(),
                    lambda: updated(now, last, is_seen, len(mean)),
                    lambda: updated(now, last, is_seen, 0),
                ),
            )
            ahead = offsets + now.matrix @ mean
            innovations = found.whitener @ jnp.where(is_seen, values - ahead[:count], 0.0)
            mean = ahead[count:] + found.gains @ innovations
            term = jnp.where(now.is_valid, found.log_density(innovations, values), -jnp.inf)
            kept = _Period(mean, found, innovations) if keep else None
            return (mean, found, is_settled), (term, kept)

        zeros, gains = jnp.zeros(count), jnp.zeros((len(self.mean), count))
        blank = Swept(jnp.eye(count), zeros, gains, zeros, jnp.zeros(()), self.finite, self.vague)
        values = jnp.where(is_seen, self._table, 0.0)
        inputs = self._periods, self.offsets, values, is_seen, is_as_before
        terms, kept = jax.lax.scan(step, (self.mean, blank, jnp.array(False)), inputs)[1]
        return terms.at[0].add(self._first_term), kept


def log_predictive(model: LinearGaussianModel, table: Array) -> Array:
    return _Filter(model, table).run(keep=False)[0]


def smoothed(model: LinearGaussianModel, table: Array) -> tuple[Any, ...]:
    """Filtered and smoothed pairs of mean and covariance, and each period's log density.

    The recursion of de Jong (1989) needs no inverse. While the state is still vague, it is
    regressed on the next one instead.
    """
    run = _Filter(model, table)
    (terms, kept), count, size = run.run(keep=True), run.series, len(run.mean)
    zeros = jnp.zeros((size, size))

    def by_regression(now: _Period, later: tuple[Array, ...], period: Array) -> tuple[Array, ...]:
        step = run.stacked(period)
        longer = step._replace(
            matrix=jnp.vstack([step.matrix, jnp.eye(size)]),
            noise=jnp.pad(step.noise, (0, size)),
            sizes=jnp.pad(step.sizes, (0, size)),
        )
        values = jnp.append(table[period], later[0])
        is_seen, spread = ~jnp.isnan(values), longer.spread(now.swept.finite, now.swept.vague)
        found = sweeping.swept(spread, is_seen, jnp.pad(step.floors, (0, size)), run.is_diffuse)
        slopes = found.gains @ found.whitener
        surprise = jnp.where(is_seen, values - run.offsets[period] - step.matrix @ now.mean, 0.0)
        finite, vague = (slopes[:, count:] @ x @ slopes[:, count:].T for x in later[1:])
        return now.mean + slopes @ surprise, found.finite + finite, _square(found.vague) + vague

    def step(carry: tuple[Any, Array, Array], inputs: tuple[Array, _Period]) -> Any:
        (later, score, information), (period, now) = carry, inputs
        spread = now.swept.finite
        left = spread - spread @ information @ spread, _square(now.swept.vague)
        given_all = jax.lax.cond(
            now.swept.vague.any() & (period < len(table) - 1),
            lambda: by_regression(now, later, period + 1),
            lambda: (now.mean + spread @ score, *left),
        )
        matrix = run.stacked(period).matrix
        seen = now.swept.whitener @ matrix[:count]
        passed, weighed = matrix[count:] - now.swept.gains @ seen, seen.T * now.swept.precisions
        score = weighed @ now.innovations + passed.T @ score
        information = weighed @ seen + passed.T @ information @ passed
        so_far = now.mean, whole(spread, _square(now.swept.vague))
        return (given_all, score, information), (so_far, (given_all[0], whole(*given_all[1:])))

    def whole(finite: Array, vague: Array) -> Array:
        is_unknown = jnp.diagonal(vague) > 0
        endless = jnp.where(is_unknown[:, None] & is_unknown & (vague != 0), jnp.inf * vague, 0.0)
        return finite + jnp.where(run.is_diffuse, endless, vague)

    last = (0 * run.mean, zeros, zeros), 0 * run.mean, zeros
    return *jax.lax.scan(step, last, (jnp.arange(len(table)), kept), reverse=True)[1], terms


def _square(root: Array) -> Array:
    return root @ root.T

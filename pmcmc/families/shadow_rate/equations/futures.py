"""Simulated futures of a shadow-rate model: free, or given a path of the policy rate."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import log_ndtr, ndtri

from pmcmc.families.shadow_rate.equations import deposit_regimes
from pmcmc.families.shadow_rate.equations.autoregression import Autoregression, ahead
from pmcmc.families.shadow_rate.equations.model import Policy, ShadowRateModel, shadow_rate
from pmcmc.state_space.matrices import cholesky


class Path(NamedTuple):
    """What is given of some later `months`. In the first `exact` of those the shadow rate is the
    policy `rate`, and in the rest it is at most the bound. `policy` covers every month from today
    to the last of those, and at least to the horizon."""

    months: Any
    rate: Any
    exact: Any
    policy: Policy


class Futures(NamedTuple):
    """Yields and then the shadow rate by (month, path, series), whether the shadow rate is at or
    below the bound, and how many independent paths they are worth."""

    rates: Array
    at_bound: Array
    effective: Array


def simulate(
    key: Array,
    model: ShadowRateModel,
    states: Array,
    today: Policy,
    given: Path | None,
    months: tuple[int, ...],
    horizon: int,
) -> Futures:
    """From the last row's `states` on, month by month."""
    keys, count = jax.random.split(key), len(states)
    if given is None:
        paths, effective = _free(keys[0], model.dynamics(), states, horizon), jnp.array(count)
        policies = _policies(keys[1], model, today, count, horizon)
    else:
        paths, effective = _conditioned(keys[0], model, states, given)
        paths = paths[: horizon + 1]
        policies = Policy(*(x[: horizon + 1, None] * np.ones(count) for x in given.policy))

    def priced(month: tuple[Policy, Array]) -> tuple[Array, Array]:
        shadow = shadow_rate(month[1])
        at_bound = (shadow <= model.bound(*month)) & (model.form.kind != "none")
        return jnp.column_stack([model.yields(months, *month), shadow]), at_bound

    rates, at_bound = jax.lax.map(priced, (policies, paths))
    return Futures(rates, at_bound, effective)


def _free(key: Array, step: Autoregression, states: Array, horizon: int) -> Array:
    def advance(now: Array, key: Array) -> tuple[Array, Array]:
        shocks = jax.random.normal(key, now.shape) @ cholesky(step.covariance).T
        return step.offset + now @ step.matrix.T + shocks, now

    return jax.lax.scan(advance, states, jax.random.split(key, horizon + 1))[1]


def _policies(key: Array, model: ShadowRateModel, today: Policy, count: int, horizon: int) -> Any:
    found = Policy(*(x * jnp.ones((horizon + 1, count)) for x in today))
    if not model.form.has_regimes:
        return found
    log_chances = jnp.log(deposit_regimes.transitions(*model.switching(False)))
    first = jnp.full(count, deposit_regimes.regime_of(today.level, today.direction))
    regimes = jax.lax.scan(
        lambda now, key: (jax.random.categorical(key, log_chances[now]), now),
        first,
        jax.random.split(key, horizon + 1),
    )[1]
    is_down, steps = jnp.divmod(regimes, len(deposit_regimes.LEVELS))
    levels = deposit_regimes.levels_through(today.level)
    return found._replace(level=levels[steps], direction=1.0 - 2 * is_down)


def _conditioned(key: Array, model: ShadowRateModel, states: Array, given: Path) -> tuple[Any, Any]:
    """Free paths are moved by their regression on the given months, which makes them exact draws
    (Matheron's rule). First the states today, and the shadow rate in months at the bound, are drawn
    given the path, by weights (Geweke, Hajivassiliou and Keane)."""
    step, last, keys = model.dynamics(), len(given.policy.level) - 1, jax.random.split(key, 3)
    laws, size = ahead(step, last), len(step.offset)
    is_exact = jnp.arange(len(given.months)) < given.exact
    has_spread = ~is_exact * given.policy.has_spread[given.months]
    # What is known of each month is this combination of its states.
    rows = shadow_rate(jnp.eye(size)) - has_spread[:, None] * jnp.eye(size)[-1]
    limits = jnp.where(is_exact, given.rate, given.policy.level[given.months])

    def covariance(month: Array, other: Array, row: Array) -> Array:
        shared = jnp.minimum(month, other)
        one, another = laws.matrix[month - shared], laws.matrix[other - shared]
        return one @ laws.covariance[shared] @ another.T @ row

    with_each = jax.vmap(covariance, (None, 0, 0))
    between = jax.vmap(with_each, (0, None, None))(jnp.arange(last + 1), given.months, rows)
    among = jnp.einsum("ijs,is->ij", between[given.months], rows)
    means = laws.offset[given.months, None] + states @ laws.matrix[given.months].mT
    means = jnp.einsum("ins,is->ni", means, rows)
    known, log_weights = _within(keys[0], means, jnp.linalg.cholesky(among), limits, is_exact)
    weights = jax.nn.softmax(log_weights)
    spaced = (np.arange(len(states)) + jax.random.uniform(keys[1])) / len(states)
    picks = jnp.minimum(jnp.searchsorted(jnp.cumsum(weights), spaced), len(states) - 1)
    free = _free(keys[2], step, states[picks], last)
    misses = known[picks] - jnp.einsum("ins,is->ni", free[given.months], rows)
    moves = jnp.einsum("tis,in->tns", between, jnp.linalg.solve(among, misses.T))
    return free + moves, 1 / jnp.sum(weights**2)


def _within(key: Array, means: Array, root: Array, limits: Array, is_exact: Array) -> Any:
    """Normal vectors that equal the limits or lie below them, and their log weights."""

    def one_more(values: Array, column: tuple[Array, Array]) -> tuple[Array, Array]:
        i, key = column
        score = (limits[i] - values[:, i]) / root[i, i]
        chance = jax.random.uniform(key, score.shape) * jnp.exp(log_ndtr(score))
        # Where the chance underflows, the draw is all but at the limit.
        drawn = jnp.where(is_exact[i] | (chance == 0), score, ndtri(chance))
        log_weight = jnp.where(is_exact[i], -(score**2) / 2, log_ndtr(score))
        return values + drawn[:, None] * root[:, i], log_weight

    columns = jnp.arange(len(limits)), jax.random.split(key, len(limits))
    values, log_weights = jax.lax.scan(one_more, means, columns)
    return values, log_weights.sum(axis=0)

"""The exact filter and smoother of a state that is one of a few regimes (Hamilton 1989)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from numpyro import distributions

from pmcmc._support.errors import InputError
from pmcmc.filters import laws
from pmcmc.filters.estimate import Estimate, as_table, estimate_for
from pmcmc.state_space import arguments
from pmcmc.state_space.model import Model
from pmcmc.state_space.nonlinear import StateSpaceModel

NEEDS = "a StateSpaceModel whose initial and transition return a Categorical or a Bernoulli"
_CATEGORICAL = distributions.CategoricalProbs | distributions.CategoricalLogits
_BERNOULLI = distributions.BernoulliProbs | distributions.BernoulliLogits


class Chances(NamedTuple):
    """By (period, regime). `filtered` is given the data so far, and `smoothed` given all of it."""

    filtered: Array
    smoothed: Array
    estimate: Estimate


def _chances(law: Any) -> Any:
    if not isinstance(law, _CATEGORICAL | _BERNOULLI) or law.shape():
        return None
    chances = jnp.stack([1 - law.probs, law.probs]) if isinstance(law, _BERNOULLI) else law.probs
    is_faulty = arguments.has_any(arguments.faults(law))
    return jnp.where(is_faulty, jnp.nan, jnp.maximum(jnp.asarray(chances, float), 0))


def regime_count(model: Model) -> int:
    """0 unless the state is one regime."""
    if not isinstance(model, StateSpaceModel):
        return 0
    if (first := _chances((now := model.in_period(0)).initial())) is None:
        return 0
    later = _chances(now.transition(jnp.zeros((), int)))
    return len(first) if later is not None and later.shape == first.shape else 0


def _log(chances: Array) -> Array:
    """With a finite gradient at zero."""
    return jnp.where(chances == 0, -jnp.inf, jnp.log(jnp.where(chances == 0, 1, chances)))


def _joint(model: Any, period: Array, log_before: Array) -> tuple[Array, Array]:
    """The chances of (last regime, this one), and each column's log scale. A regime that is all
    but ruled out must not be lost, since later data may rule out the others too."""
    now = model.in_period(period)
    moves = jax.vmap(lambda x: _chances(now.transition(x)))(jnp.arange(len(log_before)))
    reaching = jnp.where(moves == 0, -jnp.inf, log_before[:, None])
    scales = jax.lax.stop_gradient(jnp.maximum(reaching.max(axis=0), -1e300))
    return moves * jnp.exp(reaching - scales), scales


def _run(model: Any, observations: ArrayLike) -> tuple[Estimate, Array]:
    """And the logs of the filtered chances."""
    if not (count := regime_count(model)):
        raise InputError(f"The forward filter needs {NEEDS}. Use a particle filter.")
    table = as_table(model, observations)

    def fits(period: Array, values: Array) -> Array:
        return jax.vmap(lambda x: laws.fit(model.in_period(period), x, values))(jnp.arange(count))

    def step(before: Array, inputs: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        chances, scales = _joint(model, inputs[0], before)
        after = _log(chances.sum(axis=0)) + scales
        after = jnp.where(after == -jnp.inf, after, after + inputs[1])
        total = jax.nn.logsumexp(after)
        return after - total, (after - total, total)

    periods, first = jnp.arange(len(table)), _log(_chances(model.in_period(0).initial()))
    filtered, each = jax.lax.scan(step, first, (periods, jax.vmap(fits)(periods, table)))[1]
    each = jnp.where(jnp.isnan(each), -jnp.inf, each)
    return estimate_for(model, Estimate(each.sum(), None, each)), filtered


def forward_filter(key: Array | None, model: StateSpaceModel, observations: ArrayLike) -> Estimate:
    """The exact likelihood of a model whose state is a `Categorical`. The key is unused."""
    return _run(model, observations)[0]


def _backwards(model: Any, period: Array, filtered: Array) -> Array:
    """A column for each regime of the next period, with the chances of this one's."""
    joint = _joint(model, period + 1, filtered)[0]
    return joint / jnp.where(joint.any(axis=0), joint.sum(axis=0), 1)


def forward_smoother(key: Array | None, model: StateSpaceModel, observations: ArrayLike) -> Chances:
    """Each regime's exact probabilities, by the backward pass of Kim (1994)."""
    estimate, filtered = _run(model, observations)

    def step(later: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
        return (now := _backwards(model, *inputs) @ later), now

    inputs = jnp.arange(len(filtered) - 1), filtered[:-1]
    earlier = jax.lax.scan(step, jnp.exp(filtered[-1]), inputs, reverse=True)[1]
    return Chances(jnp.exp(filtered), jnp.vstack([earlier, jnp.exp(filtered[-1])]), estimate)


def draws(key: Array, model: Any, table: Array, count: int) -> tuple[Array, Array, Estimate]:
    """Filtered regimes and smoothed paths, by (period, draw)."""
    estimate, filtered = _run(model, table)

    def picked(chances: Array, uniforms: Array) -> Array:
        return jnp.sum(jnp.cumsum(chances, axis=0)[:-1] <= uniforms, axis=0)

    def step(later: Array, inputs: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        return (now := picked(_backwards(model, *inputs[:2])[:, later], inputs[2])), now

    uniforms = jax.random.uniform(key, (len(filtered), count))
    so_far = jax.vmap(picked)(jnp.exp(filtered)[..., None], uniforms)
    inputs = jnp.arange(len(filtered) - 1), filtered[:-1], uniforms[:-1]
    earlier = jax.lax.scan(step, so_far[-1], inputs, reverse=True)[1]
    return so_far, jnp.vstack([earlier, so_far[-1]]), estimate

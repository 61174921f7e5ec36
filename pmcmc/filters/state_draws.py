"""Filtered and smoothed draws of any model's states and outputs, by the best smoother it allows."""

from collections import OrderedDict
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import backward, forward, linearised, naming
from pmcmc.filters.general_form import in_general_form, state_vector
from pmcmc.filters.kalman import Moments, kalman_smoother
from pmcmc.filters.smoothing import StateDraws, draw_states
from pmcmc.state_space.linear import LinearGaussianModel
from pmcmc.state_space.matrices import cholesky


class Weighted(NamedTuple):
    """A law with these values and chances, by (period, regime)."""

    values: Any
    chances: Any


class Named(NamedTuple):
    """As `StateDraws`, with arrays over (period, draw) by name, and the `last` period's filtered
    states as vectors. An exact law takes the place of draws: `Weighted`, or a Normal's mean and sd.
    `vectors` are some filtered and smoothed draws, or a linear model's last filtered moments."""

    filtered: Any
    smoothed: Any
    log_density: Any
    effective_particles: Any
    effective_paths: Any
    last: Any
    vectors: Any = None


class Effort(NamedTuple):
    """The draws that are `kept` by name, those kept as `vectors`, and any `kind` of filter."""

    particles: int
    kept: int
    smooth: bool = True
    vectors: int = 0
    kind: Any = None


def named_draws(key: Array, model: Any, table: Array, *sizes: Any) -> Named:
    """`sizes` are the parts of an `Effort`."""
    effort = Effort(*sizes)
    if isinstance(model, LinearGaussianModel):
        found = _of_a_linear_model(key, model, table, effort.kept)
    else:
        draws = vector_draws(key, model, table, effort)
        filtered, smoothed = (naming.by_name(model, each) for each in draws[:2])
        if forward.regime_count(model):
            filtered, smoothed = (
                _by_chances(model, x) for x in forward.forward_smoother(None, model, table)[:2]
            )
        some = jax.random.permutation(key, effort.kept)[: effort.vectors]
        vectors = draws.filtered[:, some], draws.smoothed[:, some]
        found = Named(filtered, smoothed, *draws[2:], draws.filtered[-1], vectors)
    possible = model.in_period(0).is_possible()
    return found._replace(log_density=jnp.where(possible, found.log_density, -jnp.inf))


def vector_draws(key: Array, model: Any, table: Array, effort: Effort) -> StateDraws:
    if forward.regime_count(model):
        *both, estimate = forward.draws(key, model, table, effort.kept)
        filtered, smoothed = (x[..., None].astype(float) for x in both)
        none = jnp.full(len(table), jnp.nan)
        return StateDraws(filtered, smoothed, estimate.log_predictive, none, none)
    if linearised.is_default(model):
        return draw_states(key, model, table, *effort[:3])
    paths = backward.paths_by(effort.kind, key, model, table, effort.particles, effort.kept)
    general = in_general_form(model).in_period(0)
    elements = jax.vmap(jax.vmap(lambda state: state_vector(general, state)))
    return StateDraws(
        elements(paths.filtered),
        elements(paths.smoothed),
        paths.estimate.log_predictive,
        jnp.asarray(paths.estimate.effective_particles),
        paths.effective_paths,
    )


def filtered_vectors(key: Array, model: Any, table: Array, effort: Effort) -> Array:
    """Draws by (period, draw, element)."""
    if isinstance(model, LinearGaussianModel):
        return normal_draws(key, *kalman_smoother(None, model, table)[0], effort.kept)
    return vector_draws(key, model, table, effort).filtered


def normal_draws(key: Array, means: Array, covariances: Array, count: int) -> Array:
    """By (period, draw, element), with NaN for a diffuse one. They come in opposite pairs, which
    makes the mean of a linear output exact."""
    half = jax.random.normal(key, (-(-count // 2), means.shape[1]))
    normals = jnp.vstack([half, -half])

    def drawn(mean: Array, covariance: Array) -> Array:
        is_diffuse = jnp.isinf(jnp.diagonal(covariance))
        finite = jnp.where(is_diffuse[:, None] | is_diffuse, 0.0, covariance)
        return jnp.where(is_diffuse, jnp.nan, mean + normals @ cholesky(finite).T)

    return jax.vmap(drawn)(means, covariances)


def _by_chances(model: Any, chances: Array) -> dict[str, Any]:
    """With each regime's probability, which is certain at one set of parameters."""
    regimes = jnp.broadcast_to(jnp.arange(chances.shape[1], dtype=float), chances.shape)
    named = naming.by_name(model, regimes[..., None])
    found: dict[str, Any] = OrderedDict((name, Weighted(x, chances)) for name, x in named.items())
    if name := naming.state_names(model)[0]:
        found |= {f"P({name}={k})": (x, 0 * x) for k, x in enumerate(chances.T)}
    return found


def _of_a_linear_model(key: Array, model: LinearGaussianModel, table: Array, kept: int) -> Named:
    filtered, smoothed, estimate = kalman_smoother(None, model, table)

    def named(moments: Moments) -> dict[str, Any]:
        sd = jnp.sqrt(jnp.maximum(jnp.diagonal(moments.covariance, axis1=1, axis2=2), 0))
        both = jnp.stack([moments.mean, sd], axis=1)
        found: dict[str, Any] = naming.by_name(model, both, normal_draws(key, *moments, kept))
        found.update((x, tuple(found[x].T)) for x in naming.state_names(model) if x)
        return found

    none, last = jnp.full(len(table), jnp.nan), Moments(*(part[-1] for part in filtered))
    parts = named(filtered), named(smoothed), estimate.log_predictive
    return Named(*parts, none, none, normal_draws(key, *filtered, kept)[-1], last)

"""A nearly linear model's observations, made linear at a point or along the smoothed path."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pmcmc.filters import look_ahead, scalars, structure
from pmcmc.filters.readings import Readings, collapse_exactly, read
from pmcmc.filters.scalars import Vector
from pmcmc.state_space.linear import Observation
from pmcmc.state_space.nonlinear import NearlyLinearModel

_ROUNDS = 8


def observation_at(model: NearlyLinearModel, state: Vector, regime: Vector) -> Observation:
    """The exact observation for one state: all that is not linear goes into its offset."""
    linear = model.linear_part()
    observation = linear.observation(structure.any_regime(linear))
    added = model.nonlinear_part(state, regime)
    offset = scalars.vector(observation.offset, len(added))
    return observation._replace(
        offset=list(map(scalars.add, offset, scalars.vector(added, len(added))))
    )


def tangent_readings(
    model: NearlyLinearModel, values: Array, state: Array, regime: Array
) -> Readings:
    readings = read(tangent(model, state, regime), values, len(state), len(regime))
    return collapse_exactly(readings, len(regime))


def tangent(model: NearlyLinearModel, state: Array, regime: Array) -> Observation:
    point, states = [*state, *regime], len(state)

    def offset_along(k: int, element: Array) -> Vector:
        varied = [*point[:k], element, *point[k + 1 :]]
        return observation_at(model, varied[:states], varied[states:]).offset

    exact = observation_at(model, point[:states], point[states:])
    curved = [entry is not None for entry in _entries(model, point[:states], point[states:])]
    offset, size = list(exact.offset), len(curved)
    loadings = [
        on_state + on_regime
        for on_state, on_regime in zip(
            scalars.matrix(exact.matrix, size, states),
            scalars.matrix(exact.regime_matrix, size, len(regime)),
            strict=True,
        )
    ]
    for k, element in enumerate(point):
        # Slopes that are known to be zero stay so, which lets more series collapse.
        if structure.ignores(lambda element, k=k: offset_along(k, element), element):  # type: ignore[misc]
            continue
        slopes = jax.jvp(lambda x, k=k: offset_along(k, x), (element,), (jnp.ones(()),))[1]
        for i in (i for i in range(size) if curved[i]):
            loadings[i][k] = scalars.add(loadings[i][k], slopes[i])
            offset[i] = offset[i] - slopes[i] * element
    return exact._replace(
        matrix=[row[:states] for row in loadings],
        regime_matrix=[row[states:] for row in loadings],
        offset=offset,
    )


def along_smoothed_path(
    model: NearlyLinearModel, observations: Array
) -> tuple[Readings, look_ahead.Twist]:
    """Each period's readings, and the twists that follow from them, by Gauss-Newton smoothing."""

    def linear(period: Any) -> Any:
        return model.in_period(period).linear_part()

    def readings_on(path: look_ahead.StandIn) -> Readings:
        return jax.vmap(lambda row, *rest: tangent_readings(model.in_period(row), *rest))(
            jnp.arange(len(observations)), observations, path.state[1:], path.regime[1:]
        )

    def improve(turn: int, carry: tuple) -> tuple[look_ahead.StandIn, Array, Readings]:
        readings = readings_on(carry[0])
        rows = look_ahead.as_rows(readings)
        return *look_ahead.refine(linear, rows, carry[0], turn == _ROUNDS - 1), readings

    first, future = look_ahead.first_stand_in(linear(0), len(observations) + 1)
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(readings_on, first))
    _, future, readings = jax.lax.fori_loop(0, _ROUNDS, improve, (first, future, blank))
    return readings, look_ahead.factor(future, first.regime.shape[1])


def one_period_ahead(model: NearlyLinearModel, readings: Readings) -> look_ahead.Twist:
    """Twists that are flat but for the first, which shows the initial state the first readings.
    Drawn blind from its wide stationary law, that state would leave few particles alive."""
    linear, rows = model.in_period(0).linear_part(), look_ahead.as_rows(readings)
    stand_in, _ = look_ahead.first_stand_in(linear, 2)
    future = look_ahead.refine(lambda _: linear, rows[:2], stand_in, True)[1][:1]
    future = jnp.pad(future, ((0, len(rows) - 1), (0, 0), (0, 0)))
    return look_ahead.factor(future, stand_in.regime.shape[1])


def _entries(model: NearlyLinearModel, state: Vector, regime: Vector) -> Vector:
    added = model.nonlinear_part(state, regime)
    return scalars.vector(added, len(added))

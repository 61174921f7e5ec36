"""Checks on a user's model before any run, with messages about the model and not about JAX."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution

from pmcmc._support import lapack
from pmcmc._support.errors import InputError, InputWarning, warn
from pmcmc.filters import (
    beliefs,
    dense_form,
    disturbances,
    guides,
    laws,
    naming,
    scalars,
    structure,
)
from pmcmc.filters.faults import located, scored
from pmcmc.filters.general_form import in_general_form
from pmcmc.filters.readings import read
from pmcmc.state_space import roles
from pmcmc.state_space.linear import Initial, LinearGaussianModel, Observation, Transition
from pmcmc.state_space.matrices import checked_root
from pmcmc.state_space.model import LAW_METHODS
from pmcmc.state_space.nonlinear import NearlyLinearModel, Simulated, StateSpaceModel, defines
from pmcmc.studies import faulty_laws, shapes
from pmcmc.studies.annotations import Meaning
from pmcmc.studies.blame import blamed
from pmcmc.studies.study import Study

_PRIOR_DRAWS, _PARTICLES = 128, 8
_COVARIANCE_CURE = (
    "Look for a negative variance, a correlation beyond 1, a matrix that is not symmetric or a "
    "state that is not stationary, and correct the model or narrow the priors."
)
# A large model is tried at fewer draws.
_MOST_NUMBERS = 500_000


def inspected(study: Study) -> Study:
    """Refuse a model that cannot work."""
    with blamed(study.family, "meaning"):
        if not all(isinstance(x, Meaning) for x in study.family.meanings(study.values).values()):
            raise InputError("It must return a pmcmc.Meaning, or None.")
    unit, largest = study._units[0], max(map(np.size, [0, *study.values.values()]))
    count = int(np.clip(_MOST_NUMBERS // largest, 4, _PRIOR_DRAWS))
    draws, data = study._space.draw(np.random.default_rng(0), count), unit.data.to_numpy()
    trial = jax.vmap(
        lambda key, x, *rest: _Trial(unit).run(key, rest[0] | x, rest[1]), (0, 0, None, None)
    )
    keys = jax.random.split(jax.random.key(0), count)
    found = jax.device_get(jax.jit(trial)(keys, draws, unit.fixed, data))
    _try_marked_methods(unit)
    possible = found.pop("is_possible")
    if (possible & found.pop("impact", False)).any():
        raise InputError(
            f"{study.model}: the outer products of its impacts do not sum to the covariance of its "
            "transition. With the impacts as the columns of R, make that covariance R @ R.T."
        )
    if (never_negative := found.pop("never_negative", None)) is not None and never_negative.all():
        raise InputError(
            f"{study.model}: its observation's log density is never negative, even far from the "
            "data, so it looks like a density. Return the logarithm: logpdf, not pdf."
        )
    faults = found.pop("faults", {})
    # A faulty regime spoils all that follows from it.
    for method in sorted(LAW_METHODS, key=lambda name: "regime" not in name):
        failed = possible & found.get(method, False)
        if failed.any():
            at = failed.argmax()
            values = study.values | {name: x[at] for name, x in draws.items()}
            example = ", ".join(f"{name} = {shapes.in_words(x, 4)}" for name, x in values.items())
            named = [fault for (x, fault), share in faults.items() if x == method and share[at] > 0]
            _report(study, method, named, example, failed.sum() / possible.sum())
            break
    return dataclasses.replace(study, is_thread_safe=lapack.is_looped())


def _report(study: Study, method: str, faults: list[str], example: str, share: float) -> None:
    is_law = issubclass(study.family.model, StateSpaceModel) or "regime" in method
    gives = "gives NaN" if is_law else "gives NaN, or a covariance that is not one,"
    where = "every draw" if share == 1 else f"{share:.0%} of the draws"
    message = f"{study.model}.{method} {gives} at {where} from the prior"
    message += f", such as {example}." if example else "."
    fault = next((fault for fault in faults if fault != "NaN"), "NaN")
    message += f" Its law is {fault}." * (fault != "NaN")
    cure = faulty_laws.cure(method, fault) if is_law else _COVARIANCE_CURE
    # The Rao-Blackwellised filter does not test its covariances as it runs.
    if share == 1 or not (is_law or issubclass(study.family.model, LinearGaussianModel)):
        raise InputError(f"{message} {cure}")
    message += " Such parameters are taken as impossible, which in effect cuts the prior."
    warn(message, InputWarning)


class _Trial:
    """One period of the model. Its result says which methods gave values that are not usable."""

    def __init__(self, study: Study) -> None:
        self._study, self._inside = study, functools.partial(blamed, study.family)
        self._row = int(study.data[study.observed].notna().sum(axis=1).argmax())

    def run(self, key: Array, values: dict[str, Array], data: Array) -> dict[str, Any]:
        with self._inside("__init__"):
            model, table = self._study.family.build(values, data)
            model, row = model.in_period(self._row), jnp.asarray(table[self._row])
        with self._inside("is_possible"):
            found = {"is_possible": jnp.asarray(model.is_possible(), bool).reshape(())}
        if isinstance(model, StateSpaceModel):
            return found | self._general(key, model, row) | self._impact(key, model)
        found |= (self._linear if isinstance(model, LinearGaussianModel) else self._regimes)(
            model, row
        )
        with self._inside("nonlinear_part" if isinstance(model, NearlyLinearModel) else "initial"):
            general = in_general_form(model, is_pinned=True)
            laws.fit(general, general.initial().sample(key), row)
        return found | self._impact(key, model)

    def _impact(self, key: Array, model: Any) -> dict[str, Any]:
        if not (method := roles.impact_of(model)):
            return {}
        with self._inside(method.__name__):
            return {"impact": ~disturbances.has_right_impact(key, model)}

    def _linear(self, model: Any, row: Array) -> dict[str, Any]:
        with self._inside("initial"):
            mean, first, _ = dense_form.start(_of_type(model.initial(), Initial))
        with self._inside("transition"):
            move, size = _of_type(model.transition(), Transition), len(mean)
            dense_form.matrix(move.matrix, size, size), dense_form.vector(move.offset, size)
            shocks = dense_form.covariance(move.covariance, size)
        with self._inside("observation"):
            if _of_type(model.observation(), Observation).regime_matrix is not None:
                raise InputError("It has no regime. Leave regime_matrix out.")
            errors = dense_form.system(model, len(row)).errors
        parts = {"initial": first, "transition": shocks, "observation": errors}
        return {method: jnp.isnan(checked_root(x)).any() for method, x in parts.items()}

    def _general(self, key: Array, model: StateSpaceModel, row: Array) -> dict[str, Any]:
        keys, states = jax.random.split(key, 3), jnp.zeros(_PARTICLES)
        found: dict[str, Any] = {"faults": {}}
        for method, own_key in zip(("initial", "transition"), keys, strict=False):
            with self._inside(method):
                law_at = model.transition if method == "transition" else lambda _: model.initial()
                _require_law(law_at(laws.first_of(states)), Simulated)
                drawn = laws.draw_each(law_at, states, own_key)
                before, states = states, drawn.states
                _note(found, method, drawn)
        with self._inside("transition"):
            _require_same_shape(before, states, "initial")
        method = "log_density" if defines(model, "log_density") else "observation"
        with self._inside(method):
            if method == "observation":
                _require_law(law := model.observation(laws.first_of(states)))
                found["faults"] |= located(method, scored(model.observation, states, row))
            far = jnp.round(1000 * (1 + jnp.abs(row)))
            fits = [
                jax.vmap(lambda x, y=y: laws.fit(model, x, y))(states) for y in (row, far, -far)
            ]
            found[method] = jnp.isnan(fits[0]).all()
            if method == "log_density" or not type(law).__module__.startswith("numpyro"):
                found["never_negative"] = ~(jnp.array(fits) < 0).any() & ~found[method]
        if defines(model, "proposal"):
            with self._inside("proposal"):
                _require_law(law := model.proposal(laws.first_of(states), laws.as_given(row)))
                _require_same_shape(states, law.sample(keys[2], (_PARTICLES,)), "transition")
                if isinstance(model.transition(laws.first_of(states)), Simulated):
                    raise InputError("A proposal needs a transition that has a density. Remove it.")
        if defines(model, "forecast"):
            with self._inside("forecast"):
                _require_law(law := model.forecast(laws.first_of(states)))
                laws.log_density(law, row)
        return found

    def _regimes(self, model: Any, row: Array) -> dict[str, Any]:
        found: dict[str, Any] = {"faults": {}}
        if isinstance(model, NearlyLinearModel):
            with self._inside("linear_part"):
                model = model.linear_part()
        with self._inside("initial_regime"):
            _require_law(model.initial_regime())
            regime = (structure.any_regime(model),)
        with self._inside("regime_transition"):
            _require_law(law := model.regime_transition(*regime))
            _require_same_shape(regime[0][None], jnp.zeros((1, *law.shape())), "initial_regime")
        keys = jax.random.split(jax.random.key(0))
        first = laws.draw_each(lambda _: model.initial_regime(), jnp.zeros(_PARTICLES), keys[0])
        _note(found, "initial_regime", first)
        later = laws.draw_each(model.regime_transition, first.states, keys[1])
        _note(found, "regime_transition", later)
        regime = (first.states[first.is_sound.argmax()],)
        with self._inside("initial"):
            belief = beliefs.start(initial := _of_type(model.initial(*regime), Initial))
        size = len(belief.mean)
        with self._inside("transition"):
            beliefs.predict(belief, move := _of_type(model.transition(*regime * 2), Transition))
        with self._inside("observation"):
            seen = _of_type(model.observation(*regime), Observation)
            read(seen, row, size, sum(each.size for each in regime))
        parts = {
            "initial": (initial, size),
            "transition": (move, size),
            "observation": (seen, len(row)),
        }
        return found | {
            method: ~scalars.is_covariance(scalars.covariance(part.covariance, count))
            for method, (part, count) in parts.items()
        }


def _try_marked_methods(study: Study) -> None:
    """The model's outputs, guide and factors are traced and not run."""

    def run(values: dict[str, Array], data: Array) -> list[Any]:
        model, table = study.family.build(values, data)
        found: list[Any] = []
        size = len(naming.state_names(model))
        with blamed(study.family, " or ".join(roles.methods_of(model, "output"))):
            found.append(naming.by_name(model, jnp.ones((1, 1, size))))
        for name, factor in roles.methods_of(model, "factor").items():
            with blamed(study.family, name):
                found.append(jnp.broadcast_to(factor(), len(table)))
        if guide := roles.guide_of(model):
            with blamed(study.family, guide.__name__):
                found.append(guides.log_likelihood(jax.random.key(0), model, table))
        return found

    if any(roles.methods_of(study.family.model, x) for x in ("output", "factor", "guide")):
        jax.eval_shape(run, study.values, study.data.to_numpy())


def _note(found: dict[str, Any], method: str, drawn: laws.Drawn) -> None:
    found[method] = ~drawn.is_sound.any()
    found["faults"] |= located(method, drawn)


def _require_law(law: Any, *others: type) -> None:
    if not isinstance(law, (Distribution, *others)):
        what = "a number" if isinstance(law, float | int | Array) else f"a {type(law).__name__}"
        raise InputError(
            f"It returns {'nothing' if law is None else what}, but must return a distribution from "
            "numpyro.distributions, such as Normal(mean, sd). An observation's log density can go "
            "in a method log_density(self, state, value) instead."
        )


def _of_type(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"It must return pmcmc.{kind.__name__}(...).")
    return value


def _require_same_shape(before: Any, after: Any, source: str) -> None:
    old, new = (jax.tree.map(lambda x: str(x.shape[1:]), each) for each in (before, after))
    if old != new:
        raise InputError(
            f"It gives a state of shape {new}, but {source} gives {old}. Make the two the same."
        )

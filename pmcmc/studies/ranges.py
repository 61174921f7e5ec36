"""The values that a user's model can mean: the ranges it declares, and signs that it cannot see."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Var
from numpyro.distributions.constraints import Constraint

from pmcmc._support.errors import InputError, InputWarning, warn
from pmcmc.filters import laws
from pmcmc.filters.general_form import in_general_form
from pmcmc.priors.elements import Elements
from pmcmc.priors.families import Prior, from_parameters
from pmcmc.studies import shapes
from pmcmc.studies.annotations import annotated
from pmcmc.studies.study import Study

# These at most change the signs of their results when the signs of their arguments change.
_PASSING_SIGNS_ON = {
    *("mul", "div", "neg", "integer_pow", "convert_element_type", "copy", "broadcast_in_dim"),
    *("reshape", "squeeze", "transpose", "slice", "concatenate", "stack"),
}


def declared(cls: type) -> dict[str, tuple[float, float]]:
    """From annotations such as `Annotated[float, constraints.positive]`."""
    found = {}
    for name, each in annotated(cls, Constraint).items():
        low, high = (getattr(each, f"{end}_bound", None) for end in ("lower", "upper"))
        found[name] = (
            -math.inf if low is None else float(low),
            math.inf if high is None else float(high),
        )
    return found


def within(loaded: Study, study: str) -> Study:
    """With each prior cut to its parameter's range."""
    values, priors = dict(loaded.values), dict(loaded.priors)
    ranges = declared(loaded.family.model)
    for name in filter(values.__contains__, ranges):
        (low, high), prior = ranges[name], priors.get(name)
        words = " and ".join(
            [f"at least {low:g}"] * (low > -math.inf) + [f"at most {high:g}"] * (high < math.inf)
        )
        if prior and (prior.support[0] < low or prior.support[1] > high):
            priors[name] = _cut(prior, low, high, f"{study}: {name} must be {words}")
            warn(
                f"{study}: {name} must be {words}, so its prior is now {priors[name]}. To confirm "
                "that, cut it with lower or upper; or choose another family.",
                InputWarning,
            )
            was, now = (
                dataclasses.replace(loaded, priors={name: x})._space.at_levels([0.5])[name][0]
                for x in (prior, priors[name])
            )
            values[name] = shapes.plain(np.where(values[name] == was, now, values[name]))
        if not np.all((low <= values[name]) & (values[name] <= high)):
            shown = shapes.in_words(values[name])
            raise InputError(f"{study}: {name} is {shown}, but must be {words}.")
    return dataclasses.replace(loaded, values=values, priors=priors)


def _cut(prior: Any, low: float, high: float, rule: str) -> Any:
    if isinstance(prior, Elements):
        return Elements(prior.shape, tuple(_cut(x, low, high, rule) for x in prior.each))
    if isinstance(prior, float) or low <= prior.support[0] <= prior.support[1] <= high:
        return prior
    if not isinstance(prior, Prior):
        raise InputError(f"{rule}, but its prior need not be. Choose one that is.")
    ends = max(low, prior.support[0]), min(high, prior.support[1])
    if ends[0] >= ends[1]:
        raise InputError(f"{rule}, but its prior never is. Move it.")
    return from_parameters(prior.family, prior.parameters, *ends)


def warn_of_unseen_signs(study: Study) -> None:
    """A standard deviation that is only squared has a mirror image, where a chain may settle."""
    names = [name for name, x in study.priors.items() if x.support[0] < 0 < x.support[1]]
    if not names:
        return

    def one_period(free: list[Any], data: Any) -> Any:
        model, table = study.family.build(study.values | dict(zip(names, free, strict=True)), data)
        now, key = in_general_form(model, is_pinned=True).in_period(0), jax.random.key(0)
        state = now.transition(now.initial().sample(key)).sample(key)
        return state, laws.fit(now, state, jnp.asarray(table[0])), model.is_possible()

    program = jax.make_jaxpr(one_period)(
        [study.values[x] for x in names], study.data.to_numpy()
    ).jaxpr
    for name, variable in zip(names, program.invars, strict=False):
        uses: set[str] = set()
        if not any(_signed_results(program, {variable}, uses)) and uses == {"size"}:
            warn(
                f"{study.model} uses {name} only through its square or size, so the data cannot "
                "tell its sign, but its prior allows both. Cut the prior with lower = 0, or choose "
                "a positive family such as lognormal.",
                InputWarning,
            )


def _signed_results(program: Any, signed: set[Any], uses: set[str]) -> list[bool]:
    """Follows the `signed` variables through a traced program, which needs no compiling, and adds
    to `uses` whether their "size" or their "sign" is used."""
    for step in program.eqns:
        marks = [isinstance(x, Var) and x in signed for x in step.invars]
        if not any(marks):
            continue
        name = step.primitive.name
        is_square = name == "mul" and step.invars[0] is step.invars[1]
        if (
            is_square
            or name in ("abs", "square")
            or (name == "integer_pow" and step.params["y"] % 2 == 0)
        ):
            uses.add("size")
        elif name in _PASSING_SIGNS_ON:
            signed.update(step.outvars)
        elif name in ("jit", "pjit"):
            inner = getattr(step.params["jaxpr"], "jaxpr", step.params["jaxpr"])
            given = {x for x, mark in zip(inner.invars, marks, strict=True) if mark}
            results = _signed_results(inner, given, uses)
            signed.update(x for x, mark in zip(step.outvars, results, strict=True) if mark)
        else:
            uses.add("sign")
    return [isinstance(x, Var) and x in signed for x in program.outvars]

"""Telling a model's author which law left particles with no weight."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, get_args

import jax
import numpy as np
from jax import Array

from pmcmc._support.errors import InputWarning, warn
from pmcmc.data.calendars import label
from pmcmc.filters import faults, particle
from pmcmc.filters.choice import particle_kinds
from pmcmc.filters.faults import Located
from pmcmc.samplers import arrays
from pmcmc.samplers.target import as_key, key_data
from pmcmc.studies.shapes import in_words
from pmcmc.studies.study import UNIT, Study

Values = Mapping[str, Any]
_PARTICLES, _MOST_SETS, _MOST_NAMED = 512, 32, 3


def warn_of_faults(study: Study, sets: Sequence[Values], filter: str | None = None) -> None:
    if found := in_a_filter(study, sets, filter):
        warn(found, InputWarning)


def in_a_filter(study: Study, sets: Sequence[Values], filter: str | None = None) -> str:
    """What a particle filter meets at these parameters, with the cure; empty if all is well."""
    if not study.family.code:
        return ""
    study = study._units[0]
    sets, data = [study.values | dict(x) for x in sets[:_MOST_SETS]], study.data.to_numpy()
    keys = key_data(np.random.default_rng(0), len(sets))
    surveys = [_survey(*job, data, study.family, filter) for job in zip(keys, sets, strict=True)]
    found = arrays.stacked(surveys)
    places = _worst_first(found)
    if not places:
        return ""
    if all(method == "forecast" for method, _ in places):
        effect = "Such a forecast is ignored, which adds noise."
    else:
        effect = "Such particles have no weight, which cuts their paths out of the model."
    return f"{described(study, found, sets, study.data.index)} {effect} {cure(*places[0])}"


@functools.partial(jax.jit, static_argnums=(3, 4))
def _survey(key: Array, values: Values, data: Array, family: Any, filter: Any) -> Located:
    model, table = family.build(values, data)
    kind = filter if filter in get_args(particle.Kind) else particle_kinds(model)[0]
    return faults.survey(as_key(key), model, table, _PARTICLES, kind)


def in_simulations(study: Study, found: Located, sets: Sequence[Values]) -> str:
    """As `in_a_filter`, from each simulation's faults by period."""
    if not (study.family.code and (places := _worst_first(found))):
        return ""
    return f"{described(study, found, sets)} {cure(*places[0])}"


def described(study: Study, found: Located, sets: Sequence[Values], index: Any = None) -> str:
    """`found` runs over (set of parameters, period). Simulations have no `index`."""
    sentences = []
    for method, fault in _worst_first(found)[:_MOST_NAMED]:
        shares = np.asarray(found[method, fault])
        which = int(shares.max(axis=1).argmax())
        row, share = np.argmax(shares[which] > 0), shares[which].max()
        when = f"period {row + 1}" if index is None else f"{index.name} {label(index[row])}"
        if index is not None:
            when += f", for up to {100 * share:.2g}% of the particles" if share < 0.995 else ""
        example = ", ".join(
            f"{name} = {in_words(x, 4)}" for name, x in sets[which].items() if name != UNIT
        )
        at = f" at {example}" * bool(example)
        sentences.append(f"{study.model}.{method} gives {fault}{at}: first in {when}.")
    return " ".join(sentences)


def cure(method: str, fault: str) -> str:
    if "no density" in fault and method in ("transition", "proposal"):
        return "A proposal needs densities: remove it, or use --filter bootstrap."
    if "no density" in fault:
        return "Give the observation some noise, or use the kalman filter if the model is linear."
    if fault == "NaN":
        return "Look for a root or log of a negative number, and correct it or narrow the priors."
    return "Keep the law's arguments in range, as with jnp.clip, or narrow the priors."


def _worst_first(found: Located) -> list[tuple[str, str]]:
    totals = {place: float(np.sum(shares)) for place, shares in found.items()}
    return sorted((place for place in found if totals[place] > 0), key=lambda x: -totals[x])

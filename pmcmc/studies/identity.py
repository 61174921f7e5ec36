"""What makes two runs runs of one study, so that one may be resumed or merged with the other."""

import hashlib
import math
from typing import Any

import jax
import numpy as np
import pandas as pd
import pydantic

from pmcmc.data.calendars import label
from pmcmc.filters import laws
from pmcmc.filters.general_form import in_general_form, state_vector
from pmcmc.studies.prior_files import as_entry
from pmcmc.studies.prior_functions import Site
from pmcmc.studies.study import Study


class Identity(pydantic.BaseModel):
    """`code`, of a user's own model, and `data` are digests. `behaviour` is a few numbers that the
    model gives, which catch a change in a constant or a function that its methods use."""

    model: str
    code: str
    behaviour: list[float]
    data: str
    priors: dict[str, dict[str, Any]]
    fixed: dict[str, float | list[Any]]
    options: dict[str, Any] = {}


def identity_of(study: Study) -> Identity:
    return Identity(
        model=study.model,
        code=study.family.code.digest if study.family.code else "",
        behaviour=(_behaviour(study._units[0]) if study.family.code else []) + _of_the_prior(study),
        data=digest_of(study.data),
        priors={name: as_entry(prior) for name, prior in study.priors.items()},
        fixed={name: np.asarray(x).tolist() for name, x in study.fixed.items()},
        options=study.family.options,
    )


def digest_of(data: pd.DataFrame) -> str:
    labels = "\n".join(
        map(label if data.index.nlevels > 1 else str, [*data.columns, *data.index])
    ).encode()
    values = np.nan_to_num(data.to_numpy() + 0.0, nan=np.inf).astype("<f8")
    return hashlib.sha256(labels + values.tobytes()).hexdigest()


def difference(old: Identity, new: Identity) -> str | None:
    """The first thing that differs, in words."""
    if old.model != new.model:
        return f"the model ({old.model}, not {new.model})"
    if old.code != new.code:
        return f"the code of the model {old.model}"
    if names := _unlike(old.options, new.options):
        return " and ".join(names)
    if old.data != new.data:
        return "the data (their values, columns or dates)"
    if names := _unlike(old.priors, new.priors):
        return f"the prior of {', '.join(names)}"
    if names := _unlike(old.fixed, new.fixed):
        return f"the fixed value of {', '.join(names)}"
    if list(old.priors) != list(new.priors) or not _alike(old.behaviour, new.behaviour):
        return f"what the model {old.model} computes"
    return None


def _unlike(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    return [name for name in old | new if not _alike(old.get(name), new.get(name))]


def _alike(old: Any, new: Any) -> bool:
    """Up to the rounding of another machine."""
    if isinstance(old, dict) and isinstance(new, dict):
        return not _unlike(old, new)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_alike, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-9)
    return bool(old == new)


def _behaviour(study: Study) -> list[float]:
    """Uses no filter, whose random numbers may change between releases."""
    data, row = study.data.to_numpy(), int(study.data.notna().sum(axis=1).argmax())

    def numbers(values: dict[str, Any], data: Any) -> Any:
        model, table = study.family.build(values, data)
        now = in_general_form(model, is_pinned=True).in_period(row)
        keys = jax.random.split(jax.random.key(0, impl="threefry2x32"))
        state = now.transition(now.initial().sample(keys[0])).sample(keys[1])
        return state_vector(now, state), laws.fit(now, state, jax.numpy.asarray(table[row]))

    sets = study._space.at_levels([0.3, 0.5, 0.8], is_rough=True)
    each = jax.vmap(lambda x, fixed, data: numbers(x | fixed, data), (0, None, None), axis_size=3)
    parts = jax.jit(each)(sets, study.fixed, data)
    found = np.concatenate([np.ravel(part) for part in parts])
    return np.nan_to_num(found, nan=0, posinf=1e300, neginf=-1e300).tolist()


def _of_the_prior(study: Study) -> list[float]:
    """Catches a change in a constant that a function of priors uses."""
    if not any(isinstance(x, Site) for x in study.priors.values()):
        return []
    point = np.linspace(-0.5, 0.7, len(study._space))
    log_density = jax.jit(study._space.log_density)(point)
    values = study._space.elements(study._space.values_of(point))
    return np.nan_to_num([log_density, values.sum()], neginf=-1e300).tolist()

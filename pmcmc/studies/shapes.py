"""The labelled axes of parameters that are arrays, and the names of their elements."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pmcmc._support.errors import InputError, require_known
from pmcmc.state_space.dims import Dims
from pmcmc.studies.annotations import annotated

if TYPE_CHECKING:
    from pmcmc.studies.family import Family

# By name, each axis's labels.
Axes = dict[str, list[Any]]


def declared(family: "Family", name: str) -> Axes | None:
    if (dims := annotated(family.model, Dims).get(name)) is None:
        return None
    states = family.model.state_names
    known = {
        "observed": [x for x in family.columns if x not in family.covariates],
        "states": [states] if isinstance(states, str) else list(states),
        "units": list(family.panel.units) if family.panel else [],
    }
    if "states" in dims.axes.values() and not (known["states"] and all(known["states"])):
        raise InputError(f"{name} runs over the states. Give {family.name} state_names for all.")
    found = {axis: known[x] if isinstance(x, str) else x for axis, x in dims.axes.items()}
    return {axis: labels for axis, labels in found.items() if labels}


def is_one_number(family: "Family", name: str) -> bool:
    """By its annotation."""
    hint = next((x.type for x in dataclasses.fields(family.model) if x.name == name), None)
    hint = getattr(hint, "__origin__", hint)
    return hint is float or bool(re.match(r"(Annotated\[)?float\b", str(hint)))


def is_by_unit(family: "Family", name: str, value: Any) -> bool:
    if dims := annotated(family.model, Dims).get(name):
        return "units" in dims.axes.values()
    return np.ndim(value) == 1 and is_one_number(family, name)


def axes_of(family: "Family", name: str, shape: tuple[int, ...]) -> Axes:
    """As declared; or else numbered from 0, under ArviZ's usual names."""
    if (axes := declared(family, name)) is not None:
        return axes
    if not (shape and is_one_number(family, name)):
        return numbered(name, shape)
    if family.panel and shape == (len(family.panel.units),):
        return {family.panel.name: list(family.panel.units)}
    units = f", or one for each of {len(family.panel.units)} units" if family.panel else ""
    raise InputError(
        f"{name} is given the shape {shape}, but is one number{units}. Correct its prior or value, "
        "or annotate it as jax.Array in the model."
    )


def numbered(name: str, shape: tuple[int, ...]) -> Axes:
    return {f"{name}_dim_{i}": list(range(size)) for i, size in enumerate(shape)}


def none(name: str, shape: tuple[int, ...]) -> Axes:
    """For a family whose parameters are each one number."""
    return {}


def require_distinct(by_parameter: Mapping[str, Axes], names: Any) -> None:
    """ArviZ has one set of labels for each axis, and one name for each thing."""
    seen: Axes = {}
    for name, axes in by_parameter.items():
        for axis, labels in axes.items():
            if seen.setdefault(axis, labels) != labels or axis in (*names, "chain", "draw"):
                raise InputError(
                    f'{name} has an axis "{axis}", which also names something else. Rename it.'
                )


def labels(name: str, axes: Axes) -> list[str]:
    """Such as "rho[level, slope]", with the last axis running fastest."""
    each = itertools.product(*axes.values())
    return [f"{name}[{', '.join(map(str, x))}]" for x in each] if axes else [name]


def parent(label: str) -> str:
    return label.partition("[")[0].strip() if label.endswith("]") else label


def position(label: str, axes: Axes) -> int:
    """Of an element, among its parameter's."""
    known = labels(parent(label), axes)
    tight = [x.replace(" ", "") for x in known]
    if label.replace(" ", "") not in tight:
        require_known([label], known, "element")
    return tight.index(label.replace(" ", ""))


def flat(arrays: Mapping[str, Any], axes: Mapping[str, Axes]) -> Iterator[tuple[str, np.ndarray]]:
    """Each element under its label, with any leading axes."""
    for name, values in arrays.items():
        own, values = axes.get(name, {}), np.asarray(values)
        rows = values.reshape(*values.shape[: values.ndim - len(own)], -1)
        yield from zip(labels(name, own), np.moveaxis(rows, -1, 0), strict=True)


def plain(value: Any) -> Any:
    """A float, or an array of them."""
    return np.array(value, float) if np.ndim(value) else float(value)


def in_words(value: Any, digits: int = 6) -> str:
    if not np.ndim(value):
        return f"{value:.{digits}g}"
    shown = [in_words(x, digits) for x in value[:20]] + ["..."] * (len(value) > 20)
    return f"[{', '.join(shown)}]" if np.size(value) <= 100 else f"an array of {np.shape(value)}"


def by_row(draws: Mapping[str, np.ndarray]) -> list[dict[str, Any]]:
    rows = zip(*draws.values(), strict=True)
    return [dict(zip(draws, map(plain, row), strict=True)) for row in rows]

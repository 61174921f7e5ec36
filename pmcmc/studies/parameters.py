"""Settling each parameter's value and prior from the files and arguments that mention it."""

from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pmcmc._support.errors import InputError, require_known, suggest
from pmcmc.priors import elements
from pmcmc.priors.elements import AnyPrior, Elements
from pmcmc.priors.space import ParameterSpace
from pmcmc.studies import shapes
from pmcmc.studies.prior_files import Entry, parse_entry, parse_value
from pmcmc.studies.prior_functions import Function, Site
from pmcmc.studies.shapes import Axes

if TYPE_CHECKING:
    from pmcmc.studies.family import Family

# The key under which a function gives a prior to each of its sites.
EVERY_SITE = ""


class Layer(NamedTuple):
    """One source of settings; later layers win. A value in a prior file, or in a layer that
    `fixes`, also cancels an earlier prior."""

    place: str
    entries: Mapping[str, Any]
    has_priors: bool = False
    fixes: bool = False

    def parsed(self) -> Iterator[tuple[str, Entry, str]]:
        """Each name, what it is set to, and the place for a message."""
        for name, given in self.entries.items():
            place = f"{self.place}, {name}" if self.place else name
            yield name, (parse_entry if self.has_priors else parse_value)(given, place), place


class Resolved(NamedTuple):
    values: dict[str, Any]
    priors: dict[str, AnyPrior]
    sample_means: tuple[str, ...] = ()


def settled(family: "Family", layers: list[Layer], data: Any, study: str) -> Resolved:
    """The family's parameters, and before them any other sites of a function of priors."""
    units = len(family.panel.units) if family.panel else 1
    functions = [x for layer in layers for x in layer.entries.values() if isinstance(x, Function)]
    if not functions:
        return family.resolve(layers, data, study)
    joint = functions[-1].joint(units)
    beyond = [name for name in joint.shapes if not family._takes(name)]
    for name in set(beyond) & set(joint.idle_sites()):
        offer = suggest(name, family._parameters())
        raise InputError(
            f'{functions[-1].name}: "{name}" is no parameter of the model, and no other site '
            f"depends on it. {offer}"
        )

    def bound(layer: Layer, is_beyond: bool) -> Layer:
        entries = {}
        for key, given in layer.entries.items():
            if not isinstance(given, Function):
                entries[key] = given
            elif given is functions[-1]:
                names = [key] if key != EVERY_SITE else list(joint.shapes)
                require_known(names, joint.shapes, "site", layer.place)
                entries |= {name: Site(given, name, units) for name in names}
        own = {x: y for x, y in entries.items() if (shapes.parent(x) in beyond) == is_beyond}
        return layer._replace(entries=own)

    own = family.resolve([bound(layer, False) for layer in layers], data, study)
    more = resolve(
        dict.fromkeys(beyond), [bound(layer, True) for layer in layers], study, shapes.numbered
    )
    return own._replace(values=more.values | own.values, priors=more.priors | own.priors)


def resolve(
    parameters: Mapping[str, Any],
    layers: list[Layer],
    study: str,
    axes_of: Callable[[str, tuple[int, ...]], Axes] = shapes.none,
) -> Resolved:
    """`parameters` has each one's default, or None. A default that is not a number is no
    parameter, and is left to the class. `axes_of` takes a name and the shape that it was given."""
    defaults = {n: x for n, x in parameters.items() if x is None or _is_number(x)}
    settings = {name: _Setting(name, x) for name, x in defaults.items()}
    for layer in layers:
        require_known(map(shapes.parent, layer.entries), defaults, "parameter", layer.place)
        # A setting for one element comes after one for all.
        for key, entry, place in sorted(layer.parsed(), key=lambda x: x[0] not in defaults):
            if not isinstance(entry, AnyPrior) and (
                isinstance(entry, str) or np.isinf(entry).any()
            ):
                raise InputError(f"{place} is {entry!r}, but must be a finite number.")
            settings[shapes.parent(key)].take(key, entry, layer.has_priors or layer.fixes)
    if missing := [name for name, x in settings.items() if x.value is None and x.prior is None]:
        raise InputError(
            f"{study}: there is neither a value nor a prior for {', '.join(missing)}. "
            "Give each a prior, or a number to fix it at."
        )
    for name, setting in settings.items():
        setting.shape_as(axes_of(name, setting.shape))
    priors = {name: x.prior for name, x in settings.items() if x.prior is not None}
    medians = _medians(priors, {n: x.value for n, x in settings.items() if n not in priors})
    return Resolved({name: x.settled(medians.get(name)) for name, x in settings.items()}, priors)


def _medians(priors: dict[str, AnyPrior], fixed: dict[str, Any]) -> dict[str, Any]:
    # A family is not shown a function's other sites, and its medians need them.
    sites = [x for x in priors.values() if isinstance(x, Site)]
    whole = {n: Site(x.function, n, x.units) for x in sites[:1] for n in x.joint.shapes}
    space = ParameterSpace({n: x for n, x in whole.items() if n not in fixed} | priors, fixed)
    return {name: x[0] for name, x in space.at_levels([0.5]).items()}


class _Setting:
    """What the layers so far say of one parameter."""

    def __init__(self, name: str, default: Any) -> None:
        self._name = name
        self.value: Any = None if default is None else float(default)
        self.prior: Any = None
        self.shape: tuple[int, ...] = ()
        # By element: its label or place, its entry, and whether a number cancels its prior.
        self._edits: list[tuple[Any, Any, bool]] = []

    def take(self, key: str, entry: Entry, cancels: bool) -> None:
        if key != self._name:
            return self._edits.append((key, entry, cancels))
        if isinstance(entry, AnyPrior):
            self.prior = entry
        else:
            self.value, self.prior = entry, None if cancels else self.prior
        self._edits = [x for x in self._edits if x[2] and not cancels]
        # An estimated parameter has the shape of its prior.
        self.shape = np.shape(self.prior) or np.shape(entry) or self.shape

    def shape_as(self, axes: Axes) -> None:
        shape = tuple(map(len, axes.values()))
        for what, given in (("prior", self.prior), ("value", self.value)):
            own = np.shape(given)
            if own != shape and (own != shape[len(shape) - len(own) :] or isinstance(given, Site)):
                wanted = ", ".join(f"{len(labels)} for {axis}" for axis, labels in axes.items())
                raise InputError(
                    f"The {what} of {self._name} has the shape {own}, but must have {shape}: "
                    f"{wanted or 'one number'}. Correct the {what}."
                )
        self.prior, self.value = (
            None if x is None else elements.repeated(x, shape) for x in (self.prior, self.value)
        )
        self._edits = [(self._edited(axes, *edit), *edit[1:]) for edit in self._edits]

    def _edited(self, axes: Axes, key: str, entry: Entry, cancels: bool) -> int:
        at = shapes.position(key, axes)
        if np.shape(entry):
            raise InputError(f"{key} is one element. Give it one number, or one number's prior.")
        if isinstance(entry, AnyPrior) or (cancels and self.prior is not None):
            try:
                self.prior = elements.with_element(self.prior or self.value, at, entry)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
            if all(isinstance(x, float) for x in self.prior.each):
                self.prior, self.value = None, np.reshape(self.prior.each, self.prior.shape)
        return at

    def settled(self, median: Any) -> Any:
        value = np.array(median if self.value is None else self.value, float)
        held = enumerate(self.prior.each) if isinstance(self.prior, Elements) else ()
        for at, entry, *_ in (*held, *self._edits):
            if isinstance(entry, float):
                value.flat[at] = entry
        return shapes.plain(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)

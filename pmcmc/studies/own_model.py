"""A user's model or family: finding it in a file, and knowing it again later."""

import inspect
import types
from pathlib import Path
from typing import Any, NamedTuple

from pmcmc._support.errors import InputError, suggest
from pmcmc._support.precision import in_float64
from pmcmc.state_space.linear import ConditionallyLinearModel, LinearGaussianModel
from pmcmc.state_space.model import Model, covariate_names
from pmcmc.state_space.nonlinear import NearlyLinearModel, StateSpaceModel
from pmcmc.state_space.roles import role_of
from pmcmc.studies import sources
from pmcmc.studies.family import Family
from pmcmc.studies.misspellings import warn_of_unread_names

_BASES = (StateSpaceModel, LinearGaussianModel, ConditionallyLinearModel, NearlyLinearModel)
_RESERVED = ("chain", "draw", "date", "period")
_LOADED: dict[tuple[str, str], Family] = {}


class Code(NamedTuple):
    """`source` is a file that defines the classes, or empty if none could be made. `digest` is of
    their methods' code, whatever its comments and layout, and `files` are where those are."""

    model: type[Model]
    source: str
    digest: str
    files: set[str]


def from_class(given: Any, source: str | None = None) -> Family:
    """From the class of a model, or of a family."""
    kind = given if isinstance(given, type) and issubclass(given, Family) else Family
    cls = given if kind is Family else kind.model
    if not (isinstance(cls, type) and issubclass(cls, _BASES)):
        hint = " Pass the class itself, without brackets." * isinstance(cls, Model | Family)
        raise InputError(
            f"{'A model' if kind is Family else kind.__name__ + '.model'} must be a class derived "
            f"from pmcmc.{', '.join(base.__name__ for base in _BASES)}.{hint}"
        )
    warn_of_unread_names(cls)
    if lacking := sorted(cls.__abstractmethods__):
        raise InputError(f"{cls.__name__} has no method {' and no '.join(lacking)}. Add it.")
    parameters = set(inspect.signature(cls.__init__).parameters) - set(covariate_names(cls))
    for name in parameters & set(_RESERVED):
        raise InputError(
            f'{cls.__name__}: ArviZ reserves the name "{name}". Rename that parameter.'
        )
    if source is None:
        source = "\n".join(map(sources.source_of, dict.fromkeys([cls, given])))
    written = _methods(cls) + _methods(kind)
    # How a run is shown may change after it.
    shown = [x for name, x in _methods(kind) if name == "exhibits"]
    estimating = [x for _, x in written if x not in shown and role_of(x) != "output"]
    code = Code(
        cls, source, sources.digest(estimating), {x.__code__.co_filename for _, x in written}
    )
    family = _LOADED[given.__name__, code.digest] = kind(given.__name__, code)
    return family


@in_float64
def from_file(reference: str, beside: Path) -> Family:
    """From "model.py:Name", or from "model.py" with one family or one model. The file is run."""
    module, source, path, name = sources.run(reference, beside, "the model's class")
    found = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Model | Family)
        if key == name or value.__module__ == module.__name__
    }
    if not found:
        raise InputError(f"{path}: it defines no model. Derive a class from pmcmc.StateSpaceModel.")
    if name and name not in found:
        raise InputError(f'{path}: there is no model "{name}". {suggest(name, found)}')
    if not name:
        found = {key: x for key, x in found.items() if issubclass(x, Family)} or found
    if not name and len(found) > 1:
        raise InputError(
            f"{path}: it defines {', '.join(found)}. Name one, as "
            f'model = "{reference}:{list(found)[-1]}".'
        )
    return from_class(found[name] if name else next(iter(found.values())), source)


def already_loaded(name: str, digest: str) -> Family | None:
    return _LOADED.get((name, digest))


def _methods(cls: type) -> list[tuple[str, Any]]:
    """The functions that the user wrote in the class and its parents, with their names."""
    ours = (*_BASES, Family)
    own = [each for each in cls.__mro__ if issubclass(each, ours) and each not in ours]
    named = [item for each in own for item in sorted(vars(each).items())]
    found = [(name, inspect.unwrap(value)) for name, value in named if not name.startswith("__")]
    return [(name, value) for name, value in found if isinstance(value, types.FunctionType)]

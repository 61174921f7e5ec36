"""What a model's annotations say of its parameters."""

import dataclasses
import functools
import sys
from typing import Any, TypeVar

from pmcmc._support.errors import InputError

Kind = TypeVar("Kind")


@dataclasses.dataclass(frozen=True)
class Meaning:
    """What the tables say of a parameter: `shock: Annotated[float, Meaning("the level's shock")]`.

    The `symbol` is plain text, such as a Greek letter, in which "_" starts a subscript.
    """

    text: str
    unit: str = ""
    symbol: str = ""

    def __post_init__(self) -> None:
        if not all(isinstance(each, str) for each in dataclasses.astuple(self)):
            raise InputError(f'{self!r}: each part must be text. Leave one out, or give "".')

    def __str__(self) -> str:
        return ", ".join(filter(None, [self.text, self.unit]))


@functools.lru_cache(maxsize=64)
def annotated(cls: type, kind: type[Kind]) -> dict[str, Kind]:
    """By parameter, the object of that kind in its `Annotated[...]`."""
    found: dict[str, Kind] = {}
    for field in dataclasses.fields(cls):
        hint: Any = field.type
        if isinstance(hint, str) and "Annotated" in hint:
            owner = next(x for x in cls.__mro__ if field.name in getattr(x, "__annotations__", ()))
            try:
                hint = eval(hint, vars(sys.modules[owner.__module__]))
            except (NameError, KeyError):  # Its names were imported for type checkers alone.
                continue
        found.update(
            (field.name, x) for x in getattr(hint, "__metadata__", ()) if isinstance(x, kind)
        )
    return found

"""The axes of a parameter that is an array."""

from collections.abc import Sequence
from typing import Any

from pmcmc._support.errors import InputError

WORDS = ("observed", "states", "units")


class Dims:
    """Names and labels an array's axes: `loadings: Annotated[jax.Array, Dims(series="observed")]`.

    Each axis takes a list of labels, or a word: "observed" for the data's series, "states" for the
    model's `state_names`, or, as the first axis, "units" for a parameter that differs between a
    panel's units. The model sees one unit's value. One number's prior is repeated over the axes.
    """

    def __init__(self, **axes: str | Sequence[Any]) -> None:
        self.axes: dict[str, Any] = {}
        for name, given in axes.items():
            labels = given
            if not isinstance(given, str) and hasattr(given, "__iter__"):
                labels = [x if type(x) is int else str(x) for x in given]
            is_list = isinstance(labels, list) and 0 < len(labels) == len(set(map(str, labels)))
            if not (is_list or labels in WORDS[: 2 if self.axes else 3]):
                raise InputError(
                    f"Dims({name}={given!r}): give a list of distinct labels, "
                    '"observed" or "states"; or "units" for the first axis.'
                )
            self.axes[name] = labels

"""An array whose elements have independent priors, or are fixed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pmcmc._support.errors import InputError
from pmcmc.priors.families import Prior
from pmcmc.priors.joint import Marginal
from pmcmc.priors.laws import Law


@dataclass(frozen=True)
class Elements:
    """`each` runs through the last axis fastest."""

    shape: tuple[int, ...]
    each: tuple[Prior | Law | float, ...]

    def __str__(self) -> str:
        words = [f"{x:.6g}" if isinstance(x, float) else str(x) for x in self.each]
        if len(set(words)) == 1:
            return f"{words[0]}, for each of {' by '.join(map(str, self.shape))}"
        return f"[{', '.join(words)}]"

    @property
    def support(self) -> tuple[float, float]:
        ends = np.array([(x, x) if isinstance(x, float) else x.support for x in self.each])
        return float(ends.min()), float(ends.max())


AnyPrior = Prior | Marginal | Elements


def repeated(prior: Any, shape: tuple[int, ...]) -> Any:
    """Along new leading axes. A number or an array is repeated too."""
    if np.shape(prior) == shape:
        return prior
    if isinstance(prior, Law):
        return prior.repeated(shape)
    if isinstance(prior, float | np.ndarray):
        return np.broadcast_to(prior, shape).copy()
    each = prior.each if isinstance(prior, Elements) else (prior,)
    return Elements(shape, each * (int(np.prod(shape)) // len(each)))


def with_element(whole: Any, at: int, element: Prior | Law | float) -> Elements:
    """Of a prior, or of an array of fixed values."""
    each: Any = whole.ravel().tolist() if isinstance(whole, np.ndarray) else None
    if isinstance(whole, Elements | Law):
        each = whole.each if isinstance(whole, Elements) else whole.elements()
    if each is None:
        raise InputError(
            "Its elements have one joint prior, so none can be set alone. Set the whole array, or "
            "change that prior."
        )
    return Elements(whole.shape, (*each[:at], element, *each[at + 1 :]))

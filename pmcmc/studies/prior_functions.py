"""Priors given as a NumPyro model: a function that calls `numpyro.sample`."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pmcmc._support.errors import InputError, suggest
from pmcmc._support.precision import in_float64
from pmcmc.priors.joint import Joint, Marginal
from pmcmc.studies import sources

FILE = "priors.py"
_LOADED: dict[str, "Function"] = {}


@dataclass(frozen=True, eq=False)
class Function:
    """`source` is a file that defines it, or empty if none could be made."""

    call: Callable[..., Any]
    name: str
    source: str
    digest: str
    _joints: dict[int, Joint] = field(default_factory=dict)

    def joint(self, units: int) -> Joint:
        """A function with an argument is told how many units the panel has."""
        needed = [
            x for x in inspect.signature(self.call).parameters.values() if x.default is x.empty
        ]
        if units not in self._joints:
            try:
                self._joints[units] = Joint(functools.partial(self.call, *[units][: len(needed)]))
            except Exception as error:  # It is the user's own code.
                cause = str(error) if isinstance(error, InputError) else f"{error!r}. Correct it."
                raise InputError(f"The function of priors {self.name}: {cause}") from error
        return self._joints[units]


@dataclass(frozen=True)
class Site(Marginal):
    function: Function
    name: str
    units: int

    @property
    def joint(self) -> Joint:
        return self.function.joint(self.units)

    @property
    def site(self) -> str:
        return self.name

    def __str__(self) -> str:
        return f"as in {self.function.name}"


def of(call: Callable[..., Any], source: str | None = None) -> Function:
    plain = getattr(call, "func", call)
    name, digest = getattr(plain, "__name__", "priors"), sources.digest([plain])
    is_whole = inspect.isfunction(call) and name.isidentifier() and not call.__closure__
    source = source or (sources.source_of(call) if is_whole else "")
    _LOADED[digest] = Function(call, name, source, digest)
    return _LOADED[digest]


@in_float64
def from_file(reference: str, beside: Path) -> Function:
    """From "file.py:name", or "file.py" with a function `priors`. The file is run."""
    module, source, path, name = sources.run(reference, beside, "the function of priors")
    found = {key: x for key, x in vars(module).items() if inspect.isfunction(x)}
    if (name := name or "priors") not in found:
        raise InputError(f'{path}: there is no function "{name}". {suggest(name, found)}')
    return of(found[name], source)


def already_loaded(entry: dict[str, Any]) -> Function:
    if entry["digest"] not in _LOADED:
        raise InputError(
            "This needs the function of priors as it was when the run was made. First call "
            'pmcmc.load with it, or on the run\'s "study.toml", which runs its priors.py.'
        )
    return _LOADED[entry["digest"]]

"""Errors and warnings that a user can act on, and help with their wording."""

import contextlib
import difflib
import inspect
import math
import warnings
from collections.abc import Iterable, Iterator
from numbers import Integral, Real

_NOT_THE_USERS = ("pmcmc", "contextlib")


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the cure."""


class InputWarning(UserWarning):
    """Input that was used, but perhaps not as the user meant."""


class ConvergenceWarning(UserWarning):
    """The draws should not yet be trusted."""


class FilterWarning(UserWarning):
    """In some months the data defeated the filter, or the model."""


def warn(message: str, category: type[UserWarning]) -> None:
    """Blames the user's own line, however deep in the package the cause is found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def explaining_lack_of_memory() -> Iterator[None]:
    """JAX has no class for it, and words it in several ways."""
    try:
        yield
    except (MemoryError, RuntimeError, ValueError) as error:
        is_jaxs = any(sign in str(error) for sign in ("RESOURCE_EXHAUSTED", "Out of memory"))
        if isinstance(error, InputError) or not (is_jaxs or isinstance(error, MemoryError)):
            raise
        raise InputError(
            "The memory ran out. Use fewer particles, chains or draws, or free some memory. A run "
            "that had begun to save can go on with --resume."
        ) from error


def nearest(name: str, valid: Iterable[str], cutoff: float = 0.55) -> str | None:
    by_lower_case = {choice.lower(): choice for choice in valid}
    matches = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to a misspelt one, or lists them all."""
    choices = list(valid)
    close = nearest(name, choices)
    return f'Did you mean "{close}"?' if close else f"Choose from: {', '.join(choices)}."


def require_count(name: str, value: object, least: int, most: int | None = None) -> None:
    if isinstance(value, Integral) and int(value) >= least and (most is None or int(value) <= most):
        return
    allowed = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name} is {value!r}, but must be a whole number {allowed}.")


def require_known(names: Iterable[str], valid: Iterable[str], kind: str, place: str = "") -> None:
    """Refuse the first name that is not valid."""
    choices = list(valid)
    for name in names:
        if name not in choices:
            prefix = f"{place}: there" if place else "There"
            raise InputError(f'{prefix} is no {kind} "{name}". {suggest(name, choices)}')


def require_number(
    name: str, value: object, *, above: float = -math.inf, least: float = -math.inf
) -> None:
    if isinstance(value, Real) and math.isfinite(value) and least <= float(value) > above:
        return
    limit = f" above {above:g}" * (above > -math.inf) + f", {least:g} or more" * (least > -math.inf)
    shown = f"{float(value):g}" if isinstance(value, Real) else repr(value)
    raise InputError(f"{name} is {shown}, but must be a finite number{limit}.")


@contextlib.contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """For a page or a workbook, which must carry them even for a user who has silenced them."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        for category in (FilterWarning, InputWarning):
            warnings.simplefilter("always", category)
        yield messages
    for message, each in {str(each.message): each for each in caught}.items():
        messages += [message] * issubclass(each.category, FilterWarning | InputWarning)
        warnings.warn_explicit(message, each.category, each.filename, each.lineno)

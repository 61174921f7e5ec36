"""The one exception for mistakes that a user can put right, and help with its wording."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the cure."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to a misspelt one, or lists them all."""
    by_lower_case = {choice.lower(): choice for choice in valid}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.55)
    if nearest:
        return f'Did you mean "{by_lower_case[nearest[0]]}"?'
    return f"Choose from: {', '.join(by_lower_case.values())}."


def require_known(names: Iterable[str], valid: Iterable[str], kind: str, place: str = "") -> None:
    """Refuse the first name that is not valid."""
    choices = list(valid)
    for name in names:
        if name not in choices:
            prefix = f"{place}: there" if place else "There"
            raise InputError(f'{prefix} is no {kind} "{name}". {suggest(name, choices)}')

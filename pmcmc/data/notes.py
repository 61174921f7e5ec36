"""What the reader understood and converted, told to whoever is listening."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar

from pmcmc.errors import InputWarning, warn

Listener = Callable[[str], None]
_listeners: ContextVar[tuple[tuple[Listener, bool], ...]] = ContextVar("listeners", default=())
_MOST_NAMED = 8


@contextlib.contextmanager
def listening(listener: Listener, to_routine: bool = False, alone: bool = True) -> Iterator[None]:
    """`alone` keeps the notes from those who were listening already."""
    token = _listeners.set((*(() if alone else _listeners.get()), (listener, to_routine)))
    try:
        yield
    finally:
        _listeners.reset(token)


def note(text: str, is_routine: bool = False) -> None:
    """A routine note changes no number and leaves none out."""
    for listener, to_routine in _listeners.get():
        if to_routine or not is_routine:
            listener(text)


def doubt(text: str) -> None:
    warn(text, InputWarning)


def some(names: Iterable[object]) -> str:
    texts = list(map(str, names))
    more = f" and {len(texts) - _MOST_NAMED:,} more" if len(texts) > _MOST_NAMED else ""
    return ", ".join(texts[:_MOST_NAMED]) + more

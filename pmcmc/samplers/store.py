"""What a sampler asks of a checkpoint."""

from collections.abc import Callable
from typing import Protocol

from pmcmc.samplers import hosts
from pmcmc.samplers.arrays import Arrays
from pmcmc.samplers.settings import Clock


class Store(Protocol):
    def load(self, name: str) -> Arrays:
        """Empty if nothing has that name."""

    def save(self, name: str, arrays: Arrays) -> None:
        """Whole or not at all."""


class Nowhere:
    def load(self, name: str) -> Arrays:
        return {}

    def save(self, name: str, arrays: Arrays) -> None:
        pass


class InTime:
    """Saves nothing once the time is up, since a stage may then have been cut short."""

    def __init__(self, store: Store, clock: Clock) -> None:
        self._store, self._clock = store, clock

    def load(self, name: str) -> Arrays:
        return self._store.load(name)

    def save(self, name: str, arrays: Arrays) -> None:
        if not self._clock.is_up(everywhere=True):
            self._store.save(name, arrays)


def name_of(part: str, attempt: int) -> str:
    """After warm-up has been mended so many times."""
    return f"{part}-mended-{attempt}" if attempt else part


def kept(store: Store, name: str, compute: Callable[[], Arrays]) -> Arrays:
    """A stage's result, computed unless it is stored. All hosts go on with the first one's."""
    if found := store.load(name):
        return found
    store.save(name, found := compute())
    return hosts.from_leader(lambda: found)

"""What a sampler asks of a checkpoint."""

from collections.abc import Callable
from typing import Protocol

from pmcmc.samplers import hosts
from pmcmc.samplers.arrays import Arrays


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


def kept(store: Store, name: str, compute: Callable[[], Arrays]) -> Arrays:
    """A stage's result, computed unless it is stored. All hosts go on with the first one's."""
    if found := store.load(name):
        return found
    store.save(name, found := compute())
    return hosts.from_leader(lambda: found)

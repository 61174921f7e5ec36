"""Tasks side by side over the cores. Compiled JAX code releases the interpreter's lock."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Protocol, TypeVar

from pmcmc.precision import in_float64

Item = TypeVar("Item")
Result = TypeVar("Result")


class Progress(Protocol):
    def begin(self, stage: str, total: int) -> None: ...

    def advance(self, amount: int) -> None: ...


class Silent:
    def begin(self, stage: str, total: int) -> None:
        pass

    def advance(self, amount: int) -> None:
        pass


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Each task has its own random stream, so results do not depend on the number of cores."""

    def __init__(self, progress: Progress, cores: int | None = None) -> None:
        self.progress = progress
        self.cores = cores or core_count()
        self._stopping = threading.Event()

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        with ThreadPoolExecutor(self.cores) as pool:
            try:
                return list(pool.map(in_float64(task), items))
            except BaseException:  # Ctrl-C must not wait for long tasks to finish.
                self._stopping.set()
                pool.shutdown(cancel_futures=True)
                raise

    def advance(self, amount: int) -> None:
        """Tasks call this often: it reports their progress, and ends them after a failure."""
        if self._stopping.is_set():
            raise CancelledError
        self.progress.advance(amount)

"""Tasks side by side over cores and devices. Compiled code releases the interpreter's lock."""

import contextlib
import ctypes
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

import jax

from pmcmc._support.precision import host_device, in_float64
from pmcmc.samplers import hosts

Item = TypeVar("Item")
Result = TypeVar("Result")


class Progress(Protocol):
    def begin(self, stage: str, total: int) -> None: ...

    def advance(self, amount: int) -> None: ...

    def report(self, share: float, words: str) -> None:
        """How far along a stage of unknown length seems to be."""


class Silent:
    def begin(self, stage: str, total: int) -> None:
        pass

    def advance(self, amount: int) -> None:
        pass

    def report(self, share: float, words: str) -> None:
        pass


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def release_memory() -> None:
    """glibc keeps what threads have freed, which after a large compilation is half a gigabyte."""
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)


class Workers:
    """Each task has its own random stream, so results do not depend on the cores or devices."""

    def __init__(
        self,
        progress: Progress | None = None,
        cores: int | None = None,
        devices: list[Any] | None = None,
    ) -> None:
        self.progress = progress or Silent()
        self.cores = cores or core_count()
        self.devices = devices or [host_device()]
        self.local = [d for d in self.devices if d.process_index == jax.process_index()]
        self.spans_hosts = len(self.local) < len(self.devices)
        self._stopping = threading.Event()
        self._helpers: ThreadPoolExecutor | None = None
        self._tasks = 1

    def __enter__(self) -> "Workers":
        """Keeps threads at hand for `share_out`."""
        self._helpers = ThreadPoolExecutor(self.cores)
        return self

    def __exit__(self, *_: object) -> None:
        if self._helpers:
            self._helpers.shutdown(cancel_futures=True)
        self._helpers = None

    def share_out(self, task: Callable[[Item], Result], items: list[Item]) -> list[Result]:
        """Short tasks, over this thread and any cores that the running tasks leave idle."""
        shares = min(self.cores // max(self._tasks, 1), len(items))
        if shares < 2 or not self._helpers:
            return list(map(task, items))

        def run(share: int, device: Any = jax.config.values["jax_default_device"]) -> list[Result]:
            with jax.default_device(device):
                first, last = (len(items) * i // shares for i in (share, share + 1))
                return list(map(task, items[first:last]))

        later = [self._helpers.submit(in_float64(run), share) for share in range(1, shares)]
        return run(0) + [result for share in later for result in share.result()]

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """On this host's first device."""
        return self._run(task, [(self.local[0], item) for item in items], self.cores)

    def map_compiling_once(
        self, task: Callable[[Item], Result], items: Iterable[Item]
    ) -> list[Result]:
        """The first goes alone, or every thread would compile the same program."""
        first, *rest = items
        return [task(first), *self.map(task, rest)]

    def spread(self, task: Callable[[int], Result], count: int) -> list[Result]:
        """Tasks 0 to count - 1, dealt round the devices of all hosts. Each returns arrays, in trees
        of one form. A host that gets no task repeats the first, to learn that form."""
        places = [(self.devices[i % len(self.devices)], i) for i in range(count)]
        mine = [place for place in places if place[0] in self.local]
        threads = self.cores if self.local[0].platform == "cpu" else len(self.local)
        results = self._run(task, mine or [(self.local[0], 0)], threads)
        found = dict(zip((i for _, i in mine), results, strict=False))
        found = hosts.gathered(found, results[0]) if self.spans_hosts else found
        return [found[i] for i in range(count)]

    def _run(
        self, task: Callable[[Item], Result], places: list[tuple[Any, Item]], threads: int
    ) -> list[Result]:
        def placed(place: tuple[Any, Item]) -> Result:
            with jax.default_device(place[0]):
                found = task(place[1])
            unfinished.pop()
            self._tasks = len(unfinished)
            return found

        unfinished, self._tasks = list(places), len(places)
        with ThreadPoolExecutor(threads) as pool:
            try:
                return list(pool.map(in_float64(placed), places))
            except BaseException:  # Ctrl-C must not wait for long tasks to finish.
                self._stopping.set()
                pool.shutdown(cancel_futures=True)
                raise

    def advance(self, amount: int) -> None:
        """Tasks call this often: it reports their progress, and ends them after a failure."""
        if self._stopping.is_set():
            raise CancelledError
        self.progress.advance(amount)

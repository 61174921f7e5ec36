"""Progress on standard error: live bars in a terminal, and plain lines in a log or a notebook."""

import contextlib
import datetime
import sys
import threading
import time
from collections.abc import Iterator

from rich import progress
from rich.console import Console


class Bars:
    """A stage with a total of zero has no known length."""

    def __init__(self, display: progress.Progress) -> None:
        self._display = display

    def begin(self, stage: str, total: int) -> None:
        self.finish()
        self._display.add_task(stage, total=total or None)

    def advance(self, amount: int) -> None:
        self._display.advance(self._display.task_ids[-1], amount)

    def finish(self) -> None:
        for task in self._display.task_ids[-1:]:
            self._display.update(task, total=1, completed=1)
            self._display.stop_task(task)


class Lines:
    _SECONDS_BETWEEN = 15

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def begin(self, stage: str, total: int) -> None:
        self._stage, self._total, self._done = stage, total, 0
        self._began = self._spoke = time.monotonic()
        print(f"{stage}...", file=sys.stderr, flush=True)

    def advance(self, amount: int) -> None:
        with self._lock:
            self._done += amount
            now = time.monotonic()
            if 0 < self._done < self._total and now - self._spoke > self._SECONDS_BETWEEN:
                self._spoke, share = now, self._done / self._total
                left = datetime.timedelta(seconds=round((now - self._began) * (1 / share - 1)))
                print(
                    f"  {self._stage}: {share:.0%}, {left} remaining", file=sys.stderr, flush=True
                )


@contextlib.contextmanager
def showing_progress() -> Iterator[Bars | Lines]:
    console = Console(stderr=True)
    if not console.is_terminal or console.is_jupyter:
        yield Lines()
        return
    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("remaining"),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console, refresh_per_second=2) as display:
        bars = Bars(display)
        yield bars
        bars.finish()

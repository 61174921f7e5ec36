"""Progress: live bars in a terminal or a notebook, and plain lines on standard error in a log."""

import contextlib
import datetime
import html
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from rich import progress
from rich.console import Console


class Bars:
    """A stage with a total of zero has no known length."""

    def __init__(self, display: progress.Progress) -> None:
        self._display = display

    def begin(self, stage: str, total: int) -> None:
        self.finish()
        self._is_counted = total > 0
        self._display.add_task(stage, total=total or None)

    def advance(self, amount: int) -> None:
        if self._is_counted:
            self._display.advance(self._display.task_ids[-1], amount)

    def report(self, share: float, words: str) -> None:
        task = self._display.tasks[-1]
        stage = task.description.partition(":")[0]
        self._display.update(task.id, description=f"{stage}: {words}", total=1, completed=share)

    def finish(self) -> None:
        for task in self._display.task_ids[-1:]:
            self._display.update(task, total=1, completed=1)
            self._display.stop_task(task)


class Lines:
    _SECONDS_BETWEEN = 15.0

    def __init__(self, is_shown: bool = True) -> None:
        self._lock, self._is_shown = threading.Lock(), is_shown

    def begin(self, stage: str, total: int) -> None:
        self._stage, self._total, self._done = stage, total, 0
        self._began = self._spoke = time.monotonic()
        self._show("")

    def advance(self, amount: int) -> None:
        with self._lock:
            self._done += amount
            now = time.monotonic()
            if 0 < self._done < self._total and now - self._spoke > self._SECONDS_BETWEEN:
                self._spoke, share = now, self._done / self._total
                left = datetime.timedelta(seconds=round((now - self._began) * (1 / share - 1)))
                self._show(f"{share:.0%}, {left} remaining")

    def report(self, share: float, words: str) -> None:
        with self._lock:
            if share == 1 or time.monotonic() - self._spoke > self._SECONDS_BETWEEN:
                self._spoke = time.monotonic()
                self._show(words)

    def _show(self, status: str) -> None:
        if self._is_shown:
            words = f"  {self._stage}: {status}" if status else f"{self._stage}..."
            print(words, file=sys.stderr, flush=True)


class NotebookBars(Lines):
    """Plain HTML that is updated in place, which needs no widgets and survives in a saved file."""

    _SECONDS_BETWEEN = 0.5

    def __init__(self) -> None:
        from IPython.display import display

        super().__init__()
        self._finished, self._is_open = "", False
        self._output: Any = display({"text/plain": ""}, raw=True, display_id=True)

    def begin(self, stage: str, total: int) -> None:
        self.finish()
        self._is_open = True
        super().begin(stage, total)

    def finish(self) -> None:
        if self._is_open:
            self._done = self._total = 1
            taken = datetime.timedelta(seconds=round(time.monotonic() - self._began))
            self._finished, self._is_open = self._show(f"took {taken}"), False

    def _show(self, status: str) -> str:  # type: ignore[override]
        # A bar with no value is drawn as busy, which suits a stage of unknown length.
        value = f' value="{self._done}" max="{self._total}"' if self._total else ""
        words = f"{self._stage}: {status}" if status else self._stage
        bars = f"{self._finished}<div><progress{value}></progress> {html.escape(words)}</div>"
        self._output.update({"text/html": bars, "text/plain": words}, raw=True)
        return bars


@contextlib.contextmanager
def showing_progress(is_shown: bool = True) -> Iterator[Bars | Lines]:
    console = Console(stderr=True)
    if is_shown and console.is_jupyter:
        yield (in_notebook := NotebookBars())
        in_notebook.finish()
        return
    if not (is_shown and console.is_terminal):
        yield Lines(is_shown)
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

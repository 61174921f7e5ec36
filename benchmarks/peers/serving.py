"""The contender's side of a race: it answers one JSON line with another until its input ends.

Each contender has an environment of its own, so this file needs only the standard library.
"""

import contextlib
import json
import resource
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

Run = Callable[[int], Any]


def serve(package: str, *tasks: Callable[..., Run], release: str = "") -> None:
    """A task takes a race's settings, and returns the function of a seed that is timed.

    What is no Python package leaves `package` empty, and may give its own `release`.
    """
    named = {task.__name__: task for task in tasks}
    print(json.dumps({"version": version(package) if package else release}), flush=True)
    for request in map(json.loads, sys.stdin):
        with contextlib.redirect_stdout(sys.stderr):
            began, results = _clocks(), []
            if "task" in request:
                run = named[request["task"]](**request["settings"])
            for seed in request["seeds"]:
                results.append(run(seed))
            seconds = {name: now - began[name] for name, now in _clocks().items()}
        print(json.dumps({"seconds": seconds, "results": results}), flush=True)


def _clocks() -> dict[str, float]:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return {
        "wall": time.perf_counter(),
        "cpu": time.process_time() + children.ru_utime + children.ru_stime,
    }

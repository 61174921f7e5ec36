"""The contender's side of a race: it answers one JSON line with another until its input ends.

Each contender has an environment of its own, so this file needs only the standard library.
"""

import contextlib
import json
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

Run = Callable[[int], Any]


def serve(package: str, *tasks: Callable[..., Run]) -> None:
    """A task takes a race's settings, and returns the function of a seed that is timed."""
    named = {task.__name__: task for task in tasks}
    print(json.dumps({"version": package and version(package)}), flush=True)
    for request in map(json.loads, sys.stdin):
        with contextlib.redirect_stdout(sys.stderr):
            began, results = time.perf_counter(), []
            if "task" in request:
                run = named[request["task"]](**request["settings"])
            for seed in request["seeds"]:
                results.append(run(seed))
            seconds = time.perf_counter() - began
        print(json.dumps({"seconds": seconds, "results": results}), flush=True)

"""Running a command as a user would, with its time and peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    cpu_seconds: float


def run_pmcmc(*arguments: object, checkout: Path | None = None) -> Cost:
    """From start to exit, with nothing compiled before; of this package, or another checkout."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "pmcmc", *map(str, arguments)]
    with tempfile.TemporaryDirectory() as empty:
        cold = os.environ | {"PMCMC_CACHE": empty}
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=cold, cwd=checkout)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    bytes_each = 1 if sys.platform == "darwin" else 1024
    memory = usage.ru_maxrss * bytes_each / 1e9
    return Cost(time.perf_counter() - began, memory, usage.ru_utime + usage.ru_stime)

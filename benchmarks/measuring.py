"""Running a command as a user would, with its time and peak memory."""

import os
import subprocess
import sys
import tempfile
import time


def run_pmcmc(*arguments: object) -> tuple[float, float]:
    """Seconds from start to exit, with nothing compiled before, and peak resident gigabytes."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "pmcmc", *map(str, arguments)]
    with tempfile.TemporaryDirectory() as empty:
        cold = os.environ | {"PMCMC_CACHE": empty}
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=cold)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    bytes_each = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - began, usage.ru_maxrss * bytes_each / 1e9

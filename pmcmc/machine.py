"""Facts about this computer."""

import contextlib
import os
import platform
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """For what can be made or fetched again."""
    return Path(os.environ.get("PMCMC_CACHE") or user_cache_path("pmcmc"))


def processor_detail(*labels: str) -> str:
    """What Linux lists under one of these labels, or elsewhere the processor's name."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(labels):
                return line.partition(":")[2].strip()
    return platform.processor()

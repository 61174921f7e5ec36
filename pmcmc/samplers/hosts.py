"""The devices that a run may use, and messages between the hosts of `jax.distributed`."""

import os
from collections.abc import Callable
from typing import Any, get_args

import jax
import numpy as np
from jax.experimental import multihost_utils

from pmcmc._support.errors import InputError, require_known
from pmcmc._support.names import Device
from pmcmc._support.precision import host_device
from pmcmc.samplers import arrays
from pmcmc.samplers.arrays import Arrays


def connect(coordinator: str | None, processes: int | None, index: int | None) -> None:
    """Join the other processes, if there are any. It must come before JAX computes anything."""
    if (coordinator, processes, index) == (None, None, None):
        return
    if coordinator == "slurm":
        if "SLURM_PROCID" not in os.environ:
            raise InputError("--coordinator slurm works only under Slurm. Start this with srun.")
        return jax.distributed.initialize(cluster_detection_method="slurm")
    host, _, port = (coordinator or "").rpartition(":")
    if (
        not (host and port.isdigit())
        or processes is None
        or index is None
        or not 0 <= index < processes
    ):
        raise InputError(
            "To run on several hosts, give each process --coordinator HOST:PORT, --processes N "
            "and its own --process-id, from 0 to N - 1."
        )
    # JAX would listen on every interface, even for processes that are all on this machine.
    bind = coordinator if host in ("localhost", "127.0.0.1") else None
    jax.distributed.initialize(
        coordinator,
        processes,
        index,
        cluster_detection_method="deactivate",
        coordinator_bind_address=bind,
    )


def leave_accelerators_alone() -> None:
    """For a command, whose process is its own. It must come before JAX computes anything."""
    jax.config.update("jax_platforms", "cpu")


def devices(kind: Device | None, is_batched: bool = True) -> list[Any]:
    """Each host's first, then each host's second, and so on, so that every host gets work. Work
    that is not batched stays on the CPU, unless a kind is asked for."""
    require_known([kind] if kind else [], get_args(Device), "device")
    try:
        found = jax.devices(kind or (None if is_batched else host_device().platform))
    except RuntimeError as error:
        cure = (
            'pip install ".[cuda]", which brings jax[cuda12]'
            if kind == "gpu"
            else "unset JAX_PLATFORMS"
        )
        raise InputError(
            f"JAX sees no {str(kind).upper()} on this machine. Leave --device out to use what it "
            f"has, or if there is one, run: {cure}"
        ) from error
    owners = [device.process_index for device in found]
    turns = [owners[:i].count(owner) for i, owner in enumerate(owners)]
    return [found[i] for i in np.argsort(turns, kind="stable")]


def is_leader() -> bool:
    return jax.process_index() == 0


def from_leader(task: Callable[[], Arrays | None]) -> Arrays:
    """Run a task on the first host. All get its result, or its refusal, so none is left waiting."""
    if jax.process_count() == 1:
        return task() or {}
    try:
        found = (task() if is_leader() else None) or {}
    except InputError as error:
        found = {"refusal": np.array(str(error))}
    found = _exchanged(found)[0]
    if "refusal" in found:
        raise InputError(str(found["refusal"]))
    return found


def require_agreement(description: str) -> None:
    if jax.process_count() == 1:
        return
    if len({str(each["text"]) for each in _exchanged({"text": np.array(description)})}) > 1:
        raise InputError(
            "The processes were given different models, data or settings. Start each with the "
            "same command and the same files."
        )


def gathered(mine: dict[int, Any], form: Any) -> dict[int, Any]:
    """Every host's numbered results, which all have this form."""
    every = {name: x for each in _exchanged(arrays.named(mine)) for name, x in each.items()}
    numbers = {int(name.partition(".")[0]) for name in every}
    return arrays.filled(dict.fromkeys(numbers, form), every)


def _exchanged(mine: Arrays) -> list[Arrays]:
    content = np.frombuffer(arrays.to_bytes(mine), np.uint8)
    lengths = multihost_utils.process_allgather(np.array([len(content)]), tiled=True)
    # Powers of two, since each new length compiles.
    padded = np.resize(content, (1, 1 << int(lengths.max()).bit_length()))
    rows = multihost_utils.process_allgather(padded, tiled=True)
    return [arrays.from_bytes(row[:n].tobytes()) for row, n in zip(rows, lengths, strict=True)]
